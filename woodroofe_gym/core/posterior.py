"""The Gaussian prior of theta, and its posterior."""

from typing import NamedTuple

import numpy as np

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


class KalmanFilter:
    """The normal belief about the present value of a drifting theta, under normal noise.

    Args:
        mean: The mean of the first theta.
        variance: Its variance. Infinity stands for a flat prior.
        sigma: The standard deviation of the noise.
        drift: The standard deviation of theta's move after each step.

    Attributes:
        mean: The mean of the next step's theta, as a number or one for each run.
        variance: Its variance, likewise.
    """

    def __init__(self, mean: PerRun, variance: PerRun, sigma: float, drift: float) -> None:
        self.mean = mean
        self.variance = np.maximum(variance, _SMALLEST_SIGMA**2)
        self._noise_variance = max(sigma, _SMALLEST_SIGMA) ** 2
        self._drift_variance = drift**2

    def gain(self) -> PerRun:
        """The share of the way to its clue that a pull would move the mean.

        Returns:
            variance / (variance + sigma^2), for each run.
        """
        return 1 / (1 + self._noise_variance / self.variance)

    def update(self, pull: PerRun, clue: PerRun) -> None:
        """Learn from a step, and then let theta move.

        Args:
            pull: Whether the step pulled arm 1, for each run.
            clue: f(X) - reward, which after a pull is theta minus the noise.
        """
        gain = pull * self.gain()
        self.mean = self.mean + gain * (clue - self.mean)
        left = np.where(pull, gain * self._noise_variance, self.variance)  # (1 - gain) variance.
        self.variance = left + self._drift_variance
