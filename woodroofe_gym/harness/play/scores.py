"""Adds up the steps of a block of runs as they are played."""

import numpy as np

from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Floats, Ints, PerRun

CURVE_POINTS = 100
STUCK_SHARE = 0.1


def curve_steps(horizon: int) -> Ints:
    points = min(horizon, CURVE_POINTS)
    return np.arange(1, points + 1) * horizon // points


class RunningScores:
    """Adds up the steps of one run (scalars) or of a batch (arrays).

    A run is *stuck* if it never pulls arm 1 in the second half of the episode, though the oracle
    does on more than a tenth of those steps.
    """

    def __init__(self, horizon: int, discount: float, horizons: tuple[int, ...] = ()) -> None:
        self.steps = 0
        self.regret: PerRun = 0.0
        self.inferior: PerRun = 0
        self._reward: PerRun = 0.0
        self._horizon, self._discount = horizon, discount
        self._pulled_late: PerRun = False
        self._inferior_early: PerRun = 0
        self._curve_steps = set(curve_steps(horizon).tolist())
        self._horizons = set(horizons)
        self._at_horizons: list[Floats] = []
        self._curve: list[tuple[float, float]] = []

    def add(self, pull: PerRun, reward: PerRun, regret: PerRun, inferior: PerRun) -> None:
        if self._discount != 1:
            weight = self._discount**self.steps
            reward, regret = weight * reward, weight * regret
        self.steps += 1
        self.regret += regret
        self.inferior += inferior
        self._reward += reward
        if self.steps > self._horizon // 2:
            self._pulled_late |= pull
        elif self.steps == self._horizon // 2:
            self._inferior_early = np.copy(self.inferior)
        if self.steps in self._curve_steps:
            self._curve.append((np.sum(self.regret), np.sum(np.square(self.regret))))
        if self.steps in self._horizons:
            self._at_horizons.append(np.array([self.regret, self.inferior]))

    def scores(self, theta: PerRun, facts: set[str]) -> Scores:
        late_steps = self._horizon - self._horizon // 2
        missed = self.inferior - self._inferior_early > STUCK_SHARE * late_steps
        stuck = missed & np.logical_not(self._pulled_late)
        theta, regret, inferior, reward, stuck = np.atleast_1d(
            theta, self.regret, self.inferior, self._reward, stuck
        )
        sums, squares = np.array(self._curve).T
        along = np.reshape(self._at_horizons, (-1, 2, len(theta))).transpose(2, 0, 1)
        read = tuple(sorted(facts))
        return Scores(theta, regret, inferior, reward, stuck, sums, squares, read, along)
