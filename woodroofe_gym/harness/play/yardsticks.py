"""Plays the rules that never learn, which give the scale of a table's regrets and rewards."""

import numpy as np

from woodroofe_gym.core.dynamics import apply_action
from woodroofe_gym.harness.play.block import Block, chunks_of
from woodroofe_gym.harness.storage.blocks import Yardsticks
from woodroofe_gym.utils.arrays import Bools

YARDSTICK_RUNS = 2000  # In one block.


def play_yardsticks(block: Block) -> Yardsticks:
    rules = block.problem.yardsticks()
    totals = {name: np.empty((2, len(block.runs))) for name in rules}
    for part in block.by_model():
        for name, found in _play(part, rules).items():
            totals[name][:, np.searchsorted(block.runs, part.runs)] = found
    return totals


def _play(block: Block, rules: dict[str, Bools]) -> Yardsticks:
    totals, steps = {name: np.zeros((2, len(block.runs))) for name in rules}, 0
    for draws in chunks_of(block):
        outcomes = draws.outcomes(block.problem.model)
        weights = block.discount ** np.arange(steps, steps + len(draws.covariates))
        steps += len(weights)
        for name, pulls_at in rules.items():
            rewards, regrets, _ = apply_action(outcomes, pulls_at[draws.covariates])
            totals[name] += weights @ regrets, weights @ rewards
    return totals
