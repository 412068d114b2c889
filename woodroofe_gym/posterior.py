"""The Gaussian posterior of theta."""

from woodroofe_gym.arrays import PerRun
from woodroofe_gym.problem import Prior

_SMALLEST_SIGMA = 1e-9  # Stands in for sigma = 0, where the first pull tells theta exactly.


def posterior_mean(prior: Prior, sigma: float, pulls: PerRun, total: PerRun) -> PerRun:
    """After `pulls` pulls of arm 1 whose values of X - Y add up to `total`."""
    worth = _prior_worth(prior, sigma)
    return (worth * prior.mean + total) / (worth + pulls)


def posterior_variance(prior: Prior, sigma: float, pulls: PerRun) -> PerRun:
    worth = _prior_worth(prior, sigma)
    return prior.std**2 * worth / (worth + pulls)


def _prior_worth(prior: Prior, sigma: float) -> float:
    """The number of pulls that would tell as much as the prior does."""
    return (max(sigma, _SMALLEST_SIGMA) / max(prior.std, _SMALLEST_SIGMA)) ** 2
