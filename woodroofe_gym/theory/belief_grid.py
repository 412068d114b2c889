"""Functions of the posterior mean m, held on a grid, and the expectations that act on them.

Here m, theta and X are all measured from the prior mean.
"""

import math

import numpy as np
from scipy.fft import dct, idct
from scipy.special import ndtr, ndtri

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.theory.quadrature import Quadrature
from woodroofe_gym.utils.arrays import Floats

_REACH = 6.0  # Standard deviations; a normal law has 1e-9 of its mass beyond.
_FAR = 30  # Prior standard deviations that neither theta nor the padded grid exceeds.


class BeliefGrid:
    """Covers each m that is both likely and near enough to the covariates to cost regret.

    `variances[T]` is the posterior variance after T pulls. Before the first pull m is the prior
    mean, which may lie off the grid, so that state is handled apart.
    """

    def __init__(
        self,
        prior: Prior,
        sigma: float,
        law: CovariateLaw,
        pulls: int,
        points: int,
        fold: float = 0.0,
    ) -> None:
        self.prior, std = prior, prior.std
        self.variances: Floats = prior.posterior_variance(sigma, np.arange(pulls + 2))
        # One more pull moves m by a normal step, of the variance that it removes. That is the
        # variance times the weight of the pull, which stays exact where a difference would not.
        weights = Prior(0, std).posterior_mean(sigma, np.arange(1, pulls + 2), 1)
        self._drops: Floats = self.variances[:-1] * weights
        # Under heavy noise m stays near 0, and the grid shrinks with it by halves.
        spread = std * max(2.0 ** math.ceil(math.log2(self._drops.sum() / std**2) / 2), 2.0**-12)
        spread = min(spread, std)
        self._off_grid = std**2 - spread**2  # The variance of theta that the grid does not span.

        # A pull is worth less than `std` in each later step, so no threshold lies lower.
        limits = -(_FAR + pulls) * std, _FAR * std

        def near_prior(values: Floats) -> Floats:
            return points / 8 * np.arcsinh(values / std)

        rough = Quadrature(law, prior.mean, limits, 4 * points, near_prior, fold)
        low, width = self._span(rough, spread)
        self.spacing = width / points
        self.means: Floats = low + self.spacing * (np.arange(points) + 0.5)

        def near_grid(values: Floats) -> Floats:
            return near_prior(values) + 4 * np.clip((values - low) / self.spacing, 0, points)

        self.covariates = Quadrature(law, prior.mean, limits, 4 * points, near_grid, fold)
        self.first_regret = self.covariates.myopic_regret(0, std)
        self._first_pull = self._first_pull_weights(math.sqrt(self._drops[0]))

        # The transform mirrors G at both ends, so the ends are moved out of reach.
        padded = self.means[0] + self.spacing * np.arange(-points // 2, points * 3 // 2)
        self._padded_oracle = self.covariates.surplus(padded)
        if self._off_grid:
            rest = math.sqrt(self._off_grid)
            self._padded_oracle += [rough.myopic_regret(mean, rest) for mean in padded]

    def oracle_reward(self, pulls: range) -> Floats:
        """E G(theta) under the posterior at each m; one row for each number of pulls, from 1 on."""
        points = len(self.means)
        variances = np.maximum(self.variances[pulls.start : pulls.stop] - self._off_grid, 0)
        smoothed = smooth(self._padded_oracle, damping(variances, 2 * points, self.spacing))
        return smoothed[:, points // 2 : -points // 2]

    def prior_oracle_reward(self) -> float:
        """E G(theta) under the prior."""
        return float(self.covariates.surplus(0)) + self.first_regret

    def pull_damping(self, pulls: range) -> Floats:
        """For `smooth`: the mean over where one more pull moves m."""
        return damping(self._drops[pulls.start : pulls.stop], len(self.means), self.spacing)

    def after_first_pull(self, values: Floats) -> float:
        """The mean of a function of m after the first pull; it is 0 off the grid."""
        return float(self._first_pull @ values)

    def _span(self, covariates: Quadrature, spread: float) -> tuple[float, float]:
        """The grid's lower end and its width."""
        # Where the covariates lie in the prior's tail, all the regret comes from that tail.
        share = covariates.myopic_regret(0, self.prior.std) / self.prior.std
        reach = max(_REACH, -float(ndtri(1e-7 * max(share, 1e-14))))
        beyond = reach * math.sqrt(self.variances[1])
        ends = covariates.values[0] - beyond, covariates.values[-1] + beyond
        low, high = np.clip(ends, -reach * spread, reach * spread)
        width = max(high - low, 2 * reach * math.sqrt(max(self.variances[1] - self._off_grid, 0)))
        return (low + high - width) / 2, width

    def _first_pull_weights(self, spread: float) -> Floats:
        if spread < self.spacing:  # Too narrow to sample, so take the mass of each cell.
            edges = np.append(self.means, self.means[-1] + self.spacing) - self.spacing / 2
            return np.diff(ndtr(edges / spread))
        density = np.exp(-((self.means / spread) ** 2) / 2) / (spread * math.sqrt(2 * math.pi))
        return np.asarray(density * self.spacing)


def damping(variances: Floats, points: int, spacing: float) -> Floats:
    """For `smooth`: a row for the Gaussian of each variance."""
    frequencies = np.pi * np.arange(points) / (points * spacing)
    # Capped, since subnormal numbers are slow.
    return np.asarray(np.exp(-np.minimum(np.outer(variances, frequencies**2) / 2, 200)))


def smooth(values: Floats, damping: Floats) -> Floats:
    """Convolve each row with a Gaussian, which the cosine transform turns into a product."""
    return np.asarray(idct(dct(values) * damping, overwrite_x=True))
