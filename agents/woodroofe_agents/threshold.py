"""What the policies share: the running statistics, and the rule "pull when X >= threshold"."""

import inspect
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from woodroofe_agents.mistakes import ESTIMATE_IS_COMPUTED, MISTAKES, explained, helpful_update
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Float32s, PerRun

ALWAYS = -math.inf  # The threshold that forces a pull.
NEVER = math.inf

# What the built-in policies assume of arm 1's mean reward.
THE_MODEL = "the model"  # It is X - theta, with only theta unknown.


class ThresholdPolicy(ABC):
    """A rule that pulls arm 1 when the covariate X is at least a threshold.

    A new rule is a subclass with one method, `threshold`. An instance plays one run, or one batch
    of runs: the statistics are then arrays with an entry for each run, so write the rule with
    NumPy's functions, or set `batched = False` to get plain numbers at a lower speed. A subclass's
    `__init__` need not call this class's.

    Attributes:
        steps: The number of steps played so far, t.
        pulls: How many of them pulled arm 1, T(t).
        total: The sum of X - reward over those pulls.
        batched: True, which tells the harness to play many runs at once.
        one_covariate: True, which makes the harness refuse a table of several columns.
        assumes: A few words for the tables, on the structure that the rule relies on.

    Example:
        ```python
        class Optimist(ThresholdPolicy):
            def threshold(self):
                return self.estimate - 2 / np.sqrt(1 + self.pulls)
        ```
    """

    batched = True
    one_covariate = True
    assumes: ClassVar[str] = ""

    # These immutable values start every instance off. `update` gives each instance its own.
    steps: int = 0
    pulls: PerRun = np.float64(0)
    total: PerRun = np.float64(0)

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Make a user's `update` name the fix for a common mistake, as `act` does."""
        super().__init_subclass__(**keywords)
        is_ours = cls.__module__.startswith("woodroofe_agents.")
        if inspect.isfunction(vars(cls).get("update")) and not is_ours:
            cls.update = helpful_update(cls.update)  # type: ignore[method-assign]

    @property
    def estimate(self) -> PerRun:
        """Equation (3.1): the mean of X - reward over the pulls. It is 0 before the first."""
        return self.total / np.maximum(self.pulls, 1)

    @estimate.setter
    def estimate(self, value: PerRun) -> None:
        raise SettingError(ESTIMATE_IS_COMPUTED)

    @abstractmethod
    def threshold(self) -> PerRun:
        """The smallest covariate at which the next step pulls arm 1.

        Returns:
            A number, or one for each run. Minus infinity forces a pull, and infinity forbids it.
        """

    def act(self, observation: Float32s) -> PerRun:
        """Choose an arm.

        Args:
            observation: An array whose first entry is X, or one such row for each run.

        Returns:
            1 to pull arm 1, or 0. For a batch, a boolean for each run.

        Raises:
            SettingError: If `threshold` gave NaN or not one number for each run, or treated an
                array as a number.
        """
        covariate = covariate_of(observation)
        try:
            threshold = np.asarray(self.threshold())
        except MISTAKES as error:
            better = explained(error, f"{type(self).__name__}.threshold", self.steps)
            raise better from better.__cause__
        if threshold.dtype.kind not in "fiu" or threshold.shape not in ((), (1,), covariate.shape):
            raise SettingError(
                f"{type(self).__name__}.threshold must return a number, or one for each run; "
                f"got {threshold!r:.60}"
            )
        # Every comparison with NaN is false, which would pass for a choice of arm 0.
        if math.isnan(threshold.max() if threshold.ndim else threshold):
            raise SettingError(
                f"{type(self).__name__}.threshold returned NaN at step {self.steps + 1}; "
                "does it divide by `pulls` before the first pull?"
            )
        return as_action((covariate >= threshold).reshape(covariate.shape))

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Add the step just played to the statistics.

        Args:
            observation: What `act` was given.
            action: What `act` returned: for a batch, a boolean for each run.
            reward: What the chosen arm paid.
        """
        pulled = np.asarray(action, np.float64)
        self.steps += 1
        # Not in place: a rule may keep an earlier value, and expect it to stay.
        self.pulls = self.pulls + pulled
        self.total = self.total + pulled * (covariate_of(observation) - reward)


def covariate_of(observation: Float32s) -> PerRun:
    # In float64, or NumPy would compare a single covariate with its threshold in float32.
    return np.asarray(observation)[..., 0].astype(np.float64)


def as_action(pull: PerRun) -> PerRun:
    return pull if pull.ndim else int(pull)
