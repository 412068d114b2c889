"""What an agent sees. An observer is told only covariates, actions and the rewards paid.

Each kind has an observer for a batch, and one for a single run that gives the same bits from
Python's floats, on which NumPy is far slower.
"""

import math
import struct
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space
from numpy import empty  # Python cannot cache the look-up of `np.empty`.

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.ridge import SingleRidge
from woodroofe_gym.core.table import Rows
from woodroofe_gym.utils.arrays import Float32s, Ints, PerRun
from woodroofe_gym.utils.checks import SettingError

# Rewards and estimates are clipped here. A bound that followed theta would give it away.
BOUND = 1e6
Z_BOUND = 5.0  # For (X - estimate) sqrt(T).
FLOAT32 = np.dtype(np.float32)
# These fill an array in half the time that `np.array` takes to build one.
_fill_five: Callable[..., None] = struct.Struct("5f").pack_into
_fill_six: Callable[..., None] = struct.Struct("6f").pack_into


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
        width = 1 / np.sqrt(pulls + 1)
        elapsed = steps / self._horizon
        return self._pack(covariate, estimate, gap, gap * np.sqrt(pulls), width, elapsed)

    def _bounds(self, covariate: tuple[float, float]) -> list[tuple[float, float]]:
        return [covariate, (-BOUND, BOUND), (-BOUND, BOUND), (-Z_BOUND, Z_BOUND), (0, 1), (0, 1)]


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
        self._width = 1.0

    def record(self, covariate: float, pull: bool, reward: float) -> None:
        if pull:
            self._pulls += 1
            self._total += covariate - reward
            self._estimate = self._total / self._pulls
            self._shown_estimate = _clipped(self._estimate, BOUND)
            self._root = math.sqrt(self._pulls)
            self._width = 1 / math.sqrt(self._pulls + 1)

    def observe(self, covariate: float, steps: int) -> Float32s:
        gap = covariate - self._estimate
        z = _clipped(gap * self._root, Z_BOUND)
        gap, elapsed = _clipped(gap, BOUND), steps / self._horizon
        observation = empty(6, FLOAT32)
        _fill_six(observation, 0, covariate, self._shown_estimate, gap, z, self._width, elapsed)
        return observation


def _clipped(value: float, bound: float) -> float:
    if value > bound:
        return bound
    return -bound if value < -bound else value


class RowObserver(Observer):
    """`covariate` on a table: the row. It is told the row's number, for one run or for a batch."""

    def __init__(self, horizon: int, law: Rows, shape: tuple[int, ...] = ()) -> None:
        self._horizon, self._rows = horizon, law.rows
        self._memory = np.zeros((self._remembered, *shape))
        self._low, self._high = np.array(self._row_bounds(law), np.float32).T

    def observe(self, covariate: PerRun, steps: PerRun) -> Float32s:
        row: Float32s = self._rows[covariate].copy()
        return row

    def _row_bounds(self, law: Rows) -> list[tuple[float, float]]:
        return [(min(low, -1.0), max(high, 1.0)) for low, high in law.column_ranges]


class RowHistoryObserver(RowObserver):
    """`history` on a table: [row, last row, last action, last reward, t / n]."""

    _remembered = 3

    def record(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> None:
        self._memory[0], self._memory[1], self._memory[2] = covariate, pull, reward

    def observe(self, covariate: PerRun, steps: PerRun) -> Float32s:
        last, pull, reward = self._memory
        has_last = np.asarray(steps > 0)[..., None]
        last_row = np.where(has_last, self._rows[last.astype(np.intp)], 0)
        rest = np.broadcast_arrays(pull, np.clip(reward, -BOUND, BOUND), steps / self._horizon)
        parts = self._rows[covariate], last_row, np.stack(rest, axis=-1)
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    def _row_bounds(self, law: Rows) -> list[tuple[float, float]]:
        row = super()._row_bounds(law)
        return [*row, *row, (0, 1), (-BOUND, BOUND), (0, 1)]


class RowSummaryObserver(SummaryObserver):
    """`summary` on a table of one column, which is X."""

    def __init__(self, horizon: int, law: Rows, shape: tuple[int, ...] = ()) -> None:
        if law.columns > 1:
            raise SettingError(
                f"the summary observation needs one column, and the table has {law.columns}: "
                "use covariate, history or posterior"
            )
        super().__init__(horizon, law, shape)
        self._column = law.rows[:, 0]

    def record(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> None:
        super().record(self._column[covariate].astype(np.float64), pull, reward)

    def observe(self, covariate: PerRun, steps: PerRun) -> Float32s:
        return super().observe(self._column[covariate].astype(np.float64), steps)


class PosteriorObserver(Observer):
    """`posterior`: what the kernel regression makes of the row, in the same terms on any table.

    After t of n steps with T pulls, it is [m / s, sqrt(v), m / (s sqrt(v)),
    ln(1 + (n - t) / (T + 1)) / 3, 1 / sqrt(T + 1), (T + 1) / (t + 1), the largest gain / (3 s)].
    A batch keeps a regression for each run, so it has the bits of a single run.
    """

    size = 7

    def __init__(self, horizon: int, law: Rows, shape: tuple[int, ...] = ()) -> None:
        self._horizon, self._law, self._shape = horizon, law, shape
        bounds = [(-3, 3), (0, BOUND), (-Z_BOUND, Z_BOUND), (0, 6), (0, 1), (0, 1), (0, 5 / 3)]
        self._low, self._high = np.array(bounds, np.float32).T
        self._fits: dict[int, SingleRidge] = {}  # By run. Each is made at its first observation.

    def reset(self, runs: Ints | None = None) -> None:
        for run in list(self._fits) if runs is None else runs.tolist():
            self._fits.pop(run, None)

    def record(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> None:
        """Add each pull, at the row that its run observed last."""
        if self._shape:
            for run in np.flatnonzero(pull).tolist():
                self._fits[run].add(reward.item(run))
        elif pull:
            self._fits[0].add(reward)

    def observe(self, covariate: PerRun, steps: PerRun) -> Float32s:
        if not self._shape:
            return np.array(self._entries(0, covariate, steps), FLOAT32)
        done = np.broadcast_to(steps, self._shape).tolist()
        return np.array([*map(self._entries, range(len(done)), covariate.tolist(), done)], FLOAT32)

    def _entries(self, run: int, row: int, steps: int) -> tuple[float, ...]:
        features = self._law.kernel_features
        if (fit := self._fits.get(run)) is None:
            fit = self._fits[run] = SingleRidge(features.size)
        mean, variance = fit.predict(features.of_row(row))
        width, scale, count = math.sqrt(variance), fit.scale, fit.pulls + 1
        return (
            _clipped(mean / scale, 3) if scale else 0.0,
            width,
            _clipped(mean / (scale * width), Z_BOUND) if scale * width else 0.0,
            math.log1p((self._horizon - steps) / count) / 3,
            1 / math.sqrt(count),
            count / (steps + 1),
            min(fit.largest_gain / scale, 5) / 3 if scale else 0.0,
        )


class Observers(NamedTuple):
    batch: type[Observer]
    single: type[Observer]
    on_rows: Callable[[int, Rows, tuple[int, ...]], Observer]

    def build(self, horizon: int, law: CovariateLaw, shape: tuple[int, ...] = ()) -> Observer:
        if isinstance(law, Rows):
            return self.on_rows(horizon, law, shape)
        return (self.batch if shape else self.single)(horizon, law, shape)

    @property
    def size(self) -> int:
        return self.batch.size


OBSERVERS = {
    "covariate": Observers(Observer, SingleObserver, RowObserver),
    "history": Observers(HistoryObserver, SingleHistoryObserver, RowHistoryObserver),
    "summary": Observers(SummaryObserver, SingleSummaryObserver, RowSummaryObserver),
    "posterior": Observers(PosteriorObserver, PosteriorObserver, PosteriorObserver),
}


def largest_batch_for(observation: str) -> int | None:
    """Return the most runs to observe at once, or None if a run needs hardly any memory."""
    return 100 if observation == "posterior" else None
