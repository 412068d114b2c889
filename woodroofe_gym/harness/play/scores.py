"""Adds up the steps of a block of runs as they are played."""

from bisect import bisect
from typing import Any

import numpy as np

from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Bools, Floats, Ints, PerRun

CURVE_POINTS = 100
STUCK_SHARE = 0.1


def curve_steps(horizon: int) -> Ints:
    points = min(horizon, CURVE_POINTS)
    return np.arange(1, points + 1) * horizon // points


class RunningScores:
    """Adds up the steps of some runs, a step or many steps at a time, with the same bits.

    A run is *stuck* if it never pulls arm 1 in the second half of the episode, though the oracle
    does on more than a tenth of those steps.
    """

    def __init__(self, horizon: int, discount: float, horizons: tuple[int, ...] = ()) -> None:
        self.steps = 0
        self._regret: PerRun = 0.0
        self._inferior: PerRun = 0
        self._reward: PerRun = 0.0
        self._horizon, self._discount = horizon, discount
        self._pulled_late: PerRun = False
        self._inferior_early: PerRun = 0
        self._curve_steps: list[int] = curve_steps(horizon).tolist()
        self._horizons = sorted(set(horizons))
        self._at_horizons: list[Floats] = []
        self._curve: list[tuple[float, float]] = []

    def add(self, pulls: Bools, rewards: Floats, regrets: Floats, inferior: Bools) -> None:
        """Each array has the shape (steps, runs)."""
        done, half = self.steps, self._horizon // 2
        self.steps += len(pulls)
        if self._discount != 1:
            weights = np.array([[self._discount**step] for step in range(done, self.steps)])
            rewards, regrets = weights * rewards, weights * regrets
        regret, count = _totals(self._regret, regrets), _totals(self._inferior, inferior)
        self._regret, self._inferior = regret[-1], count[-1]
        self._reward = _totals(self._reward, rewards)[-1]
        if done < half <= self.steps:
            self._inferior_early = count[half - done - 1]
        if self.steps > half:
            self._pulled_late |= pulls[max(half - done, 0) :].any(axis=0)
        for row in _rows(self._curve_steps, done, self.steps):
            self._curve.append((regret[row].sum(), np.square(regret[row]).sum()))
        for row in _rows(self._horizons, done, self.steps):
            self._at_horizons.append(np.array([regret[row], count[row]]))

    def scores(self, thetas: Floats, facts: set[str]) -> Scores:
        late_steps = self._horizon - self._horizon // 2
        missed = self._inferior - self._inferior_early > STUCK_SHARE * late_steps
        sums, squares = np.array(self._curve).T
        return Scores(
            theta=np.array(thetas),
            regret=self._regret.copy(),  # A row would keep all its steps in memory.
            inferior=self._inferior.copy(),
            reward=self._reward.copy(),
            stuck=missed & ~self._pulled_late,
            curve_sum=sums,
            curve_squares=squares,
            facts=tuple(sorted(facts)),
            at_horizons=np.reshape(self._at_horizons, (-1, 2, len(thetas))).transpose(2, 0, 1),
        )


def _totals(before: PerRun, values: Any) -> Any:
    """The total after each step. It adds them in order, as the environment does."""
    if len(values) == 1:
        return before + values
    first = before + values[:1]
    return np.concatenate([first, values[1:]]).cumsum(axis=0)


def _rows(wanted: list[int], done: int, steps: int) -> list[int]:
    """Where the `wanted` steps lie among those after `done`, up to `steps`."""
    return [step - done - 1 for step in wanted[bisect(wanted, done) : bisect(wanted, steps)]]
