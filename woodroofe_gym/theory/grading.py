"""Grades each move against the Bayes-optimal threshold c of the state that the player was in.

Pulling is better than waiting by exactly f(X) - c, all later steps counted. So for any player that
is not shown theta,

    expected regret = floor + E[sum of |f(X) - c| over the moves that differ from f(X) >= c].

A wait at f(X) > c is under-pulling, and a pull at f(X) < c is over-pulling.
"""

from typing import NamedTuple

import numpy as np

from woodroofe_gym.core.posterior import KalmanFilter
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.theory.floor import optimal_play, why_no_floor
from woodroofe_gym.utils.arrays import PerRun
from woodroofe_gym.utils.checks import SettingError


def require_floor(problem: Problem) -> Problem:
    """Return the problem if its moves can be graded, and else refuse it with the reason."""
    if problem.is_table:
        raise SettingError(
            "moves on a table cannot be graded from a log or by a wrapper: enter your agent or "
            "your Loop in score or compare, which grade its moves wherever a table has a floor"
        )
    if reason := why_no_floor(problem, 1.0):
        raise SettingError(f"this problem's moves cannot be graded: {reason}")
    return problem


class Grade(NamedTuple):
    response: PerRun  # f(X), which is X where there is no fold.
    threshold: PerRun
    loss: PerRun  # Undiscounted. Above 0 for under-pulling, and below 0 for over-pulling.


class Referee:
    """Follows one run, or a batch, of a problem that has a floor. It is told only the moves."""

    def __init__(self, problem: Problem, discount: float = 1.0) -> None:
        solution, prior = optimal_play(problem, discount), problem.prior
        assert solution is not None
        assert prior is not None
        self._problem, self._solution, self._prior = problem, solution, prior
        self._response = problem.model.response
        self.restart()

    def restart(self) -> None:
        """Forget the moves so far."""
        problem, prior = self._problem, self._prior
        self.steps = 0
        self._pulls: PerRun = np.float64(0)
        self._total: PerRun = np.float64(0)
        self._filter = KalmanFilter(prior.mean, prior.std**2, problem.sigma, problem.drift)
        self._threshold: PerRun = None

    def posterior(self) -> tuple[PerRun, PerRun]:
        """Return the mean and the variance of the next step's theta, given the moves so far."""
        if self._problem.drift:
            return self._filter.mean, self._filter.variance
        sigma = self._problem.sigma
        mean = self._prior.posterior_mean(sigma, self._pulls, self._total)
        return mean, self._prior.posterior_variance(sigma, self._pulls)

    def threshold(self) -> PerRun:
        """Return the least f(X) at which the next move should be a pull."""
        if self._threshold is None:
            self._threshold = self._solution.threshold(self.steps, self._pulls, *self.posterior())
        return self._threshold

    def advantage(self, covariate: PerRun) -> PerRun:
        """Return what a pull at the next move gains over a wait, all later steps counted."""
        return self._response(covariate) - self.threshold()

    def grade(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> Grade:
        """Grade the next move, and then learn from its reward."""
        offered, threshold = self._response(covariate), self.threshold()
        advantage = np.subtract(offered, threshold, dtype=np.float64)
        clue = offered - reward
        self.steps += 1
        self._threshold = None
        if self._problem.drift:
            self._filter.update(pull, clue)
        else:
            self._pulls = self._pulls + pull
            self._total = self._total + pull * clue
        return Grade(offered, threshold, advantage * (pull != (advantage >= 0)))
