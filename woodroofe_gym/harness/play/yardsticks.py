"""Three rules that never learn, which give the scale of a table's regrets and rewards."""

from collections import defaultdict

import numpy as np

from woodroofe_gym.core.dynamics import apply_action
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.play.block import Block, chunks_of
from woodroofe_gym.utils.arrays import Bools, Floats

_RUNS_AT_ONCE = 2000


def play_yardsticks(block: Block) -> dict[str, Floats]:
    """Return each rule's regrets and rewards on a table's episodes, of shape (2, runs)."""
    rules, totals = _rules(block.problem), defaultdict(list)
    for first in range(0, len(block.runs), _RUNS_AT_ONCE):
        for part in block.with_runs(block.runs[first : first + _RUNS_AT_ONCE]).by_model():
            for name, found in _play(part, rules).items():
                totals[name].append(found)
    return {name: np.concatenate(parts, axis=1) for name, parts in totals.items()}


def _rules(problem: Problem) -> dict[str, Bools]:
    """Return, for each rule, whether it pulls at each row."""
    assert problem.outcomes is not None
    predictions = problem.outcomes.linear_fit
    return {
        "never pull": np.zeros(len(predictions), bool),
        "always pull": np.ones(len(predictions), bool),
        "linear fit": predictions >= problem.theta,
    }


def _play(block: Block, rules: dict[str, Bools]) -> dict[str, Floats]:
    totals, steps = {name: np.zeros((2, len(block.runs))) for name in rules}, 0
    for draws in chunks_of(block):
        outcomes = draws.outcomes(block.problem.model)
        weights = block.discount ** np.arange(steps, steps + len(draws.covariates))
        steps += len(weights)
        for name, pulls_at in rules.items():
            rewards, regrets, _ = apply_action(outcomes, pulls_at[draws.covariates])
            totals[name] += weights @ regrets, weights @ rewards
    return totals
