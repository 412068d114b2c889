"""The base of the policies that know the true response f, where arm 1 pays f(X) - theta + noise."""

from collections.abc import Callable

import numpy as np

from woodroofe_agents.threshold import ThresholdPolicy, covariate_of
from woodroofe_gym import Facts
from woodroofe_gym.agent import Float32s, PerRun


class ResponsePolicy(ThresholdPolicy):
    """Sees f(X) in place of X: it pulls when f(X) >= threshold, and `total` sums f(X) - reward."""

    _response: Callable[[PerRun], PerRun] | None = None  # None where f(X) is X.

    def start(self, facts: Facts) -> None:
        """Take the environment's response.

        Args:
            facts: What may be known of the problem.
        """
        self._response = facts.response if facts.fold else None

    def act(self, observation: Float32s) -> PerRun:
        """Choose an arm.

        Args:
            observation: An array whose first entry is X, or one such row for each run.

        Returns:
            1 to pull arm 1, or 0. For a batch, a boolean for each run.
        """
        return super().act(self._as_response(observation))

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Add the step just played to the statistics.

        Args:
            observation: What `act` was given.
            action: What `act` returned.
            reward: What the chosen arm paid.
        """
        super().update(self._as_response(observation), action, reward)

    def _as_response(self, observation: Float32s) -> PerRun:
        if self._response is None:
            return observation
        return np.expand_dims(self._response(covariate_of(observation)), -1)
