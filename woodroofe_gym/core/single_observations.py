"""The observations of one run, from Python's floats: NumPy is far slower on single numbers.

They equal those of `observations.py` bit for bit.
"""

import math
import struct
from collections.abc import Callable

import numpy as np
from numpy import empty  # Python cannot cache the look-up of `np.empty`.

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.observations import (
    BOUND,
    Z_BOUND,
    HistoryObserver,
    Observer,
    SummaryObserver,
)
from woodroofe_gym.utils.arrays import Float32s, Ints

FLOAT32 = np.dtype(np.float32)
# These fill an array in half the time that `np.array` takes to build one.
_fill_five: Callable[..., None] = struct.Struct("5f").pack_into
_fill_six: Callable[..., None] = struct.Struct("6f").pack_into


class SingleObserver(Observer):
    def observe(self, covariate: float, steps: int) -> Float32s:
        observation = empty(1, FLOAT32)
        observation[0] = covariate
        return observation


class SingleHistoryObserver(HistoryObserver):
    _last = 0.0, False, 0.0

    def reset(self, runs: Ints | None = None) -> None:
        self._last = 0.0, False, 0.0

    def record(self, covariate: float, pull: bool, reward: float) -> None:
        self._last = covariate, pull, _clipped(reward, BOUND)

    def observe(self, covariate: float, steps: int) -> Float32s:
        last_covariate, pull, reward = self._last
        observation = empty(5, FLOAT32)
        _fill_five(observation, 0, covariate, last_covariate, pull, reward, steps / self._horizon)
        return observation


class SingleSummaryObserver(SummaryObserver):
    """What changes only at a pull is worked out then."""

    def __init__(self, horizon: int, law: CovariateLaw, shape: tuple[int, ...] = ()) -> None:
        super().__init__(horizon, law, shape)
        self.reset()

    def reset(self, runs: Ints | None = None) -> None:
        self._pulls = self._total = self._root = self._estimate = self._shown_estimate = 0.0
        self._doubt = 1.0

    def record(self, covariate: float, pull: bool, reward: float) -> None:
        if pull:
            self._pulls += 1
            self._total += covariate - reward
            self._estimate = self._total / self._pulls
            self._shown_estimate = _clipped(self._estimate, BOUND)
            self._root = math.sqrt(self._pulls)
            self._doubt = 1 / math.sqrt(self._pulls + 1)

    def observe(self, covariate: float, steps: int) -> Float32s:
        gap = covariate - self._estimate
        z = _clipped(gap * self._root, Z_BOUND)
        gap, elapsed = _clipped(gap, BOUND), steps / self._horizon
        observation = empty(6, FLOAT32)
        _fill_six(observation, 0, covariate, self._shown_estimate, gap, z, self._doubt, elapsed)
        return observation


def _clipped(value: float, bound: float) -> float:
    if value > bound:
        return bound
    return -bound if value < -bound else value


SINGLE_OBSERVERS: dict[str, type[Observer]] = {
    "covariate": SingleObserver,
    "history": SingleHistoryObserver,
    "summary": SingleSummaryObserver,
}
