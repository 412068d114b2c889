"""The two ends of the scale: an agent that knows theta, and one that learns nothing."""

from typing import Any

import numpy as np

from woodroofe_agents.response import ResponsePolicy
from woodroofe_agents.threshold import ALWAYS, NEVER, ThresholdPolicy
from woodroofe_gym import Facts, SettingError
from woodroofe_gym.agent import Clairvoyant, PerRun, checks


class Oracle(ResponsePolicy, Clairvoyant):
    """Knows theta and the response, so has no regret.

    In your own loop, a fold needs `start(env.unwrapped.facts())`. A drift needs that too, and
    `reveal(env.unwrapped.theta)` before each step.

    Args:
        theta: The harness reveals it. In your own loop, pass `env.unwrapped.theta`.

    Raises:
        SettingError: If `theta` is no finite number.
    """

    _drifts = False

    def __init__(self, theta: float | None = None) -> None:
        self._theta: PerRun = None if theta is None else checks.real("theta", theta)

    def start(self, facts: Facts) -> None:
        """Take the response, and note whether theta drifts.

        Args:
            facts: What may be known of the problem.
        """
        super().start(facts)
        self._drifts = facts.drift > 0

    def reveal(self, theta: PerRun) -> None:
        """Take theta. One that is known already is kept, unless theta drifts.

        Args:
            theta: The true value at the coming step, for each run.
        """
        if self._theta is None or self._drifts:
            self._theta = theta

    def threshold(self) -> PerRun:
        if self._theta is None:
            raise SettingError("the oracle needs theta: build it as Oracle(env.unwrapped.theta)")
        return self._theta


class Random(ThresholdPolicy):
    """Tosses a fair coin at every step."""

    _rng: Any = None

    def start(self, facts: Facts) -> None:
        """Take the run's random generator.

        Args:
            facts: What may be known of the problem.
        """
        self._rng = facts.rng

    def threshold(self) -> PerRun:
        self._rng = self._rng or np.random.default_rng()
        return np.where(self._rng.random() < 0.5, ALWAYS, NEVER)
