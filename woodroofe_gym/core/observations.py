"""What an agent sees. An observer is told only covariates, actions and the rewards paid."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Space

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.utils.arrays import Float32s, Ints, PerRun

# Rewards and estimates are clipped here. A bound that followed theta would give it away.
BOUND = 1e6
Z_BOUND = 5.0  # For (X - estimate) sqrt(T).


class Observer:
    """`covariate`: [X]. `shape` is (runs,) for a batch."""

    size: ClassVar[int] = 1
    _remembered: ClassVar[int] = 0

    def __init__(self, horizon: int, law: CovariateLaw, shape: tuple[int, ...] = ()) -> None:
        self._horizon = horizon
        self._memory = np.zeros((self._remembered, *shape))
        low, high = law.support()
        bounds = self._bounds((min(low, -1.0), max(high, 1.0)))
        self._low, self._high = np.array(bounds, np.float32).T

    def space(self) -> Space[Any]:
        return Box(self._low.copy(), self._high.copy(), dtype=np.float32)

    def reset(self, runs: Ints | None = None) -> None:
        self._memory[... if runs is None else (slice(None), runs)] = 0

    def record(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> None:
        """Take note of a finished step."""

    def observe(self, covariate: PerRun, steps: PerRun) -> Float32s:
        """A fresh array of shape (*shape, size), after `steps` finished steps."""
        return np.array(covariate[:, None], np.float32)

    def _bounds(self, covariate: tuple[float, float]) -> list[tuple[float, float]]:
        return [covariate]

    def _pack(self, *features: PerRun) -> Float32s:
        packed = np.empty((self.size, *self._memory.shape[1:]), np.float32)
        for index, feature in enumerate(features):
            packed[index] = feature
        clipped: Float32s = np.minimum(np.maximum(packed.T, self._low), self._high, order="C")
        return clipped


class HistoryObserver(Observer):
    """`history`: [X, last X, last action, last reward, t / n]."""

    size = 5
    _remembered = 3

    def record(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> None:
        self._memory[0], self._memory[1], self._memory[2] = covariate, pull, reward

    def observe(self, covariate: PerRun, steps: PerRun) -> Float32s:
        return self._pack(covariate, *self._memory, steps / self._horizon)

    def _bounds(self, covariate: tuple[float, float]) -> list[tuple[float, float]]:
        return [covariate, covariate, (0, 1), (-BOUND, BOUND), (0, 1)]


class SummaryObserver(Observer):
    """`summary`: [X, estimate, X - estimate, (X - estimate) sqrt(T), 1 / sqrt(T + 1), t / n].

    T counts the pulls of arm 1. The estimate is (3.1), and 0 before the first pull.
    """

    size = 6
    _remembered = 2

    def record(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> None:
        self._memory[0] += pull
        self._memory[1] += pull * (covariate - reward)

    def observe(self, covariate: PerRun, steps: PerRun) -> Float32s:
        pulls, total = self._memory
        estimate = total / np.maximum(pulls, 1)
        gap = covariate - estimate
        doubt = 1 / np.sqrt(pulls + 1)
        elapsed = steps / self._horizon
        return self._pack(covariate, estimate, gap, gap * np.sqrt(pulls), doubt, elapsed)

    def _bounds(self, covariate: tuple[float, float]) -> list[tuple[float, float]]:
        return [covariate, (-BOUND, BOUND), (-BOUND, BOUND), (-Z_BOUND, Z_BOUND), (0, 1), (0, 1)]


OBSERVERS: dict[str, type[Observer]] = {
    "covariate": Observer,
    "history": HistoryObserver,
    "summary": SummaryObserver,
}
