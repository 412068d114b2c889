"""Catches an agent that has seen what it should not, such as theta or the noise to come.

The plain and the graded regret of an honest agent have the same mean. An agent that peeks makes
moves that look wrong from its history and turn out right, so its plain mean is the lower.
"""

import math

import numpy as np

from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.statistics.intervals import Data, moments
from woodroofe_gym.utils.arrays import PerRun

STANDARD_ERRORS = 4.5
_GRID_ERROR = 0.01  # Of the graded mean. With millions of runs, sampling error would be less.


def has_peeked(plain: Data, graded: Data, luck: float = 2.2) -> bool:
    """Whether the plain mean lies further below the graded one than luck can explain.

    Args:
        plain: Each run's regret, of shape (runs,) or (training seeds, runs).
        graded: Each run's floor plus under-pulling plus over-pulling, of the same shape.
        luck: `luck_of(problem)`. The default is enough for Meta and Explore as registered.
    """
    runs, gap, variance, _ = moments(graded, plain)
    return bool(gap > allowed_gap(runs, variance, moments(graded).mean, luck))


def allowed_gap(runs: int, variance: PerRun, graded_mean: PerRun, luck: float) -> PerRun:
    """How far the plain mean may lie below the graded one. `variance` is of their difference."""
    # A lucky sample lacks the costly runs, so it has both a low mean and a low variance.
    error = np.maximum(np.sqrt(variance), luck * graded_mean) / math.sqrt(runs)
    return STANDARD_ERRORS * error + _GRID_ERROR * graded_mean


def luck_of(problem: Problem) -> float:
    """The standard deviation over the mean of the regret of the rule f(X) >= the prior's mean.

    It is large where regret comes from a rare theta, so that many runs in a row can be lucky.
    A drifting theta is taken as constant, at its spread halfway through the episode.
    """
    assert problem.prior is not None
    mean = problem.prior.mean
    std = math.sqrt(problem.prior.std**2 + problem.drift**2 * (problem.horizon - 1) / 2)
    z = np.linspace(-8, 8, 321)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    responses = response(problem.covariates.quantile((np.arange(400) + 0.5) / 400), problem.fold)
    gaps = responses - (mean + std * z[:, None])
    regrets = np.abs(gaps) * ((gaps >= 0) != (responses >= mean))  # Of one step: (theta, X).
    by_theta = regrets.mean(axis=1)
    overall = float(weights @ by_theta)
    variance = weights @ ((by_theta - overall) ** 2 + regrets.var(axis=1) / problem.horizon)
    return math.sqrt(variance) / overall if overall else math.inf
