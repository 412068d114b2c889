"""The game between an agent and nature, who picks theta from a range, and the grid of its states.

A state is the number of pulls T, and the estimate x of theta.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.theory.quadrature import Quadrature
from woodroofe_gym.utils.arrays import Floats, PerRun

_REACH = 5.0  # Standard deviations of the estimate that the grid covers beyond the range.
TICKS = 2**14  # Thresholds are whole numbers of ticks; this many span the range of theta.


@dataclass(frozen=True)
class MinimaxGame:
    """One minimax problem. Its solvers use the *unit scale*, where theta lies in [0, 1]."""

    low: float
    high: float
    sigma: float
    law: CovariateLaw
    horizon: int
    discount: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def noise(self) -> float:
        """Return sigma on the unit scale."""
        return self.sigma / self.width

    @property
    def final_std(self) -> float:
        """Return the estimate's error after a pull at every step, on the unit scale."""
        return self.noise / math.sqrt(self.horizon)

    @property
    def is_trivial(self) -> bool:
        """Tell whether no X lies inside the range, so that one threshold suits every theta."""
        values = self.covariates.values
        return not np.any((values > 0) & (values < self.width))

    @cached_property
    def covariates(self) -> Quadrature:
        # One more pull is never worth more than the width, so thresholds lie in [-1, 1].
        limits = -1.01 * self.width, 1.01 * self.width
        return Quadrature(self.law, self.low, limits, 4096, lambda x: x * TICKS / self.width)

    @cached_property
    def by_tick(self) -> tuple[Floats, Floats]:
        """Return P(X > c) and E[X; X > c], for each threshold c = tick / TICKS - 1."""
        thresholds = np.linspace(-1, 1, 2 * TICKS + 1)
        shares = self.covariates.share_above(thresholds * self.width)
        return shares, self.oracle_reward(thresholds) + thresholds * shares

    def oracle_reward(self, thetas: Floats) -> Floats:
        """Return G(theta) = E max(X - theta, 0), on the unit scale."""
        return np.asarray(self.covariates.surplus(thetas * self.width) / self.width)


@dataclass(frozen=True)
class Band:
    """Some consecutive values of T, which share the part of the grid that they can reach."""

    first: int
    stop: int
    columns: slice
    damping: Floats  # Row T holds the factors with which `smooth` goes from T to T + 1 pulls.


class EstimateGrid:
    """Evenly spaced estimates, with `fineness` points to the game's final standard deviation."""

    def __init__(self, game: MinimaxGame, fineness: float) -> None:
        self.game = game
        self.spacing = game.final_std / fineness
        half = self._half_width(1)
        self.estimates: Floats = 0.5 + self.spacing * (np.arange(-half, half) + 0.5)
        self.bands: list[Band] = []
        first = 1
        while first < max(game.horizon, 2):
            # Larger bands save Python overhead, but a band must still fit in the CPU's cache.
            stop = min(6 * first, first + 192, max(game.horizon, 2))
            reach, pulls = self._half_width(first), np.arange(first, stop)
            frequencies = np.pi * np.arange(2 * reach) / (2 * reach * self.spacing)
            exponents = np.outer(game.noise**2 / (pulls * (pulls + 1)), frequencies**2) / 2
            damping = np.exp(-np.minimum(exponents, 200))  # Subnormal numbers are slow.
            self.bands.append(Band(first, stop, slice(half - reach, half + reach), damping))
            first = stop
        shapes = [band.damping.shape for band in self.bands]
        self._halves = np.concatenate([np.full(rows, columns // 2) for rows, columns in shapes])
        self._starts = 2 * (np.cumsum(self._halves) - self._halves)

    def _half_width(self, pulls: int) -> int:
        reach = 0.5 + _REACH * self.game.noise / math.sqrt(pulls)
        return next_fast_len(math.ceil(reach / self.spacing), real=True)

    def reached(self, steps: int) -> Iterator[tuple[Band, int]]:
        """Yield each band that is reachable in `steps` steps, with its count of reachable rows."""
        return ((b, min(b.stop, steps + 1) - b.first) for b in self.bands if b.first <= steps)

    def likelihoods(self, thetas: Floats) -> Iterator[Floats]:
        """Yield for each band the probability of each column, by (T, x, theta)."""
        for band in self.bands:
            stds = self.game.noise / np.sqrt(np.arange(band.first, band.stop))[:, None, None]
            z = (self.estimates[band.columns, None] - thetas) / stds
            scale = self.spacing / (stds * math.sqrt(2 * math.pi))
            yield np.exp(-np.minimum(z**2 / 2, 200)) * scale

    def locate(self, pulls: PerRun, estimate: PerRun) -> tuple[PerRun, PerRun]:
        """Find a state's index and fraction for `interpolate`, in a table of all bands' rows."""
        row = np.asarray(pulls).astype(np.intp) - 1
        half = self._halves.take(row, mode="clip")
        place = np.minimum(
            np.maximum((estimate - 0.5) / self.spacing + half - 0.5, 0), 2 * half - 1
        )
        left = np.minimum(place.astype(np.intp), 2 * half - 2)
        return self._starts.take(row, mode="clip") + left, place - left


def interpolate(table: NDArray[Any], index: PerRun, share: PerRun) -> PerRun:
    left = table.take(index, mode="clip")
    return left + share * (table.take(index + 1, mode="clip") - left)
