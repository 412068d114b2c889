"""A distribution of X as a list of weighted values, and the oracle's mean reward under it."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.model import Fold, Response
from woodroofe_gym.utils.arrays import Floats, PerRun

_IDENTITY = Fold(0.0)
_SMALLEST_LEVEL = 2.0**-53  # The spacing of NumPy's uniform draws.


class Quadrature:
    """The law of f(X) - `origin`, cut into slices that each count as their middle value.

    Equally likely slices alone would miss a prior that is narrow or far in a tail. So a slice is
    halved for as long as the caller's `resolution` changes by more than 1 across it.

    Args:
        law: The law of X.
        origin: What every value is measured from.
        limits: Values beyond these are moved onto them. That changes no regret if neither theta
            nor a threshold gets so far, and it keeps a heavy tail from swamping every sum.
        slices: The number of equally likely slices to start from.
        resolution: A rising function of the value, steep where slices must be narrow.
        response: The function f. The solvers take f(X) for the covariate, and call it X.
    """

    def __init__(
        self,
        law: CovariateLaw,
        origin: float,
        limits: tuple[float, float],
        slices: int,
        resolution: Callable[[Floats], Floats],
        response: Response = _IDENTITY,
    ) -> None:
        def value_at(levels: Floats) -> Floats:
            offered = response.at_levels(law, np.clip(levels, _SMALLEST_LEVEL, 1 - _SMALLEST_LEVEL))
            return np.asarray(np.clip(offered - origin, *limits))

        levels = np.linspace(0, 1, slices + 1)
        positions = resolution(value_at(levels))
        while (wide := np.flatnonzero(_is_wide(levels, positions))).size:
            middles = (levels[wide] + levels[wide + 1]) / 2
            levels = np.insert(levels, wide + 1, middles)
            positions = np.insert(positions, wide + 1, resolution(value_at(middles)))
        middles = (levels[:-1] + levels[1:]) / 2
        self.values, place = np.unique(value_at(middles), return_inverse=True)
        self.weights = np.bincount(place, np.diff(levels))

        above = np.cumsum(self.weights[::-1])[::-1]
        self._surplus = np.append(np.cumsum((above[1:] * np.diff(self.values))[::-1])[::-1], 0)
        self._above = np.append(above, 0)

    def surplus(self, threshold: PerRun) -> PerRun:
        """Return G(c) = E max(X - c, 0), the oracle's mean reward if theta were c."""
        inside = np.interp(threshold, self.values, self._surplus)
        return inside + np.maximum(self.values[0] - threshold, 0)

    def share_above(self, threshold: PerRun) -> PerRun:
        """Return P(X > c), which is -G'(c)."""
        return self._above[np.searchsorted(self.values, threshold, side="right")]

    def myopic_regret(self, mean: float, std: float) -> float:
        """Return E G(theta) - G(mean) for a normal theta, summing terms that cannot cancel."""
        z = np.abs(self.values - mean) / std
        loss = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z)
        return std * float(self.weights @ loss)


def _is_wide(levels: Floats, positions: Floats) -> PerRun:
    return (np.abs(np.diff(positions)) > 1) & (np.diff(levels) > _SMALLEST_LEVEL)
