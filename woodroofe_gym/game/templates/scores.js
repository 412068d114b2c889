// Scores a list of actions. Every reward, regret and threshold is looked up in what Python wrote.

const game = JSON.parse(document.getElementById("data").textContent);
const tables = game.thresholds?.map((each) => [unpack(each.totals), unpack(each.values)]);

function unpack(text) {
  return new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

// The least X at which it is best to pull. `total` is the sum of the clues so far.
function bestThreshold(steps, pulls, total) {
  const [totals, values] = tables[pulls];
  const row = values.subarray((steps - pulls) * totals.length);
  if (totals.length === 1) return row[0];
  let right = 1;
  while (right < totals.length - 1 && totals[right] < total) right++;
  const share = (total - totals[right - 1]) / (totals[right] - totals[right - 1] || 1);
  return (1 - share) * row[right - 1] + share * row[right];
}

function movesOf(episode, actions) {
  let pulls = 0;
  let total = 0;
  return actions.map((action, step) => {
    const x = episode.covariates[step];
    const reward = episode.rewards[action][step];
    const move = { x, pull: action === 1, reward, regret: episode.regrets[action][step] };
    if (tables) {
      move.threshold = bestThreshold(step, pulls, total);
      move.loss = move.pull === x >= move.threshold ? 0 : Math.abs(x - move.threshold);
    }
    if (move.pull) {
      move.clue = x - reward;
      pulls += 1;
      total += move.clue;
    }
    return move;
  });
}

function sum(moves, name) {
  return moves.reduce((total, move) => total + move[name], 0);
}

function plain(value) {
  return Math.abs(value) < 1e6 ? value.toFixed(game.decimals) : value.toPrecision(3);
}

function signed(value) {
  return (value < 0 ? "−" : "+") + plain(Math.abs(value));
}
