// The charts. They are drawn in screen pixels, so that their text stays readable on a phone.

// Empties an <svg>, and returns its width and a function that adds a shape to it.
function canvas(svg, height) {
  svg.replaceChildren();
  svg.style.height = `${height}px`;
  const add = (tag, style, attributes, text = "") => {
    const shape = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries({ class: style, ...attributes })) {
      shape.setAttribute(name, value);
    }
    shape.textContent = text;
    svg.append(shape);
  };
  return [svg.getBoundingClientRect().width, add];
}

// Maps the range of some values to pixels, and offers round ticks.
function axis(values, from, to) {
  const span = Math.max(...values) - Math.min(...values) || 2;
  const low = (Math.max(...values) + Math.min(...values)) / 2 - 0.55 * span;
  const place = (value) => from + ((value - low) / (1.1 * span)) * (to - from);
  const unit = 10 ** Math.floor(Math.log10(span / 5));
  const gap = unit * [1, 2, 5, 10].find((times) => times * unit >= span / 6);
  const ticks = Array.from({ length: 8 }, (_, index) => (Math.ceil(low / gap) + index) * gap);
  place.ticks = ticks.filter((tick) => tick <= low + 1.1 * span);
  return place;
}

function tickLabel(value) {
  return String(Number(value.toPrecision(6))).replace("-", "−");
}

// The offer above a number line, and the clues with their mean below it.
function drawLine(svg, x, clues, mean) {
  const [width, add] = canvas(svg, 84);
  const [low, high] = game.usualCovariates;
  const place = axis([1.5 * low - high / 2, 1.5 * high - low / 2, x, ...clues], 10, width - 10);
  add("path", "grid thick", { d: `M0 36H${width}` });
  for (const tick of place.ticks) {
    add("path", "grid", { d: `M${place(tick)} 30v34` });
    add("text", "", { x: place(tick), y: 78, "text-anchor": "middle" }, tickLabel(tick));
  }
  clues.forEach((clue, index) => {
    const style = index === clues.length - 1 ? "clue solid" : "clue solid faint";
    add("path", style, { d: `M${place(clue)} 45l5 6l-5 6l-5 -6z` });
  });
  if (clues.length) add("path", "clue thick", { d: `M${place(mean)} 22v42` });
  add("path", "pulled solid", { d: `M${place(x)} 35l-9 -17h18z` });
  add("text", "", { x: place(x), y: 12, "text-anchor": "middle" }, offer);
}

// The offer at each step. Once the episode is over, also theta, the thresholds and the mistakes.
function drawMoves(svg, moves, height, over) {
  const [width, add] = canvas(svg, height);
  const graded = over && tables;
  const shown = [...game.usualCovariates, ...moves.map((move) => move.offer)];
  if (over) shown.push(...moves.map((move) => move.theta));
  if (graded) shown.push(...moves.map((move) => move.threshold));
  const y = axis(shown, height - 22, 4);
  const left = 8 + 7 * Math.max(...y.ticks.map((tick) => tickLabel(tick).length));
  const slot = (width - left - 6) / game.horizon;
  const x = (step) => left + (step + 0.5) * slot;
  for (const tick of y.ticks) {
    add("path", "grid", { d: `M${left} ${y(tick)}H${width}` });
    add("text", "", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, tickLabel(tick));
  }
  add("text", "", { x: left, y: height - 4 }, "step 1");
  add("text", "", { x: width, y: height - 4, "text-anchor": "end" }, `step ${game.horizon}`);
  if (over) {
    const path = moves.map((move, step) => `${x(step)} ${y(move.theta)}`);
    add("path", "clue thick dashed", { d: `M${left} ${y(moves[0].theta)}L${path.join("L")}H${width}` });
  }
  if (graded) {
    const levels = moves.map((move, step) => `${x(step - 0.5)} ${y(move.threshold)}h${slot}`);
    add("path", "threshold thick", { d: `M${levels.join("L")}` });
  }
  const r = Math.max(2, Math.min(5, slot / 2.4));
  moves.forEach((move, step) => {
    if (graded && move.loss) {
      add("path", "mistake thick", { d: `M${x(step)} ${y(move.offer)}V${y(move.threshold)}` });
      add("circle", "mistake solid", { cx: x(step), cy: y(move.offer), r: r + 2 });
    }
    add("circle", move.pull ? "pulled solid" : "waited", { cx: x(step), cy: y(move.offer), r });
  });
}

// The response f against X, with each move on it.
function drawResponse(svg, moves, height) {
  const [width, add] = canvas(svg, height);
  const x = axis([-1, 1], 36, width - 6);
  const y = axis([-1, 1], height - 22, 4);
  for (const tick of y.ticks) {
    add("path", "grid", { d: `M36 ${y(tick)}H${width}` });
    add("text", "", { x: 31, y: y(tick) + 4, "text-anchor": "end" }, tickLabel(tick));
    const label = tick ? tickLabel(tick) : "X = 0";
    add("text", "", { x: x(tick), y: height - 4, "text-anchor": "middle" }, label);
  }
  add("path", "mistake dashed", { d: `M${x(-1)} ${y(-1)}L${x(1)} ${y(1)}` });
  const corners = game.responseCorners.map(([at, value]) => `${x(at)} ${y(value)}`);
  add("path", "thick", { d: `M${corners.join("L")}` });
  for (const move of moves) {
    add("circle", move.pull ? "pulled solid" : "waited", { cx: x(move.x), cy: y(move.offer), r: 4 });
  }
}
