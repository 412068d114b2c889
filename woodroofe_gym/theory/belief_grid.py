"""Functions of the posterior mean m, held on a grid, and the expectations that act on them."""

import math

import numpy as np
from scipy.fft import dct, idct
from scipy.special import ndtr

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.utils.arrays import Floats, PerRun

POINTS = 512
_REACH = 6.0  # Standard deviations; a normal law has 1e-9 of its mass beyond.


class BeliefGrid:
    """Covers each m that is both likely and near enough to the covariates to cost regret.

    `variances[T]` is the posterior variance after T pulls. Before the first pull m is the prior
    mean, which may lie off the grid, so that state is handled apart.
    """

    def __init__(
        self, prior: Prior, sigma: float, law: CovariateLaw, pulls: int, points: int = POINTS
    ) -> None:
        self.prior = prior
        self.variances: Floats = prior.posterior_variance(sigma, np.arange(pulls + 2))
        self._values, self._weights = law.atoms()
        above = np.cumsum(self._weights[::-1])[::-1]
        surplus = np.append(np.cumsum((above[1:] * np.diff(self._values))[::-1])[::-1], 0)
        # One far node carries the straight line that the surplus follows below every covariate.
        far = 1e3 * (abs(prior.mean - self._values[0]) + prior.std + sigma + np.ptp(self._values))
        self._nodes = np.append(self._values[0] - far, self._values)
        self._surplus = np.append(surplus[0] + far, surplus)
        self._above = np.append(above, 0)

        reach = _REACH * math.sqrt(self.variances[1])
        low = max(prior.mean - _REACH * prior.std, self._values[0] - reach)
        high = min(prior.mean + _REACH * prior.std, self._values[-1] + reach)
        width = max(high - low, 2 * reach)
        self.spacing = width / points
        self.means: Floats = (low + high - width) / 2 + self.spacing * (np.arange(points) + 0.5)
        self._first_pull = self._landing_weights(math.sqrt(prior.std**2 - self.variances[1]))

    def surplus(self, threshold: PerRun) -> PerRun:
        """G(c) = E max(X - c, 0): the oracle's mean reward if theta were c."""
        return np.interp(threshold, self._nodes, self._surplus)

    def share_above(self, threshold: PerRun) -> PerRun:
        """P(X > c), which is -G'(c)."""
        return self._above[np.searchsorted(self._values, threshold, side="right")]

    def oracle_reward(self, pulls: range) -> Floats:
        """E G(theta) under the posterior at each m; one row for each number of pulls, from 1 on."""
        points = len(self.means)
        # The transform mirrors G at both ends, so the ends are moved out of reach.
        padded = self.means[0] + self.spacing * np.arange(-points // 2, points * 3 // 2)
        damping = self._damping(self.variances[pulls.start : pulls.stop], 2 * points)
        return smooth(self.surplus(padded), damping)[:, points // 2 : -points // 2]

    def prior_oracle_reward(self) -> float:
        """E G(theta) under the prior, in closed form."""
        z = (self._values - self.prior.mean) / self.prior.std
        excess = z * ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        return float(self.prior.std * self._weights @ excess)

    def pull_damping(self, pulls: range) -> Floats:
        """For `smooth`: one more pull moves m by a normal step, of the variance that it removes."""
        drops = -np.diff(self.variances[pulls.start : pulls.stop + 1])
        return self._damping(drops, len(self.means))

    def after_first_pull(self, values: Floats) -> float:
        """The mean of a function of m over where the first pull lands; it is 0 off the grid."""
        return float(self._first_pull @ values)

    def _damping(self, variances: Floats, points: int) -> Floats:
        frequencies = np.pi * np.arange(points) / (points * self.spacing)
        # Capped, since subnormal numbers are slow.
        return np.asarray(np.exp(-np.minimum(np.outer(variances, frequencies**2) / 2, 200)))

    def _landing_weights(self, spread: float) -> Floats:
        offsets = self.means - self.prior.mean
        if spread < self.spacing:  # Too narrow to sample, so take the mass of each cell.
            edges = np.append(offsets, offsets[-1] + self.spacing) - self.spacing / 2
            return np.diff(ndtr(edges / max(spread, 1e-300)))
        density = np.exp(-((offsets / spread) ** 2) / 2) / (spread * math.sqrt(2 * math.pi))
        return np.asarray(density * self.spacing)


def smooth(values: Floats, damping: Floats) -> Floats:
    """Convolve each row with a Gaussian, which the cosine transform turns into a product."""
    return np.asarray(idct(dct(values) * damping, overwrite_x=True))
