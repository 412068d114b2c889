"""Rules for any number of covariates. All fit arm 1's rewards by the same ridge regression."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from woodroofe_agents.threshold import as_action
from woodroofe_gym import Facts, SettingError
from woodroofe_gym.agent import Float32s, PerRun, RidgeRegression, checks


def columns_of(facts: Facts) -> int:
    """Count the covariates with which each observation begins."""
    if facts.observation == "posterior":
        raise SettingError("this rule reads a table's rows, and observation='posterior' has none")
    return facts.columns


def rows_of(observation: Float32s, columns: int | None) -> Float32s:
    """Take the covariates from one observation or a batch, in the shape (runs, columns)."""
    return np.atleast_2d(observation)[:, :columns]


class RidgePolicy(ABC):
    """Pulls at step 1, and then when the prediction plus the rule's bonus is at least 0.

    It reads the covariates at the start of each observation. Without `start`, it takes the whole
    observation for them.
    """

    batched = True
    assumes: ClassVar[str] = "a linear response; defaults tuned on Mushroom and breast cancer"
    relies_on = ("constant theta", "linear response")

    def __init__(self, penalty: float = 10.0) -> None:
        self.penalty = checks.positive("penalty", penalty)
        self.steps = 0
        self._columns: int | None = None
        self._fit: RidgeRegression | None = None

    def start(self, facts: Facts) -> None:
        """Take the number of columns.

        Args:
            facts: What may be known of the problem.
        """
        self._columns = columns_of(facts)

    @abstractmethod
    def _bonus(self, fit: RidgeRegression, rows: Float32s) -> PerRun: ...

    def act(self, observation: Float32s) -> PerRun:
        """Choose an arm.

        Args:
            observation: An array that begins with the covariates, or one such row for each run.

        Returns:
            1 to pull arm 1, or 0. For a batch, a boolean for each run.
        """
        rows = rows_of(observation, self._columns)
        if self._fit is None:
            pulls = np.ones(len(rows), bool)
        else:
            pulls = self._fit.mean(rows) + self._bonus(self._fit, rows) >= 0
        return as_action(pulls.reshape(np.shape(observation)[:-1]))

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Add a pull to the fit.

        Args:
            observation: What `act` was given.
            action: What `act` returned.
            reward: What the chosen arm paid.
        """
        rows = rows_of(observation, self._columns)
        if self._fit is None:
            self._fit = RidgeRegression(len(rows), rows.shape[1], self.penalty)
        self._fit.update(rows, action, reward)
        self.steps += 1


class RidgeGreedy(RidgePolicy):
    """Fits a ridge regression to arm 1's rewards, and pulls where its prediction m is at least 0.

    Args:
        penalty: The ridge penalty, on the intercept too.

    Raises:
        SettingError: If `penalty` is not positive.
    """

    def _bonus(self, fit: RidgeRegression, rows: Float32s) -> PerRun:
        return 0.0


class RidgeThompson(RidgePolicy):
    """Fits a ridge regression, and pulls where m + s sqrt(v) times a normal draw is at least 0.

    m is the prediction, and s sqrt(v) is its standard error, with s estimated from the pulls.

    Args:
        penalty: The ridge penalty, on the intercept too.

    Raises:
        SettingError: If `penalty` is not positive.
    """

    _rng: Any = None

    def start(self, facts: Facts) -> None:
        """Take the number of columns and the run's random generator.

        Args:
            facts: What may be known of the problem.
        """
        super().start(facts)
        self._rng = facts.rng

    def _bonus(self, fit: RidgeRegression, rows: Float32s) -> PerRun:
        if self._rng is None:
            draws = np.random.default_rng().standard_normal(len(rows))
        else:
            draws = self._rng.standard_normal()
        return fit.scale() * fit.width(rows) * draws


class RidgeUCB(RidgePolicy):
    """Fits a ridge regression, and pulls where m + c s sqrt(v) is at least 0.

    m is the prediction, and s sqrt(v) is its standard error, with s estimated from the pulls.

    Args:
        penalty: The ridge penalty, on the intercept too.
        c: The number of standard errors to add.

    Raises:
        SettingError: If `penalty` is not positive, or `c` is negative.
    """

    def __init__(self, penalty: float = 10.0, c: float = 1.0) -> None:
        super().__init__(penalty)
        self.c = checks.real("c", c, 0)

    def _bonus(self, fit: RidgeRegression, rows: Float32s) -> PerRun:
        return self.c * fit.scale() * fit.width(rows)
