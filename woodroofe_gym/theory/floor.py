"""The best possible score of a problem, where it is known."""

from collections import deque
from typing import Any

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory import bayes
from woodroofe_gym.utils import checks

# The latest solutions, by their settings. They are compared, since a user's law may have no hash.
_solved: deque[tuple[tuple[Any, ...], bayes.BayesSolution]] = deque(maxlen=2)


def bayes_floor(env: str = "WoodroofeMeta-v0", *, discount: float = 1.0, **keywords: Any) -> float:
    """The least expected regret on `gym.make(env, **keywords)` of an agent not shown theta.

    It needs a drawn theta, normal noise, and a horizon of at most 1500. A longer horizon needs a
    discount of at most 0.9995, with discount^horizon at most 0.0001.
    """
    problem, discount = problem_of(env, keywords), checks.positive("discount", discount, 1)
    solution = optimal_play(problem, discount)
    if solution is None:
        raise checks.SettingError(why_no_floor(problem, discount))
    return solution.regret


def why_no_floor(problem: Problem, discount: float) -> str | None:
    if problem.prior is None:
        return "theta is fixed, so there is no Bayes floor"
    if problem.noise != "normal":
        return "the Bayes floor is known for normal noise only"
    if not bayes.is_solvable(problem.horizon, discount):
        return f"the Bayes floor is computed for horizons up to {bayes.MAX_HORIZON} only"
    return None


def optimal_play(problem: Problem, discount: float) -> bayes.BayesSolution | None:
    if why_no_floor(problem, discount):
        return None
    return optimal_policy(*_settings(problem, discount))


def remember(problem: Problem, discount: float, solution: bayes.BayesSolution) -> None:
    """Take a solution from another process, so that this one need not solve the problem again."""
    _solved.appendleft((_settings(problem, discount), solution))


def _settings(problem: Problem, discount: float) -> tuple[Any, ...]:
    return problem.prior, problem.sigma, problem.covariates, problem.horizon, discount


def optimal_policy(
    prior: Prior, sigma: float, covariates: CovariateLaw, horizon: int, discount: float = 1.0
) -> bayes.BayesSolution:
    """Solve for the Bayes-optimal policy under normal noise. The latest solutions are cached.

    Args:
        prior: The law of theta.
        sigma: The standard deviation of the noise.
        covariates: The law of X.
        horizon: The number of steps.
        discount: Step t counts discount^(t-1) times.

    Returns:
        The policy's thresholds and its expected regret.

    Raises:
        SettingError: If the problem is too large to solve.
    """
    settings = prior, sigma, covariates, horizon, discount
    for known, solution in _solved:
        if known == settings:
            return solution
    solution = bayes.solve(*settings)
    _solved.appendleft((settings, solution))
    return solution
