"""What the policies share: the running statistics, and the rule "pull when X >= threshold"."""

import math
from abc import ABC, abstractmethod

import numpy as np

from woodroofe_gym.agent import Float32s, PerRun

ALWAYS = -math.inf  # The threshold that forces a pull.


class ThresholdPolicy(ABC):
    """One instance plays one episode, or one batch of them: the statistics simply broadcast."""

    batched = True

    def __init__(self) -> None:
        self.steps = 0  # t
        self.pulls: PerRun = np.float64(0)  # T(t)
        self.total: PerRun = np.float64(0)  # The sum of X - Y over the pulls.

    @property
    def estimate(self) -> PerRun:
        """Equation (3.1)."""
        return self.total / self.pulls

    @abstractmethod
    def threshold(self) -> PerRun:
        """The smallest covariate at which the next step pulls arm 1."""

    def act(self, observation: Float32s) -> PerRun:
        return as_action(covariate_of(observation) >= self.threshold())

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        pulled = np.asarray(action, np.float64)
        self.steps += 1
        self.pulls += pulled
        self.total += pulled * (covariate_of(observation) - reward)


def covariate_of(observation: Float32s) -> PerRun:
    # In float64, or NumPy would compare a single covariate with its threshold in float32.
    return np.asarray(observation)[..., 0].astype(np.float64)


def as_action(pull: PerRun) -> PerRun:
    return pull if pull.ndim else int(pull)
