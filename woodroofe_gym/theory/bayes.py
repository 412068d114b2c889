"""The Bayes-optimal policy and its exact regret, by dynamic programming.

The state is (step, pulls T, posterior mean m). Let A be the regret still to come after arm 0 and
B that after arm 1, both discounted. It is best to pull when X >= m - (A - B), and the regret from
this step on is then

    V = E G(theta) + A - G(m - (A - B)),    with G(c) = E max(X - c, 0).

A - B is the *bonus*: what the information in one more pull is worth.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.theory.belief_grid import POINTS, BeliefGrid, smooth
from woodroofe_gym.utils.arrays import Floats, PerRun
from woodroofe_gym.utils.checks import SettingError

MAX_HORIZON = 1500  # Time and memory grow with its square.
MAX_DISCOUNT = 0.9995  # For longer horizons, where time and memory grow as 1 / (1 - discount).
_NEGLIGIBLE = 1e-4  # An episode counts as endless once its end weighs less than this.
_THINNING = 2  # The policy keeps every other grid point: its errors cost only their square.
_ROWS = 64  # Values of T worked on at a time, so that they stay in cache.


@dataclass(frozen=True)
class BayesSolution:
    """`regret` is the least expected regret of any agent that is not shown theta."""

    regret: float
    _means: Floats
    _scale: float  # The unit of `_bonuses`, which keeps them in the range of float16.
    _first_bonuses: Floats  # By step, before any pull.
    _bonuses: list[NDArray[np.float16]]  # By step: (T - 1, m). One entry serves an endless episode.

    def threshold(self, steps: int, pulls: PerRun, mean: PerRun) -> PerRun:
        """Pull when X is at least this, after `steps` steps with `pulls` pulls."""
        steps = min(steps, len(self._bonuses) - 1)
        table, last = self._bonuses[steps], len(self._means) - 1
        place = np.clip((mean - self._means[0]) / (self._means[1] - self._means[0]), 0, last)
        left = np.minimum(place.astype(np.int64), last - 1)
        row = np.clip(pulls, 1, len(table)).astype(np.int64) - 1
        bonus = (left + 1 - place) * table[row, left] + (place - left) * table[row, left + 1]
        return mean - np.where(pulls == 0, self._first_bonuses[steps], self._scale * bonus)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The solution as plain arrays, for `numpy.savez`."""
        return {
            "regret": np.array(self.regret),
            "means": self._means,
            "scale": np.array(self._scale),
            "first_bonuses": self._first_bonuses,
            "bonuses": np.concatenate(self._bonuses),
            "rows": np.array([len(table) for table in self._bonuses]),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The solution that `arrays()` was called on."""
        tables = np.split(arrays["bonuses"], np.cumsum(arrays["rows"])[:-1])
        regret, scale = float(arrays["regret"]), float(arrays["scale"])
        return cls(regret, arrays["means"], scale, arrays["first_bonuses"], tables)


def is_solvable(horizon: int, discount: float) -> bool:
    return horizon <= MAX_HORIZON or _is_endless(horizon, discount)


def check_size(horizon: int, discount: float) -> None:
    """Refuse a problem that is too large to solve."""
    if not is_solvable(horizon, discount):
        raise SettingError(
            f"the Bayes-optimal policy is solved for horizons up to {MAX_HORIZON}, got {horizon}; "
            f"a longer one needs a discount of at most {MAX_DISCOUNT}, with "
            f"discount^horizon at most {_NEGLIGIBLE}"
        )


def solve(
    prior: Prior,
    sigma: float,
    law: CovariateLaw,
    horizon: int,
    discount: float,
    points: int = POINTS,
) -> BayesSolution:
    """Solve the problem with a Gaussian prior and Gaussian noise."""
    check_size(horizon, discount)
    if _is_endless(horizon, discount):
        pulls = math.ceil(math.log(_NEGLIGIBLE / 10) / math.log(discount))
        return _solve_endless(BeliefGrid(prior, sigma, law, pulls, points), pulls, discount)
    return _solve_finite(BeliefGrid(prior, sigma, law, horizon, points), horizon, discount)


def _is_endless(horizon: int, discount: float) -> bool:
    return discount <= MAX_DISCOUNT and discount**horizon <= _NEGLIGIBLE


def _regret(grid: BeliefGrid, mean: PerRun, oracle: PerRun, wait: PerRun, pull: PerRun) -> PerRun:
    """V, from E G(theta), A and B."""
    return oracle + wait - grid.surplus(mean - (wait - pull))


def _solve_finite(grid: BeliefGrid, horizon: int, discount: float) -> BayesSolution:
    scale = _unit(grid)
    oracle, first_oracle = grid.oracle_reward(range(1, horizon + 1)), grid.prior_oracle_reward()
    damping = discount * grid.pull_damping(range(1, horizon + 1))
    regrets = np.zeros((horizon + 1, len(grid.means)))  # Row T - 1, overwritten step by step.
    first_regret = 0.0
    first_bonuses = np.zeros(horizon)
    bonuses = []
    for steps in reversed(range(horizon)):
        wait, pull = discount * first_regret, discount * grid.after_first_pull(regrets[0])
        first_bonuses[steps] = wait - pull
        first_regret = float(_regret(grid, grid.prior.mean, first_oracle, wait, pull))
        table = np.zeros((max(steps, 1), len(grid.means) // _THINNING), np.float16)
        for start in range(0, steps, _ROWS):
            rows = slice(start, min(start + _ROWS, steps))
            waits = discount * regrets[rows]
            pulls = smooth(regrets[rows.start + 1 : rows.stop + 1], damping[rows])
            table[rows] = (waits[:, ::_THINNING] - pulls[:, ::_THINNING]) / scale
            regrets[rows] = _regret(grid, grid.means, oracle[rows], waits, pulls)
        bonuses.append(table)
    means = grid.means[::_THINNING]
    return BayesSolution(max(first_regret, 0.0), means, scale, first_bonuses, bonuses[::-1])


def _solve_endless(grid: BeliefGrid, most_pulls: int, discount: float) -> BayesSolution:
    """Woodroofe's problem. Arm 0 leaves the state as it is, so A = discount * V for each T."""
    scale = _unit(grid)
    regrets = np.zeros(len(grid.means))
    table = np.zeros((most_pulls, len(grid.means) // _THINNING), np.float16)
    for count in range(most_pulls, 0, -1):
        row = range(count, count + 1)
        pull = discount * smooth(regrets, grid.pull_damping(row)[0])
        regrets = _fixed_point(grid, grid.means, grid.oracle_reward(row)[0], pull, discount)
        table[count - 1] = (discount * regrets - pull)[::_THINNING] / scale
    first_pull = discount * grid.after_first_pull(regrets)
    oracle = grid.prior_oracle_reward()
    regret = float(_fixed_point(grid, grid.prior.mean, oracle, first_pull, discount))
    first_bonus = np.array([discount * regret - first_pull])
    return BayesSolution(max(regret, 0.0), grid.means[::_THINNING], scale, first_bonus, [table])


def _fixed_point(
    grid: BeliefGrid, mean: PerRun, oracle: PerRun, pull: PerRun, discount: float
) -> PerRun:
    """Newton's method on a convex, rising function, which converges from any start."""
    regret = pull
    for _ in range(100):
        wait = discount * regret
        slope = 1 - discount + discount * grid.share_above(mean - (wait - pull))
        change = (_regret(grid, mean, oracle, wait, pull) - regret) / slope
        regret = regret + change
        if np.max(np.abs(change)) < 1e-9 * _unit(grid):
            break
    return regret


def _unit(grid: BeliefGrid) -> float:
    return grid.spacing * len(grid.means) / 10
