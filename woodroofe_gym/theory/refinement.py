"""Solve the Bayes problem on finer and finer grids, until two of them agree.

The grid of posterior means and the slices of X are fitted to the problem, so narrow priors, priors
far in a tail and heavy tails work. The grid doubles through `POINTS`, as far as memory allows:
without a drift, a horizon above 1082 stops it at 512 points. Two solutions must agree on:

- the floor, to 0.2%;
- the thresholds, in a sample of states that includes those of bad play. Their mean difference over
  the posterior mean's distribution must be under 1% of a scale. That scale is the posterior
  standard deviation, plus the worth of a pull, plus a tenth of the floor's share of a step.

If none agree, or the floor is too near 0 to tell from rounding, there is no floor. `bayes-optimal`
then plays the last grid's thresholds.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.posterior import KalmanFilter, Prior
from woodroofe_gym.theory import bayes
from woodroofe_gym.theory import drift as drifting
from woodroofe_gym.theory.bayes import BeliefGrid
from woodroofe_gym.theory.drift import DriftGrid
from woodroofe_gym.theory.solution import BayesSolution
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError

POINTS = (256, 512, 1024, 2048, 4096, 8192, 16384)
REGRET_TOLERANCE = 0.002
THRESHOLD_TOLERANCE = 0.01
_MOST_BYTES = 6e8  # For the table of thresholds.
_SMALLEST_STD = 1e-9  # `Prior` treats a smaller standard deviation, or sigma, as this.
# A regret below this share of the prior's standard deviation is lost in rounding errors.
_SMALLEST_SHARE = 1e-12
_NORMAL_QUANTILES = ndtri((np.arange(1024) + 0.5) / 1024)


class _Attempt(NamedTuple):
    """The solution on one grid, and what is compared with the next."""

    solution: BayesSolution
    share: float  # One step's regret without any pulls, over the standard deviation of theta.
    bonuses: Floats  # A row for each sampled state, at equally likely values of m.
    sizes: Floats  # The scale by which each row's errors are judged.


def solve(
    prior: Prior,
    sigma: float,
    law: CovariateLaw,
    horizon: int,
    discount: float,
    model: Model,
) -> BayesSolution:
    """Refine the grid until two solutions agree, and return the finer one.

    If no two agree, return the last solution, marked as in doubt.
    """
    drift = model.drift
    if reason := why_unsolvable(horizon, discount, drift):
        raise SettingError(reason)
    too_narrow = prior.std < _SMALLEST_STD * (1 if sigma >= _SMALLEST_STD else 1000)
    prior = Prior(prior.mean, max(prior.std, _SMALLEST_STD))
    pulls = bayes.most_pulls(horizon, discount)

    def attempt(points: int) -> _Attempt:
        if drift:
            return _attempt_with_drift(DriftGrid(prior, sigma, law, model, horizon, points))
        grid = BeliefGrid(prior, sigma, law, pulls, points, model.response)
        solution = bayes.solve_on_grid(grid, horizon, discount)
        share = grid.first_regret / prior.std
        return _Attempt(solution, share, *_sample_bonuses(solution, grid, pulls))

    def is_affordable(points: int) -> bool:
        if drift:
            states = horizon * drifting.levels_for(points) * points
            return points <= drifting.MAX_POINTS and 2 * states <= _MOST_BYTES
        rows = pulls if bayes.is_endless(horizon, discount) else horizon**2 / 2
        return points * rows <= _MOST_BYTES

    coarse: tuple[float, Floats] | None = None
    affordable = [points for points in POINTS if is_affordable(points)]
    for points in affordable:
        solution, share, bonuses, sizes = attempt(points)
        if too_narrow:
            return _in_doubt(solution, "theta_std is too small")
        if share < _SMALLEST_SHARE:
            return _in_doubt(solution, "so few covariates come near theta that it is all but 0")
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
    easier = "a smaller drift" if drift else "a shorter horizon"
    return _in_doubt(
        solution,
        f"grids of {points // 2} and {points} points disagree on it or on its thresholds; "
        f"{easier}, or a theta_std nearer to sigma, needs fewer points",
    )


def why_unsolvable(horizon: int, discount: float, drift: float) -> str | None:
    if not drift:
        return bayes.why_too_large(horizon, discount)
    if discount != 1:
        return "where theta drifts, the Bayes floor is known without a discount only"
    if horizon > drifting.MAX_HORIZON:
        limit = drifting.MAX_HORIZON
        return f"where theta drifts, the Bayes floor is computed for horizons up to {limit} only"
    return None


def _attempt_with_drift(grid: DriftGrid) -> _Attempt:
    """Solve on one grid, and sample the bonuses of players who pull at first and then stop."""
    solution, horizon = drifting.solve_on_grid(grid), grid.horizon
    counts = np.unique(np.geomspace(1, horizon, 12).round().astype(int))
    sampled_steps = {0, *(counts - 1), *(horizon - counts)}
    last_pulls = np.array([0, *counts])
    belief = KalmanFilter(0, np.full(len(last_pulls), grid.prior.std**2), grid.sigma, grid.drift)
    bonuses, sizes = [], []
    for step in range(horizon):
        if step in sampled_steps:
            for variance in belief.variance[last_pulls <= step]:
                spread = math.sqrt(max(grid.prior.std**2 + step * grid.drift**2 - variance, 0))
                means = grid.prior.mean + spread * _NORMAL_QUANTILES
                bonuses.append(means - solution.threshold(step, 0, means, variance))
                sizes.append(_size(bonuses[-1], variance, solution.regret / horizon))
        belief.update(step < last_pulls, 0)
    return _Attempt(solution, grid.last_regret / grid.spread, np.array(bonuses), np.array(sizes))


def _sample_bonuses(solution: BayesSolution, grid: BeliefGrid, most: int) -> tuple[Floats, Floats]:
    """Return the bonuses in a sample of states, and the scale by which to judge each row's errors.

    A row is one step and one number of pulls T, even if good play would rarely get there. Its
    columns are equally likely values of m. After T pulls, m has the same distribution for every
    agent, so the sample favours none.
    """
    counts = np.unique(np.geomspace(1, most, 12).round().astype(int))
    steps = {0, *(counts - 1), *(most - counts)}
    bonuses, sizes = [], []
    for step, pulls in ((s, t) for s in sorted(steps) for t in (0, *counts) if t <= s):
        spread = math.sqrt(max(grid.variances[0] - grid.variances[pulls], 0))
        means = grid.prior.mean + spread * _NORMAL_QUANTILES
        bonuses.append(means - solution.threshold(step, pulls, means))
        sizes.append(_size(bonuses[-1], grid.variances[pulls], solution.regret / most))
    return np.array(bonuses), np.array(sizes)


def _size(bonuses: Floats, variance: float, regret_per_step: float) -> float:
    # An error far below the floor's share of a step is harmless, however sure the posterior is.
    return math.sqrt(variance) + float(np.abs(bonuses).mean()) + regret_per_step / 10


def _in_doubt(solution: BayesSolution, cause: str) -> BayesSolution:
    return dataclasses.replace(solution, doubt=f"the Bayes floor cannot be computed: {cause}")
