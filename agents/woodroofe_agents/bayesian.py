"""Policies that act on a posterior over theta, and the oracle, which knows theta."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from woodroofe_agents.threshold import ALWAYS, THE_MODEL, ThresholdPolicy, covariate_of
from woodroofe_gym import Facts, SettingError
from woodroofe_gym.agent import (
    PAPER_MODEL,
    Clairvoyant,
    Float32s,
    KalmanFilter,
    PerRun,
    Prior,
    checks,
)

MAX_SCALE = 10_000  # As for the environment's own prior.
META_PRIOR = Prior(0, 0.5)  # That of WoodroofeMeta-v0, and of WoodroofeMixed-v0 too.


class ResponsePolicy(ThresholdPolicy):
    """Knows the response f, and sees f(X) in place of X.

    It pulls when f(X) >= threshold, and `total` sums f(X) - reward. On a table it is thereby told
    the outcomes, and has no rank.
    """

    one_covariate = False
    _response: Callable[[PerRun], PerRun] | None = None  # None where f(X) is X.

    def start(self, facts: Facts) -> None:
        """Take the environment's response.

        Args:
            facts: What may be known of the problem.
        """
        self._response = facts.response if facts.fold or facts.is_table else None
        self._columns = facts.columns

    def act(self, observation: Float32s) -> PerRun:
        return super().act(self._as_response(observation))

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        super().update(self._as_response(observation), action, reward)

    def _as_response(self, observation: Float32s) -> PerRun:
        if self._response is None:
            return observation
        if self._columns > 1:
            return self._response(np.asarray(observation)[..., : self._columns])[..., None]
        return np.expand_dims(self._response(covariate_of(observation)), -1)


class Oracle(ResponsePolicy, Clairvoyant):
    """Knows theta and the response, so has no regret.

    In your own loop, a fold or a table needs `start(env.unwrapped.facts())`. A drift needs that
    too, and `reveal(env.unwrapped.theta)` before each step.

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


class BayesianPolicy(ResponsePolicy):
    """Uses the prior that it is given, else the environment's, else a flat one.

    After `start` its model is the true one, with the environment's drift and response.
    """

    assumes = THE_MODEL
    _filter: KalmanFilter | None = None  # The posterior, where theta drifts.

    def __init__(self, prior_mean: float | None = None, prior_std: float | None = None) -> None:
        self.sigma = 1.0
        self.prior: Prior | None = None
        if (prior_mean is None) != (prior_std is None):
            raise SettingError("give both prior_mean and prior_std, or neither")
        if prior_std is not None:
            self.prior = Prior(
                checks.real("prior_mean", prior_mean, -MAX_SCALE, MAX_SCALE),
                checks.positive("prior_std", prior_std, MAX_SCALE),
            )

    def start(self, facts: Facts) -> None:
        """Take the environment's sigma, drift and response, and its prior unless one was given.

        Args:
            facts: What may be known of the problem.
        """
        super().start(facts)
        self.sigma = facts.sigma
        self.prior = self.prior or facts.prior
        if facts.drift:
            mean, std = self.prior or (0.0, math.inf)
            self._filter = KalmanFilter(mean, std**2, self.sigma, facts.drift)

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Add the step just played to the posterior.

        Args:
            observation: What `act` was given.
            action: What `act` returned.
            reward: What the chosen arm paid.
        """
        super().update(observation, action, reward)
        if self._filter:
            self._filter.update(action, covariate_of(self._as_response(observation)) - reward)

    def mean(self) -> PerRun:
        """The posterior mean of theta.

        Returns:
            A value for each run. A flat prior has none at step 1; minus infinity forces a pull.
        """
        if self._filter and self.steps:
            return self._filter.mean
        if self.prior is None:
            return self.estimate if self.steps else ALWAYS
        return self.prior.posterior_mean(self.sigma, self.pulls, self.total)

    def variance(self) -> PerRun:
        """The posterior variance of theta.

        Returns:
            A value for each run.
        """
        if self._filter and self.steps:
            return self._filter.variance
        if self.prior is None:
            return self.sigma**2 / np.maximum(self.pulls, 1)
        return self.prior.posterior_variance(self.sigma, self.pulls)


class BayesMyopic(BayesianPolicy):
    """Woodroofe's 1979 rule: plays as if the posterior mean were theta.

    Args:
        prior_mean: The mean of a normal prior, to use in place of the environment's.
        prior_std: Its standard deviation. With no prior from either, the prior is flat.

    Raises:
        SettingError: If only one of the two is given, or either is out of range.
    """

    def threshold(self) -> PerRun:
        return self.mean()


class MetaGreedy(ThresholdPolicy):
    """Plays `bayes-myopic` as on WoodroofeMeta-v0, whatever the problem.

    It takes theta to be constant and drawn from N(0, 0.5^2), and the mean reward to be X - theta.
    So it knows what an RL agent learns by training on Meta. With sigma = 1, it pulls when
    X >= total / (pulls + 4).
    """

    assumes = f"{THE_MODEL}, and Meta's prior"
    relies_on = PAPER_MODEL
    sigma = 1.0

    def start(self, facts: Facts) -> None:
        """Take sigma, which is otherwise 1.

        Args:
            facts: What may be known of the problem.
        """
        self.sigma = facts.sigma

    def threshold(self) -> PerRun:
        return META_PRIOR.posterior_mean(self.sigma, self.pulls, self.total)


class Thompson(BayesianPolicy):
    """Plays as if a fresh draw from the posterior were theta.

    Args:
        prior_mean: The mean of a normal prior, to use in place of the environment's.
        prior_std: Its standard deviation. With no prior from either, the prior is flat.

    Raises:
        SettingError: If only one of the two is given, or either is out of range.
    """

    _rng: Any = None

    def start(self, facts: Facts) -> None:
        """Take the model, the prior and the run's random generator.

        Args:
            facts: What may be known of the problem.
        """
        super().start(facts)
        self._rng = facts.rng

    def threshold(self) -> PerRun:
        self._rng = self._rng or np.random.default_rng()
        return self.mean() + np.sqrt(self.variance()) * self._rng.standard_normal()


class BayesOptimal(BayesianPolicy):
    """The least expected regret under the prior, by dynamic programming. It needs `start`.

    Args:
        prior_mean: The mean of a normal prior, to use in place of the environment's.
        prior_std: Its standard deviation.

    Raises:
        SettingError: If only one of the two is given, or either is out of range.
    """

    _policy: Any = None

    def start(self, facts: Facts) -> None:
        """Solve the problem, or take its solution from the cache.

        Args:
            facts: For the model, the prior, the distribution of X, the horizon and the discount.

        Raises:
            SettingError: If there is no prior, or `theory.optimal_policy` refuses the problem.
        """
        from woodroofe_gym.theory import optimal_policy  # It needs SciPy.

        super().start(facts)
        if self.prior is None:
            raise SettingError(
                "bayes-optimal needs a prior, and theta is fixed here: set theta_std on the "
                "environment, or give the agent prior_mean and prior_std"
            )
        table = {}
        if facts.is_table:
            table["outcomes"] = facts.response(np.asarray(facts.covariates))
        self._policy = optimal_policy(
            self.prior,
            self.sigma,
            facts.covariates,
            facts.horizon,
            facts.discount,
            facts.drift,
            facts.fold,
            **table,
        )

    def threshold(self) -> PerRun:
        if self._policy is None:
            raise SettingError("call agent.start(env.unwrapped.facts()) before BayesOptimal acts")
        variance = self.variance() if self._filter else None
        return self._policy.threshold(self.steps, self.pulls, self.mean(), variance)


class Minimax(ThresholdPolicy):
    """Bayes-optimal under the least favourable prior on a range of theta. It needs `start`.

    Under normal noise its worst case over the range lies within the bounds that
    `theory.minimax_regret` gives. It promises nothing for a theta outside the range.

    Args:
        low: The least value of theta.
        high: The greatest value of theta.

    Raises:
        SettingError: If `low` is not below `high`.
    """

    assumes = f"{THE_MODEL}, and a range for theta"
    relies_on = PAPER_MODEL
    _policy: Any = None

    def __init__(self, low: float = -1.0, high: float = 1.0) -> None:
        self.low, self.high = checks.real("low", low), checks.real("high", high)
        if self.low >= self.high:
            raise SettingError(f"low must be below high, got {low:g} and {high:g}")

    def start(self, facts: Facts) -> None:
        """Solve the problem, or take its solution from the cache.

        Args:
            facts: For sigma, the distribution of X, the horizon and the discount.

        Raises:
            SettingError: If `theory.minimax_policy` refuses the problem.
        """
        from woodroofe_gym.theory import minimax_policy  # It needs SciPy.

        self._policy = minimax_policy(
            facts.sigma, facts.covariates, facts.horizon, self.low, self.high, facts.discount
        )

    def threshold(self) -> PerRun:
        if self._policy is None:
            raise SettingError("call agent.start(env.unwrapped.facts()) before Minimax acts")
        return self._policy.threshold(self.steps, self.pulls, self.estimate)
