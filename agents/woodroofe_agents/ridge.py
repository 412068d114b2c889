"""Rules for any number of covariates. All fit arm 1's rewards by the same ridge regression."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from woodroofe_agents.threshold import as_action
from woodroofe_gym import Facts
from woodroofe_gym.agent import Float32s, Floats, PerRun, checks


class RidgeRegression:
    """A regression of the reward on z = (1, the row), for each run of a batch.

    A is the penalty times I, plus the sum of z z' over the pulls. Its inverse is kept as R'R, which
    stays positive under rounding, also where the columns are far from standardised.
    """

    def __init__(self, runs: int, columns: int, penalty: float) -> None:
        self._weights = np.zeros((runs, columns + 1))
        self._roots = np.tile(np.eye(columns + 1) / np.sqrt(penalty), (runs, 1, 1))
        self._pulls, self._squared_errors = np.zeros((2, runs))

    def mean(self, rows: Float32s) -> Floats:
        """Return the prediction m."""
        return np.asarray((self._weights * _with_one(rows)).sum(axis=1))

    def width(self, rows: Float32s) -> Floats:
        """Return sqrt(v), where v = z' A^-1 z."""
        return np.asarray(np.linalg.norm(_times(self._roots, _with_one(rows)), axis=1))

    def scale(self) -> Floats:
        """Return s. Its square is the mean of (reward - m)^2 / (1 + v), as before each pull."""
        return np.asarray(np.sqrt(self._squared_errors / np.maximum(self._pulls, 1)))

    def update(self, rows: Float32s, actions: PerRun, rewards: PerRun) -> None:
        """Add the row and the reward of each run that pulled."""
        runs = np.flatnonzero(actions)
        z, roots = _with_one(rows[runs]), self._roots[runs]
        errors = np.ravel(rewards)[runs] - (self._weights[runs] * z).sum(axis=1)
        rooted = _times(roots, z)
        variances = 1 + (rooted**2).sum(axis=1)
        directions = _times(roots.transpose(0, 2, 1), rooted)  # A^-1 z.
        self._weights[runs] += directions * (errors / variances)[:, None]
        # Potter's rank-one update of a square root.
        steps = rooted / (variances + np.sqrt(variances))[:, None]
        roots -= steps[:, :, None] * directions[:, None, :]
        self._roots[runs] = roots
        self._pulls[runs] += 1
        self._squared_errors[runs] += errors**2 / variances


def rows_of(observation: Float32s, columns: int | None) -> Float32s:
    """Take the covariates from one observation or a batch, in the shape (runs, columns)."""
    return np.atleast_2d(observation)[:, :columns]


def _with_one(rows: Float32s) -> Floats:
    return np.concatenate([np.ones((len(rows), 1)), rows], axis=1)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])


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
        self._columns = facts.columns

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
