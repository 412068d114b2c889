"""The best possible score of a problem, where it is known."""

from collections import deque
from typing import Any

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory import refinement
from woodroofe_gym.theory.solution import BayesSolution
from woodroofe_gym.utils import checks

# The keywords that the solver handles. Any other must have its default, or there is no floor.
SOLVED = ("horizon", "theta", "theta_std", "sigma", "covariates", "observation", "drift", "fold")

# The latest solutions, by their settings. They are compared, since a user's law may have no hash.
_solved: deque[tuple[tuple[Any, ...], BayesSolution]] = deque(maxlen=2)


def bayes_floor(env: str = "WoodroofeMeta-v0", *, discount: float = 1.0, **keywords: Any) -> float:
    """The least expected regret of any agent that is not shown theta.

    It needs a drawn theta, normal noise, and a horizon of at most 1500. A longer horizon needs a
    discount of at most 0.9995, with discount^horizon at most 0.0001. Where theta drifts, the
    horizon may reach 5000, and there can be no discount.

    Args:
        env: An environment id.
        discount: Step t counts discount^(t-1) times.
        **keywords: The environment's keywords, as for `gym.make`.

    Returns:
        The floor. Two grids, one twice as fine as the other, agree on it to within 0.2%.

    Raises:
        SettingError: If the problem has no floor, is too large, or fails that check.
    """
    problem, discount = problem_of(env, keywords), checks.positive("discount", discount, 1)
    if reason := why_no_floor(problem, discount):
        raise checks.SettingError(reason)
    return optimal_policy(*_settings(problem, discount)).regret


def why_no_floor(problem: Problem, discount: float) -> str | None:
    """None where there is a floor. Finding that out solves the problem, once."""
    if problem.prior is None:
        theta = "the first theta" if problem.drift else "theta"
        return f"{theta} is fixed, so there is no Bayes floor"
    if reason := problem.why_unsolved("the Bayes floor", SOLVED):
        return reason
    if reason := refinement.why_unsolvable(problem.horizon, discount, problem.drift):
        return reason
    return optimal_policy(*_settings(problem, discount)).doubt


def optimal_play(problem: Problem, discount: float) -> BayesSolution | None:
    """The solution, or None where `why_no_floor` has a reason."""
    if why_no_floor(problem, discount):
        return None
    return optimal_policy(*_settings(problem, discount))


def remember(problem: Problem, discount: float, solution: BayesSolution) -> None:
    """Take a solution from another process, so that this one need not solve the problem again."""
    _solved.appendleft((_settings(problem, discount), solution))


def _settings(problem: Problem, discount: float) -> tuple[Any, ...]:
    model = problem.prior, problem.sigma, problem.covariates
    return *model, problem.horizon, discount, problem.drift, problem.fold


def optimal_policy(
    prior: Prior,
    sigma: float,
    covariates: CovariateLaw,
    horizon: int,
    discount: float = 1.0,
    drift: float = 0.0,
    fold: float = 0.0,
) -> BayesSolution:
    """Solve for the Bayes-optimal policy under normal noise. The latest solutions are cached.

    Args:
        prior: The law of the first theta.
        sigma: The standard deviation of the noise.
        covariates: The law of X.
        horizon: The number of steps.
        discount: Step t counts discount^(t-1) times.
        drift: The standard deviation of theta's move after each step.
        fold: Shapes the response f, as the environment's keyword does.

    Returns:
        The policy's thresholds and its expected regret. If no grid could be confirmed, the
            thresholds are those of the finest, and the solution refuses to give a regret.

    Raises:
        SettingError: If the problem is too large to solve, or has both a drift and a discount.
    """
    drift, fold = checks.real("drift", drift, 0), checks.real("fold", fold, 0, 1)
    settings = prior, sigma, covariates, horizon, discount, drift, fold
    for known, solution in _solved:
        if known == settings:
            return solution
    solution = refinement.solve(*settings)
    _solved.appendleft((settings, solution))
    return solution
