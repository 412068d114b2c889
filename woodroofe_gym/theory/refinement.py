"""Solve the Bayes problem on finer and finer grids, until two of them agree."""

import dataclasses
import math

import numpy as np
from scipy.special import ndtri

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.theory import bayes
from woodroofe_gym.theory.belief_grid import BeliefGrid
from woodroofe_gym.theory.solution import BayesSolution
from woodroofe_gym.utils.arrays import Floats

POINTS = (256, 512, 1024, 2048, 4096, 8192, 16384)
REGRET_TOLERANCE = 0.002
THRESHOLD_TOLERANCE = 0.01
_MOST_STATES = 6e8  # About a byte of memory for each.
_SMALLEST_STD = 1e-9  # `Prior` treats a smaller standard deviation, or sigma, as this.
_SMALLEST_SHARE = 1e-12  # Of the prior's standard deviation. Rounding drowns a smaller regret.
_NORMAL_QUANTILES = ndtri((np.arange(1024) + 0.5) / 1024)


def solve(
    prior: Prior, sigma: float, law: CovariateLaw, horizon: int, discount: float
) -> BayesSolution:
    """The finer of the first two solutions that agree; or else the last one, marked as in doubt."""
    bayes.check_size(horizon, discount)
    pulls = bayes.most_pulls(horizon, discount)
    rows = pulls if bayes.is_endless(horizon, discount) else horizon**2 / 2
    too_narrow = prior.std < _SMALLEST_STD * (1 if sigma >= _SMALLEST_STD else 1000)
    prior = Prior(prior.mean, max(prior.std, _SMALLEST_STD))
    coarse: tuple[float, Floats] | None = None
    affordable = [points for points in POINTS if points * rows <= _MOST_STATES]
    for points in affordable:
        grid = BeliefGrid(prior, sigma, law, pulls, points)
        solution = bayes.solve_on_grid(grid, horizon, discount)
        if too_narrow:
            return _in_doubt(solution, "theta_std is too small")
        if grid.first_regret < _SMALLEST_SHARE * prior.std:
            return _in_doubt(solution, "so few covariates come near theta that it is all but 0")
        bonuses, sizes = _sample_bonuses(solution, grid, pulls)
        if coarse:
            regret_gap = abs(coarse[0] - solution.regret)
            threshold_gaps = np.abs(coarse[1] - bonuses).mean(axis=1)
            if regret_gap <= REGRET_TOLERANCE * solution.regret and np.all(
                threshold_gaps <= THRESHOLD_TOLERANCE * sizes
            ):
                return solution
        coarse = solution.regret, bonuses
        if points < affordable[-1]:
            del solution  # Its tables may take hundreds of megabytes.
    return _in_doubt(
        solution,
        f"grids of {points // 2} and {points} points disagree on it or on its thresholds; "
        "a shorter horizon, or a theta_std nearer to sigma, needs fewer points",
    )


def _sample_bonuses(solution: BayesSolution, grid: BeliefGrid, most: int) -> tuple[Floats, Floats]:
    """The bonus in a sample of states, and for each row the size that its errors are set against.

    A row is one step and one T, however unlikely good play makes them, at equally likely values of
    m. The law of m at the T-th pull is the same for every agent, so this weighs m fairly for all.
    """
    counts = np.unique(np.geomspace(1, most, 12).round().astype(int))
    steps = {0, *(counts - 1), *(most - counts)}
    bonuses, sizes = [], []
    for step, pulls in ((s, t) for s in sorted(steps) for t in (0, *counts) if t <= s):
        spread = math.sqrt(max(grid.variances[0] - grid.variances[pulls], 0))
        means = grid.prior.mean + spread * _NORMAL_QUANTILES
        bonuses.append(means - solution.threshold(step, pulls, means))
        # An error far below the floor's share of a step is harmless, however sure the posterior is.
        std = math.sqrt(grid.variances[pulls])
        sizes.append(std + np.abs(bonuses[-1]).mean() + solution.regret / most / 10)
    return np.array(bonuses), np.array(sizes)


def _in_doubt(solution: BayesSolution, cause: str) -> BayesSolution:
    return dataclasses.replace(solution, doubt=f"the Bayes floor cannot be computed: {cause}")
