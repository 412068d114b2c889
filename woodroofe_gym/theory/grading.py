"""Grades each move against the Bayes-optimal threshold c of the state that the player was in.

Pulling is better than waiting by exactly f(X) - c, all later steps counted. So for any player that
is not shown theta,

    expected regret = floor + E[sum of |f(X) - c| over the moves that differ from f(X) >= c].

A wait at f(X) > c is under-pulling, and a pull at f(X) < c is over-pulling.
"""

from typing import NamedTuple

import numpy as np

from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.posterior import KalmanFilter
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.theory.floor import optimal_play
from woodroofe_gym.utils.arrays import PerRun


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
        self.steps = 0
        self._pulls: PerRun = np.float64(0)
        self._total: PerRun = np.float64(0)
        self._filter = KalmanFilter(prior.mean, prior.std**2, problem.sigma, problem.drift)

    def threshold(self) -> PerRun:
        """The least f(X) at which the next move should be a pull."""
        if self._problem.drift:
            mean, variance = self._filter.mean, self._filter.variance
            return self._solution.threshold(self.steps, self._pulls, mean, variance)
        mean = self._prior.posterior_mean(self._problem.sigma, self._pulls, self._total)
        return self._solution.threshold(self.steps, self._pulls, mean)

    def grade(self, covariate: PerRun, pull: PerRun, reward: PerRun) -> Grade:
        """Grade the next move, and then learn from its reward."""
        offered, threshold = response(covariate, self._problem.fold), self.threshold()
        advantage = np.subtract(offered, threshold, dtype=np.float64)
        clue = offered - reward
        self.steps += 1
        if self._problem.drift:
            self._filter.update(pull, clue)
        else:
            self._pulls = self._pulls + pull
            self._total = self._total + pull * clue
        return Grade(offered, threshold, advantage * (pull != (advantage >= 0)))
