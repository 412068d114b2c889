"""The game between an agent and nature, who picks theta from a range."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.theory.quadrature import Quadrature
from woodroofe_gym.utils.arrays import Floats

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
        """sigma, on the unit scale."""
        return self.sigma / self.width

    @property
    def final_std(self) -> float:
        """The error of the estimate after a pull at every step, on the unit scale."""
        return self.noise / math.sqrt(self.horizon)

    @property
    def is_trivial(self) -> bool:
        """No covariate lies inside the range, so one threshold is right for every theta."""
        values = self.covariates.values
        return not np.any((values > 0) & (values < self.width))

    @cached_property
    def covariates(self) -> Quadrature:
        # One more pull is never worth more than the width, so thresholds lie in [-1, 1].
        limits = -1.01 * self.width, 1.01 * self.width
        return Quadrature(self.law, self.low, limits, 4096, lambda x: x * TICKS / self.width)

    @cached_property
    def by_tick(self) -> tuple[Floats, Floats]:
        """P(X > c) and E[X; X > c], for each threshold c = tick / TICKS - 1."""
        thresholds = np.linspace(-1, 1, 2 * TICKS + 1)
        shares = self.covariates.share_above(thresholds * self.width)
        return shares, self.oracle_reward(thresholds) + thresholds * shares

    def oracle_reward(self, thetas: Floats) -> Floats:
        """G(theta) = E max(X - theta, 0), on the unit scale."""
        return np.asarray(self.covariates.surplus(thetas * self.width) / self.width)
