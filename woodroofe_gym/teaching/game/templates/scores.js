// Scores a list of actions. Every reward, regret and threshold is looked up in what Python wrote.

const game = JSON.parse(document.getElementById("data").textContent);
const tables = game.thresholds?.tables.map((each) => [unpack(each.knots), unpack(each.values)]);
const offer = game.responseCorners ? "f(X)" : "X"; // It is compared with theta.

function unpack(text) {
  return new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

// Returns the index of the knot above a value, and the value's fraction of the way up to that knot.
function locate(knots, value) {
  let right = 1;
  while (right < knots.length - 1 && knots[right] < value) right++;
  return [right, (value - knots[right - 1]) / (knots[right] - knots[right - 1] || 1)];
}

function lookUp([knots, values], rowNumber, value) {
  const row = values.subarray(rowNumber * knots.length);
  if (knots.length === 1) return row[0];
  const [right, share] = locate(knots, value);
  return (1 - share) * row[right - 1] + share * row[right];
}

// Each belief follows a player's clues, and gives the least offer at which it is best to pull.
class FixedBelief {
  pulls = 0;
  total = 0;

  threshold(step) {
    return lookUp(tables[this.pulls], step - this.pulls, this.total);
  }

  update(move) {
    if (!move.pull) return;
    this.pulls += 1;
    this.total += move.clue;
  }
}

class DriftingBelief {
  constructor(filter) {
    Object.assign(this, filter);
  }

  threshold(step) {
    // At the first step every table holds the same threshold.
    const [right, share] = step ? locate(this.logVariances, Math.log(this.variance)) : [1, 0];
    const [below, above] = [right - 1, right].map((at) => lookUp(tables[at], step, this.mean));
    return (1 - share) * below + share * above;
  }

  update(move) {
    if (move.pull) {
      const gain = this.variance / (this.variance + this.noiseVariance);
      this.mean += gain * (move.clue - this.mean);
      this.variance = gain * this.noiseVariance;
    }
    this.variance += this.driftVariance;
  }
}

function offerAt(episode, step) {
  return (episode.responses ?? episode.covariates)[step];
}

function movesOf(episode, actions) {
  const filter = game.thresholds?.filter;
  const belief = filter ? new DriftingBelief(filter) : new FixedBelief();
  return actions.map((action, step) => {
    const move = {
      x: episode.covariates[step],
      offer: offerAt(episode, step),
      theta: episode.thetas[game.drifts ? step : 0],
      pull: action === 1,
      reward: episode.rewards[action][step],
      regret: episode.regrets[action][step],
    };
    if (move.pull) move.clue = move.offer - move.reward;
    if (tables) {
      move.threshold = belief.threshold(step);
      const advantage = move.offer - move.threshold;
      move.loss = move.pull === advantage >= 0 ? 0 : Math.abs(advantage);
      belief.update(move);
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
