"""The agents that a course on bandits starts with."""

import itertools
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from woodroofe_agents.ridge import columns_of, rows_of
from woodroofe_agents.threshold import (
    ALWAYS,
    NEVER,
    THE_MODEL,
    ThresholdPolicy,
    as_action,
    covariate_of,
)
from woodroofe_gym import Facts, SettingError
from woodroofe_gym.agent import PAPER_MODEL, Float32s, PerRun, RidgeRegression, checks

MAX_BINS = 1000  # Each run keeps three numbers for each.


class RandomisedPolicy(ThresholdPolicy):
    """A rule that tosses coins. Without `start`, its generator has no seed."""

    _rng: Any = None

    def start(self, facts: Facts) -> None:
        """Take the run's random generator.

        Args:
            facts: What may be known of the problem.
        """
        self._rng = facts.rng

    def _uniform(self) -> PerRun:
        self._rng = self._rng or np.random.default_rng()
        return self._rng.random()


class Random(RandomisedPolicy):
    """Tosses a fair coin at every step."""

    one_covariate = False

    def threshold(self) -> PerRun:
        return np.where(self._uniform() < 0.5, ALWAYS, NEVER)


class EpsilonGreedy(RandomisedPolicy):
    """Pulls at step 1. Then it plays as `Myopic`, but for a fair coin in a share of the steps.

    Args:
        epsilon: The probability that a step is left to the coin.

    Raises:
        SettingError: If `epsilon` is no probability.
    """

    assumes = THE_MODEL
    relies_on = PAPER_MODEL

    def __init__(self, epsilon: float = 0.1) -> None:
        self.epsilon = checks.real("epsilon", epsilon, 0, 1)

    def threshold(self) -> PerRun:
        if not self.steps:
            return ALWAYS
        draw = self._uniform()
        coin = np.where(draw < self.epsilon / 2, ALWAYS, NEVER)
        return np.where(draw < self.epsilon, coin, self.estimate)


class ExploreThenCommit(ThresholdPolicy):
    """Pulls in the first steps, then keeps their estimate as its threshold for good.

    Args:
        pulls: The number of those steps.

    Raises:
        SettingError: If `pulls` is no whole number of at least 1.
    """

    assumes = THE_MODEL
    relies_on = PAPER_MODEL
    _committed: PerRun = ALWAYS

    def __init__(self, pulls: int = 20) -> None:
        self.exploring_steps = checks.whole("pulls", pulls, 1)

    def threshold(self) -> PerRun:
        return self._committed

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        super().update(observation, action, reward)
        if self.steps == self.exploring_steps:
            self._committed = self.estimate


class UpperBoundPolicy(ABC):
    """A rule that pulls where an optimistic estimate of arm 1's mean reward is at least 0."""

    batched = True
    one_covariate = True

    @abstractmethod
    def upper_bound(self, covariate: PerRun) -> PerRun:
        """Estimate the most that arm 1 may well pay on average.

        Args:
            covariate: X, for each run.

        Returns:
            The prediction plus the rule's bonus, for each run. Only its sign decides.
        """

    def act(self, observation: Float32s) -> PerRun:
        """Choose an arm.

        Args:
            observation: An array whose first entry is X, or one such row for each run.

        Returns:
            1 to pull arm 1, or 0. For a batch, a boolean for each run.
        """
        return as_action(self.upper_bound(covariate_of(observation)) >= 0)


class LinUCB(UpperBoundPolicy):
    """Fits a line to arm 1's rewards, and pulls where an upper confidence bound is at least 0.

    The fit is ridge regression on z = (1, X) with penalty 1. With A = I + the sum of z z' over the
    pulls, the bound is the prediction plus alpha sqrt(z' A^-1 z). On a table of several columns it
    needs `start`, and z is (1, the row).

    Args:
        alpha: The number of those widths to add.

    Raises:
        SettingError: If `alpha` is negative.
    """

    assumes: ClassVar[str] = "a line, slope unknown"
    relies_on = ("constant theta", "linear response")
    one_covariate = False
    _on_rows: RidgeRegression | None = None

    def __init__(self, alpha: float = 1.0) -> None:
        self.alpha = checks.real("alpha", alpha, 0)
        # The penalty on the intercept acts as one pull at X = 0 that paid 0, and that on the slope
        # adds 1 to the spread. Sums about the means keep their digits where X lies far from 0.
        self._count: PerRun = 1.0
        self._mean_covariate: PerRun = 0.0
        self._mean_reward: PerRun = 0.0
        self._spread: PerRun = 1.0
        self._covariation: PerRun = 0.0

    def start(self, facts: Facts) -> None:
        """Set up the regression on rows, if there are several columns.

        Args:
            facts: What may be known of the problem.
        """
        if columns_of(facts) > 1:
            self._columns = facts.columns
            self._on_rows = RidgeRegression(facts.runs or 1, facts.columns, penalty=1)

    def act(self, observation: Float32s) -> PerRun:
        if self._on_rows is None:
            return super().act(observation)
        rows = rows_of(observation, self._columns)
        bounds = self._on_rows.mean(rows) + self.alpha * self._on_rows.width(rows)
        return as_action(bounds.reshape(np.shape(observation)[:-1]) >= 0)

    def upper_bound(self, covariate: PerRun) -> PerRun:
        offset = covariate - self._mean_covariate
        prediction = self._mean_reward + offset * self._covariation / self._spread
        return prediction + self.alpha * np.sqrt(1 / self._count + offset**2 / self._spread)

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Add a pull to the fit.

        Args:
            observation: What `act` was given.
            action: What `act` returned.
            reward: What the chosen arm paid.
        """
        if self._on_rows is not None:
            self._on_rows.update(rows_of(observation, self._columns), action, reward)
            return
        pulled, covariate = np.asarray(action, np.float64), covariate_of(observation)
        offset = pulled * (covariate - self._mean_covariate)
        self._count += pulled
        self._mean_covariate += offset / self._count
        self._mean_reward += pulled * (reward - self._mean_reward) / self._count
        self._spread += offset * (covariate - self._mean_covariate)
        self._covariation += offset * (reward - self._mean_reward)


class BinnedUCB(UpperBoundPolicy):
    """Cuts the covariates into bins of equal width, and plays UCB1 in each. It needs `start`.

    It pulls in a bin that it has not tried, or where mean reward + sqrt(2 ln visits / pulls) >= 0,
    all counted in that bin. The bins span the range of X. Under long tails they span its middle
    99.8%, and the outer two take the rest.

    Args:
        bins: How many. By default the cube root of the horizon, rounded up.

    Raises:
        SettingError: If `bins` is no whole number from 1 to 1000.
    """

    assumes: ClassVar[str] = "smoothness"
    relies_on = ("constant theta",)
    _counts: Any = None  # Visits, pulls and summed rewards: (3, runs x bins).

    def __init__(self, bins: int | None = None) -> None:
        self.bins = None if bins is None else checks.whole("bins", bins, 1, MAX_BINS)

    def start(self, facts: Facts) -> None:
        """Lay out the bins, from the distribution of X and the horizon.

        Args:
            facts: What may be known of the problem.
        """
        self._bins = self.bins or next(n for n in itertools.count(1) if n**3 >= facts.horizon)
        low, high = covariate_range(facts)
        self._low, self._width = low, (high - low) / self._bins or 1.0
        self._firsts = 0 if facts.runs is None else self._bins * np.arange(facts.runs)
        self._counts = np.zeros((3, self._bins * (facts.runs or 1)))

    def upper_bound(self, covariate: PerRun) -> PerRun:
        cells = self._cells(covariate)
        visits, pulls, rewards = self._counts.take(cells, axis=1)
        # The bound times `pulls`, which has the same sign, and is 0 in a bin that was not tried.
        return rewards + np.sqrt(2 * np.log(visits + 1) * pulls)

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Count the step in its bin.

        Args:
            observation: What `act` was given.
            action: What `act` returned.
            reward: What the chosen arm paid.
        """
        cells, pulled = self._cells(covariate_of(observation)), np.asarray(action, np.float64)
        for counts, change in zip(self._counts, (1, pulled, pulled * reward), strict=True):
            counts[cells] += change

    def _cells(self, covariate: PerRun) -> PerRun:
        if self._counts is None:
            raise SettingError("call agent.start(env.unwrapped.facts()) before BinnedUCB acts")
        place = (covariate - self._low) / self._width
        if place.shape != np.shape(self._firsts):
            raise SettingError("BinnedUCB needs one observation for each run of the facts in start")
        return self._firsts + np.clip(place, 0, self._bins - 1).astype(np.intp)


def covariate_range(facts: Facts) -> tuple[float, float]:
    """Return the least and the greatest X or, under long tails, the ends of its middle 99.8%."""
    low, high = facts.covariates.support()
    inner = facts.covariates.quantile(np.array([0.001, 0.999]))
    return (inner[0], inner[1]) if high - low > 2 * np.ptp(inner) else (low, high)
