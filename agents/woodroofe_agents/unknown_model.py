"""Rules for a problem whose drift and response are unknown. None of them reads either."""

import itertools
from typing import ClassVar

import numpy as np

from woodroofe_agents.bayesian import MAX_SCALE, META_PRIOR
from woodroofe_agents.textbook import UpperBoundPolicy, covariate_range
from woodroofe_agents.threshold import ThresholdPolicy, covariate_of
from woodroofe_gym import Facts
from woodroofe_gym.agent import Float32s, KalmanFilter, PerRun, checks

KNOTS = 9
# The models of WoodroofeMixed-v0.
DRIFTS, FOLDS = (0, 0.03, 0.1), (0, 0.25, 0.5, 0.75, 1)
# With less noise, a fit that is only nearly right would be sure of itself after a few pulls.
LEAST_SIGMA = 0.1


class DiscountedUCB(ThresholdPolicy):
    """Forgets old pulls, and so follows a theta that moves.

    Each step multiplies N and S by gamma. A pull then adds 1 to N, and X - reward to S. It pulls
    when X >= S / (N + k) - c / sqrt(N + k).

    Args:
        gamma: The share of the evidence that outlasts a step.
        c: The size of the bonus.
        k: The weight, in pulls, of a first guess that theta is 0.

    Raises:
        SettingError: If `gamma` is not from 0 to 1, `c` is negative, or `k` is not positive.
    """

    assumes = "X - theta, where theta may move; defaults tuned on Drift"
    relies_on = ("identity response",)

    def __init__(self, gamma: float = 0.94, c: float = 0.05, k: float = 0.5) -> None:
        self.gamma = checks.real("gamma", gamma, 0, 1)
        self.c, self.k = checks.real("c", c, 0), checks.positive("k", k)

    def threshold(self) -> PerRun:
        weight = self.pulls + self.k
        return self.total / weight - self.c / np.sqrt(weight)

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        self.pulls, self.total = self.gamma * self.pulls, self.gamma * self.total
        super().update(observation, action, reward)


class GPUCB(UpperBoundPolicy):
    """Fits a Gaussian process to arm 1's rewards, and pulls where mean + c sd >= 0.

    The mean reward is a broken line through 9 even knots over the range of X. Their heights have a
    squared-exponential prior, and after each step they all move by the same normal draw.

    Args:
        c: The size of the bonus.
        length: The prior's length scale, where the range of X counts as 2.
        scale: The prior's standard deviation.
        walk: The standard deviation of that move.

    Raises:
        SettingError: If `c` or `walk` is negative, or `length` or `scale` is not positive.
    """

    assumes: ClassVar[str] = "smoothness, and a level that may move; defaults tuned on Mixed"

    def __init__(
        self, c: float = 0.59, length: float = 0.34, scale: float = 0.8, walk: float = 0.041
    ) -> None:
        self.c, self.walk = checks.real("c", c, 0), checks.real("walk", walk, 0, MAX_SCALE)
        length = checks.positive("length", length)
        scale = checks.positive("scale", scale, MAX_SCALE)
        self.sigma, self._range = 1.0, (-1.0, 1.0)
        knots = np.linspace(-1, 1, KNOTS)
        self._heights: PerRun = np.zeros(KNOTS)
        self._covariance = scale**2 * np.exp(-(((knots[:, None] - knots) / length) ** 2) / 2)

    def start(self, facts: Facts) -> None:
        """Take sigma and the range of X, which are otherwise 1 and [-1, 1]."""
        self.sigma, self._range = max(facts.sigma, LEAST_SIGMA), covariate_range(facts)

    def upper_bound(self, covariate: PerRun) -> PerRun:
        mean, variance, _ = self._predict(covariate)
        return mean + self.c * np.sqrt(variance)

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Condition the heights on a pull's reward, and then let them move."""
        mean, variance, with_knots = self._predict(covariate_of(observation))
        precision = action / (variance + self.sigma**2)
        self._heights = self._heights + with_knots * (precision * (reward - mean))[..., None]
        learned = with_knots[..., :, None] * with_knots[..., None, :] * precision[..., None, None]
        self._covariance = self._covariance - learned + self.walk**2

    def _predict(self, covariate: PerRun) -> tuple[PerRun, PerRun, PerRun]:
        """Return the mean reward's mean and variance at X, and its covariance with each knot."""
        place: PerRun = np.interp(covariate, self._range, (0, KNOTS - 1))
        shares = np.maximum(0, 1 - abs(place[..., None] - np.arange(KNOTS)))
        with_knots = (self._covariance * shares[..., None, :]).sum(-1)
        variance = np.maximum(0, (with_knots * shares).sum(-1))  # Rounding could go below 0.
        return (self._heights * shares).sum(-1), variance, with_knots


class ModelAveraging(UpperBoundPolicy):
    """Averages over the 15 models of WoodroofeMixed-v0, and pulls when mean + c variance >= 0.

    Each model has a Kalman filter for theta, and a weight: the likelihood that it gave to the
    rewards so far. The mean and the variance are those of f(X) - theta in that mixture.

    Args:
        c: The size of the bonus.

    Raises:
        SettingError: If `c` is negative.
    """

    assumes: ClassVar[str] = "one of Mixed's 15 models; defaults tuned on Mixed"
    possible_models = tuple(itertools.product(DRIFTS, FOLDS))

    def __init__(self, c: float = 0.7) -> None:
        self.c = checks.real("c", c, 0)
        self.sigma = 1.0
        self._filters = _filters(self.sigma)
        self._log_weights: PerRun = np.zeros(len(DRIFTS) * len(FOLDS))

    def start(self, facts: Facts) -> None:
        """Take sigma, which is otherwise 1. The prior stays Mixed's on every problem."""
        self.sigma = max(facts.sigma, LEAST_SIGMA)
        self._filters = _filters(self.sigma)

    def upper_bound(self, covariate: PerRun) -> PerRun:
        weights = np.exp(self._log_weights - self._log_weights.max(-1, keepdims=True))
        weights /= weights.sum(-1, keepdims=True)
        means = _responses(covariate) - self._filters.mean
        mean = (weights * means).sum(-1)
        variance = (weights * (self._filters.variance + (means - mean[..., None]) ** 2)).sum(-1)
        return mean + self.c * variance

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Weigh each model by how well it predicted a pull's reward, and update its filter."""
        pulled = np.expand_dims(action, -1)
        clues = _responses(covariate_of(observation)) - np.expand_dims(reward, -1)
        errors, variances = clues - self._filters.mean, self._filters.variance + self.sigma**2
        log_densities = -(errors**2 / variances + np.log(variances)) / 2
        self._log_weights = self._log_weights + pulled * log_densities
        self._filters.update(pulled, clues)


def _filters(sigma: float) -> KalmanFilter:
    """Start a Kalman filter for each model, along the last axis."""
    drifts: PerRun = np.repeat(DRIFTS, len(FOLDS))
    return KalmanFilter(META_PRIOR.mean, META_PRIOR.std**2, sigma, drifts)


def _responses(x: PerRun) -> PerRun:
    """Compute f(X) under each model, along a new last axis. Beyond [-1, 1] its lines go on."""
    bent = [np.maximum(1 - (1 + x) / fold, 1 - (1 - x) / (1 - fold)) for fold in FOLDS[1:-1]]
    return np.stack([x, *bent, -x] * len(DRIFTS), -1)
