"""One step of the bandit: equations (2.1) and (2.2). The vector envs and the harness call these."""

import numpy as np

from woodroofe_gym.utils.arrays import PerRun

PotentialOutcomes = tuple[PerRun, PerRun, PerRun]


def response(covariate: PerRun, fold: float) -> PerRun:
    """f(X): the broken line through (-1, 1), (2 fold - 1, -1) and (1, 1). At fold 0 it is X."""
    if fold == 0:
        return covariate
    x = np.asarray(covariate, np.float64)
    if fold == 1:
        return -x
    falling = 1 - np.minimum(x + 1, 2 * fold) / fold
    rising = 1 - (1 - x) / (1 - fold)
    return np.maximum(falling, rising)


def potential_outcomes(response: PerRun, theta: PerRun, noise: PerRun) -> PotentialOutcomes:
    """Arm 1's reward, the oracle's arm, and the regret of the other arm. No action changes them."""
    gap = response - theta
    return gap + noise, gap >= 0, abs(gap)


def apply_action(outcomes: PotentialOutcomes, pull: PerRun) -> tuple[PerRun, PerRun, PerRun]:
    """The reward, the regret, and whether the step was inferior."""
    payoff, oracle_pulls, gap = outcomes
    inferior = pull != oracle_pulls
    reward = pull * payoff
    reward += 0.0  # Turns -0.0 into 0.0, whose sign would give away the withheld reward's.
    return reward, inferior * gap, inferior
