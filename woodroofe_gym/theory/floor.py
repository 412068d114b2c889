"""The best possible score of a problem, where it is known."""

import math
import statistics
from collections import deque
from typing import Any

from woodroofe_gym.core.model import Model
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory import refinement
from woodroofe_gym.theory.solution import BayesSolution
from woodroofe_gym.utils import checks

# The keywords that the solver handles. Any other must have its default, or there is no floor.
SOLVED = (
    *("horizon", "theta", "theta_std", "sigma", "covariates", "observation"),
    *("drift", "fold", "outcomes", "split", "parts"),
)

# Solutions by their settings, which are compared, since a user's distribution may have no hash.
_Solved = tuple[tuple[Any, ...], BayesSolution]
_solved: deque[_Solved] = deque(maxlen=2)
_of_latest_mixture: list[_Solved] = []
_NOT_GIVEN = float("0")  # A zero of its own, to tell from one that replaces the keyword of an id.
_MOST_MIXED_STATES = 4 * 1500**2  # Models times horizon^2: about 2 GB of solutions.


def bayes_floor(env: str = "WoodroofeMeta-v0", *, discount: float = 1.0, **keywords: Any) -> float:
    """The least expected regret of any agent that is not shown theta.

    It needs a drawn theta, normal noise, and a horizon of at most 1500. A longer horizon needs a
    discount of at most 0.9995, with discount^horizon at most 0.0001. Where theta drifts, the
    horizon may reach 5000, and there can be no discount.

    Where drift or fold is a list, it is the mean of the floors of the models. Only an agent that
    is told each episode's model can reach that. On a table, equal rows must have equal outcomes,
    and the floor is that of an agent that is told the response.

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
    return _mean_regret(problem, discount)


def floor_of(problem: Problem, discount: float = 1.0) -> float | None:
    """Return the floor, or None where `why_no_floor` has a reason."""
    return None if why_no_floor(problem, discount) else _mean_regret(problem, discount)


def why_no_floor(problem: Problem, discount: float) -> str | None:
    """Say why there is no floor, or return None. Finding that out solves the problem, once."""
    if problem.prior is None:
        theta = "the first theta" if problem.drift else "theta"
        return f"{theta} is fixed, so there is no Bayes floor"
    if reason := problem.why_unsolved("the Bayes floor", SOLVED):
        return reason
    for model in problem.models:
        if reason := refinement.why_unsolvable(problem.horizon, discount, model.drift):
            return reason
    longest = math.isqrt(_MOST_MIXED_STATES // len(problem.models))
    if problem.is_mixed and problem.horizon > longest:
        return f"the floor of {len(problem.models)} models is known up to a horizon of {longest}"
    return next((each.doubt for each in _solutions(problem, discount) if each.doubt), None)


def optimal_play(problem: Problem, discount: float) -> BayesSolution | None:
    """Return the solution of a problem that has one model and a floor, and else None."""
    if problem.is_mixed or why_no_floor(problem, discount):
        return None
    return _solve(_settings(problem, discount))


def remember(problem: Problem, discount: float, solution: BayesSolution) -> None:
    """Take a solution from another process, so that this one need not solve the problem again."""
    _solved.appendleft((_settings(problem, discount), solution))


def _solutions(problem: Problem, discount: float) -> list[BayesSolution]:
    wanted = [_settings(problem.of_model(model), discount) for model in problem.models]
    solved = [(settings, _solve(settings)) for settings in wanted]
    if problem.is_mixed:
        _of_latest_mixture[:] = solved
    return [solution for _, solution in solved]


def _mean_regret(problem: Problem, discount: float) -> float:
    return statistics.fmean(solution.regret for solution in _solutions(problem, discount))


def _settings(problem: Problem, discount: float) -> tuple[Any, ...]:
    known = problem.prior, problem.sigma, problem.law
    return *known, problem.horizon, discount, problem.model


def optimal_policy(
    prior: Prior | str = "WoodroofeMeta-v0",
    sigma: float | None = None,
    covariates: Any = None,
    horizon: int | None = None,
    discount: float = 1.0,
    drift: float = _NOT_GIVEN,
    fold: float = _NOT_GIVEN,
    **keywords: Any,
) -> BayesSolution:
    """Solve for the Bayes-optimal policy under normal noise. The latest solutions are cached.

    Give an id and any keywords, as for `bayes_floor`; or a prior, sigma, covariates and a horizon.

    Args:
        prior: An environment id, or the distribution of the first theta.
        sigma: The standard deviation of the noise.
        covariates: The distribution of X.
        horizon: The number of steps.
        discount: Step t counts discount^(t-1) times.
        drift: The standard deviation of theta's move after each step.
        fold: Shapes the response f, as the environment's keyword does.
        **keywords: With an id, the environment's other keywords. With a prior, only `outcomes`.

    Returns:
        The policy's thresholds and its expected regret. If no grid could be confirmed, the
            thresholds are those of the finest, and the solution refuses to give a regret.

    Raises:
        SettingError: If the problem has no floor or has several models, is too large to solve,
            or has both a drift and a discount.
    """
    given = {
        "sigma": sigma,
        "covariates": covariates,
        "horizon": horizon,
        "drift": drift,
        "fold": fold,
    }
    given = {k: v for k, v in given.items() if v is not None and v is not _NOT_GIVEN}
    if isinstance(prior, str):
        problem = problem_of(keywords.pop("env", prior), given | keywords)
        if problem.is_mixed:
            raise checks.SettingError("each model has its own policy: give one drift and one fold")
        if reason := why_no_floor(problem, checks.positive("discount", discount, 1)):
            raise checks.SettingError(reason)
        return _solve(_settings(problem, discount))
    outcomes = keywords.pop("outcomes", None)
    if keywords or not {"sigma", "covariates", "horizon"} <= given.keys():
        raise checks.SettingError(
            "a prior needs sigma, covariates and horizon, and no other keyword but outcomes"
        )
    if outcomes is not None:
        table = {"theta": prior.mean, "theta_std": prior.std, "outcomes": outcomes}
        return optimal_policy("Woodroofe-v0", discount=discount, **given, **table)
    model = Model.of_pair(checks.real("drift", drift, 0), checks.real("fold", fold, 0, 1))
    return _solve((prior, sigma, covariates, horizon, discount, model))


def _solve(settings: tuple[Any, ...]) -> BayesSolution:
    for known, solution in (*_solved, *_of_latest_mixture):
        if known == settings:
            return solution
    solution = refinement.solve(*settings)
    _solved.appendleft((settings, solution))
    return solution
