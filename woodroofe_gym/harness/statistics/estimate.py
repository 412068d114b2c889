"""An agent's expected regret, its ratio to the floor, and whether it may be ranked.

`score` and every table get these figures here.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.statistics.intervals import Data, Interval, mean_interval, moments
from woodroofe_gym.utils.arrays import PerRun
from woodroofe_gym.utils.checks import LOG_INSTEAD

STANDARD_ERRORS = 4.5
_DRIFT_ALLOWANCE = 1.4
_ROUNDING = 1e-13
_GRID_ERROR = 0.01  # Of the graded mean. With millions of runs, sampling error would be less.


class Unranked(StrEnum):
    """The reasons for which an agent has no rank."""

    SAW_THETA = "saw theta"
    DEPENDENT = "runs not independent"
    TOLD_MODEL = "told the model"  # It read the drift or the fold that an episode had drawn.
    TOLD_OUTCOMES = "told the outcomes"  # It read a table's response, or was trained on its rows.
    PEEKED = "peeked"
    BELOW_FLOOR = "below the floor"  # Of a worst case, where peeking cannot be checked.


ADVICE = {
    Unranked.DEPENDENT: (
        "Its runs went differently when they were played again. It may carry something from run "
        "to run (in a global, on its class or in a file), share something between the runs of a "
        "batch, depend on the time or on a remote service, or draw from a generator that we cannot "
        "seed, such as JAX's, numba's or a new torch.Generator(). Set up all state in __init__ or "
        "start, keep one entry for each run of a batch, and take randomness from facts.rng. "
        f"{LOG_INSTEAD}."
    ),
    Unranked.PEEKED: (
        "Its plain mean lies further below its graded one than luck explains, so it seems to know "
        "more than its history tells, such as theta or the noise to come. Look for a use of the "
        "environment, its info or the episode's seed. The summary observation is built from the "
        "agent's own history, so using it is not peeking."
    ),
    Unranked.BELOW_FLOOR: (
        "Its worst case is clearly below the minimax floor, which is impossible without knowing "
        "theta. Look for a use of the environment, its info or the episode's seed."
    ),
}


@dataclass(frozen=True)
class Sample:
    """One agent's runs. The arrays have shape (runs,) or (training seeds, runs)."""

    regret: Data
    expected_regret: Data  # The same values, unless the moves were graded.
    floor: float | None
    graded: bool
    independent: bool = True
    told_model: bool = False
    told_outcomes: bool = False
    optimal: bool = False  # It is known to follow the optimal policy, whatever the episode.

    def estimates(self) -> dict[str, float]:
        """`regret`, `expected_regret` and `ratio`, each with its `_low` and `_high`."""
        # A graded run costs at least the floor. A plain mean can be lower, by luck.
        least = self.floor if self.graded and self.floor else 0
        expected = mean_interval(self.expected_regret, least=least)
        if self.graded and not self.optimal and expected.high - least <= _ROUNDING * least:
            # Runs without a mistake say nothing of how costly a rare one is.
            expected = Interval(expected.value, math.nan, math.nan)
        ratio = expected.over(self.floor) if self.floor else Interval(math.nan, math.nan, math.nan)
        return {
            **mean_interval(self.regret, least=0).columns("regret"),
            **expected.columns("expected_regret"),
            **ratio.columns("ratio"),
        }

    def why_unranked(self, problem: Problem, saw_theta: bool = False) -> Unranked | None:
        if saw_theta:
            return Unranked.SAW_THETA
        if not self.independent:
            return Unranked.DEPENDENT
        if self.graded and has_peeked(self.regret, self.expected_regret, regret_variation(problem)):
            return Unranked.PEEKED
        if self.told_outcomes:
            return Unranked.TOLD_OUTCOMES
        return Unranked.TOLD_MODEL if self.told_model else None


def has_peeked(plain: Data, graded: Data, variation: float = 2.2) -> bool:
    """Tell whether the plain mean lies further below the graded one than luck can explain.

    The two means of an honest agent are the same. One that has seen theta or the noise to come
    makes moves that look wrong from its history and turn out right, so its plain mean is lower.

    Args:
        plain: Each run's regret, of shape (runs,) or (training seeds, runs).
        graded: Each run's floor plus under-pulling plus over-pulling, of the same shape.
        variation: `regret_variation(problem)`. The default is enough for Meta and Explore.
    """
    runs, gap, variance, _ = moments(graded, plain)
    return bool(gap > allowed_gap(runs, variance, moments(graded).mean, variation))


def allowed_gap(runs: int, variance: PerRun, graded_mean: PerRun, variation: float) -> PerRun:
    """How far the plain mean may lie below the graded one. `variance` is of their difference."""
    # A lucky sample lacks the costly runs, so it has both a low mean and a low variance.
    error = np.maximum(np.sqrt(variance), variation * graded_mean) / math.sqrt(runs)
    return STANDARD_ERRORS * error + _GRID_ERROR * graded_mean


def regret_variation(problem: Problem) -> float:
    """Return the regret's standard deviation over its mean, for the rule f(X) >= the prior's mean.

    It is large where regret comes from a rare theta, so that many runs in a row can be lucky.
    A drifting theta is taken as constant, at its spread halfway through the episode.
    """
    if problem.is_mixed:
        return max(regret_variation(problem.of_model(model)) for model in problem.models)
    assert problem.prior is not None
    mean = problem.prior.mean
    std = math.sqrt(problem.prior.std**2 + problem.drift**2 * (problem.horizon - 1) / 2)
    z = np.linspace(-8, 8, 321)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    responses = problem.model.response.at_levels(problem.law, (np.arange(400) + 0.5) / 400)
    gaps = responses - (mean + std * z[:, None])
    regrets = np.abs(gaps) * ((gaps >= 0) != (responses >= mean))  # Of one step: (theta, X).
    by_theta = regrets.mean(axis=1)
    overall = float(weights @ by_theta)
    variance = weights @ ((by_theta - overall) ** 2 + regrets.var(axis=1) / problem.horizon)
    # Under a drift, a greedy rule that is stuck for long has a longer tail than this rule has.
    allowance = _DRIFT_ALLOWANCE if problem.drift else 1
    return allowance * math.sqrt(variance) / overall if overall else math.inf
