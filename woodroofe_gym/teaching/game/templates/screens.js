// The three screens: before, during and after an episode.

const KEYS = { ArrowLeft: 0, 0: 0, ArrowRight: 1, 1: 1 };
const byId = (id) => document.getElementById(id);
let episode, actions, stage;

function write(texts) {
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
}

function append(parent, tag, text = "", className = "") {
  const child = Object.assign(document.createElement(tag), { textContent: text, className });
  return parent.appendChild(child);
}

function show(name) {
  stage = name;
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== name;
  byId(name).focus({ preventScroll: true });
  scrollTo(0, 0);
  draw();
}

function draw() {
  if (stage === "during") drawStep(movesOf(episode, actions));
  if (stage === "after") drawEnd(movesOf(episode, actions));
}

// Opens the episode that the address names. If the page lacks it, opens another and says so.
function openAddress() {
  const asked = new URLSearchParams(`${location.hash.slice(1)}&${location.search.slice(1)}`).get("seed");
  const found = game.episodes.find((each) => each.seed === asked?.trim().replace(/^0+(?=\d)/, ""));
  const any = game.opensOnFirst ? 0 : Math.floor(Math.random() * game.episodes.length);
  select(found ?? game.episodes[any]);
  byId("missing").hidden = asked === null || Boolean(found);
  write({ missing: `This page has no episode "${asked}", so this is episode ${episode.seed}.` });
  show("before");
}

function select(chosen) {
  episode = chosen;
  write({ seed: episode.seed });
  history.replaceState(null, "", `#seed=${episode.seed}`);
}

function start() {
  actions = [];
  show("during");
}

function act(action) {
  if (stage !== "during") return;
  actions.push(action);
  if (actions.length === game.horizon) show("after");
  else draw();
}

function drawStep(moves) {
  const offered = offerAt(episode, moves.length);
  const pulls = moves.filter((move) => move.pull);
  const mean = sum(pulls, "clue") / pulls.length;
  write({
    step: `Step ${moves.length + 1} of ${game.horizon}`,
    earned: signed(sum(moves, "reward")),
    covariate: signed(episode.covariates[moves.length]),
    response: signed(offered),
    mean: pulls.length ? `┃ their mean, ${signed(mean)}` : "(none yet)",
    outcome: outcomeOf(moves.at(-1)),
  });
  byId("mean").className = pulls.length ? "clue" : "";
  byId("progress").value = moves.length;
  drawLine(byId("line"), offered, pulls.map((move) => move.clue), mean);
  drawMoves(byId("history"), moves, 150);
}

function outcomeOf(move) {
  if (!move) return "Is this X worth a pull?";
  if (!move.pull) return `You waited at ${offer} = ${signed(move.offer)}, and learned nothing.`;
  const paid = `You pulled at ${offer} = ${signed(move.offer)} and got ${signed(move.reward)}.`;
  return `${paid} The clue is ${signed(move.clue)}.`;
}

function drawEnd(moves) {
  const [first, last] = [moves[0], moves.at(-1)].map((move) => signed(move.theta));
  write({ theta: game.drifts ? `${first} to ${last}` : first, regret: plain(sum(moves, "regret")) });
  write({ verdict: `You earned ${signed(sum(moves, "reward"))}. ${tables ? verdictOn(moves) : ""}` });
  if (tables) {
    const best = moves.filter((move) => !move.loss).length;
    write({ loss: plain(sum(moves, "loss")), best: `${best}/${moves.length}` });
  }
  drawMoves(byId("review"), moves, 260, true);
  if (game.responseCorners) drawResponse(byId("curve"), moves, 200);
  fillMoves(moves);
  fillStandings(moves);
}

function verdictOn(moves) {
  const over = sum(moves.filter((move) => move.pull), "loss");
  const under = sum(moves.filter((move) => !move.pull), "loss");
  if (over + under === 0) return "Every move was the best one. Any regret came from not knowing theta.";
  const losses = moves.map((move) => move.loss);
  const worst = losses.indexOf(Math.max(...losses));
  return (
    `Under-pulling (waiting when a pull was best) cost you ${plain(under)}, and over-pulling ` +
    `(pulling when waiting was best) ${plain(over)}. Your costliest move was to ` +
    `${moves[worst].pull ? "pull" : "wait"} at step ${worst + 1}.`
  );
}

function lossText(loss) {
  const least = 10 ** -game.decimals;
  return loss < least ? `<${plain(least)}` : plain(loss);
}

function fillMoves(moves) {
  const body = byId("moves").tBodies[0];
  body.replaceChildren();
  moves.forEach((move, step) => {
    const row = append(body, "tr");
    append(row, "td", step + 1);
    append(row, "td", signed(move.offer));
    if (tables) append(row, "td", signed(move.threshold));
    append(row, "td", move.pull ? "pulled" : "waited");
    append(row, "td", plain(move.regret));
    if (move.loss) append(row, "td", `lost ${lossText(move.loss)}`, "mistake");
    else if (tables) append(row, "td", "best", "threshold");
  });
}

function fillStandings(yours) {
  const rivals = game.rivals.map((rival, index) => {
    return { ...rival, moves: movesOf(episode, [...episode.rivals[index]].map(Number)) };
  });
  const players = [{ name: "you", about: "", moves: yours }, ...rivals];
  for (const player of players) {
    player.regret = sum(player.moves, "regret");
    // The oracle gets no grade, since grades assume that the player does not know theta.
    player.loss = tables && player.name !== "oracle" ? sum(player.moves, "loss") : Infinity;
  }
  players.sort((one, other) => (one.loss === other.loss ? one.regret - other.regret : one.loss - other.loss));
  const body = byId("standings").tBodies[0];
  body.replaceChildren();
  for (const { name, about, moves, regret, loss } of players) {
    const row = append(body, "tr", "", name === "you" ? "you" : "");
    const first = append(row, "td");
    append(first, "span", name);
    append(first, "small", about);
    const strip = append(first, "div", "", "strip");
    for (const move of moves) append(strip, "i", "", move.pull ? "pulled" : "");
    append(row, "td", plain(regret));
    if (tables) append(row, "td", loss === Infinity ? "" : plain(loss));
  }
}

byId("start").onclick = byId("again").onclick = start;
byId("wait").onclick = () => act(0);
byId("pull").onclick = () => act(1);
byId("next").onclick = () => {
  select(game.episodes[(game.episodes.indexOf(episode) + 1) % game.episodes.length]);
  start();
};
addEventListener("keydown", (event) => {
  if (event.repeat || event.altKey || event.ctrlKey || event.metaKey) return;
  if (stage === "before" && event.key === "Enter") start();
  else if (stage === "during" && event.key in KEYS) act(KEYS[event.key]);
  else return;
  event.preventDefault();
});
addEventListener("hashchange", openAddress);
addEventListener("resize", draw);
document.body.classList.toggle("ungraded", !tables);
openAddress();
