"""The Gaussian prior of theta, and its posterior."""

from typing import NamedTuple

from woodroofe_gym.utils.arrays import PerRun

_SMALLEST_SIGMA = 1e-9  # Stands in for sigma = 0, where the first pull tells theta exactly.


class Prior(NamedTuple):
    """The law N(mean, std^2) from which each episode draws theta.

    Attributes:
        mean: Its mean.
        std: Its standard deviation.
    """

    mean: float
    std: float

    def posterior_mean(self, sigma: float, pulls: PerRun, total: PerRun) -> PerRun:
        """The mean of theta given the pulls so far, under normal noise.

        Args:
            sigma: The standard deviation of the noise.
            pulls: The number of pulls of arm 1.
            total: The sum of X - reward over those pulls.

        Returns:
            A value for each run.
        """
        weight = self._weight(sigma)
        return (weight * self.mean + total) / (weight + pulls)

    def posterior_variance(self, sigma: float, pulls: PerRun) -> PerRun:
        """The variance of theta given the pulls so far, under normal noise.

        Args:
            sigma: The standard deviation of the noise.
            pulls: The number of pulls of arm 1.

        Returns:
            A value for each run.
        """
        weight = self._weight(sigma)
        return self.std**2 * weight / (weight + pulls)

    def _weight(self, sigma: float) -> float:
        """The number of pulls that would tell as much as the prior does."""
        return (max(sigma, _SMALLEST_SIGMA) / max(self.std, _SMALLEST_SIGMA)) ** 2
