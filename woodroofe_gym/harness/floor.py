"""The best possible score of a problem, where it is known."""

from woodroofe_gym.problem import Problem
from woodroofe_gym.theory import bayes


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
    return bayes.solve(problem.prior, problem.sigma, problem.covariates, problem.horizon, discount)
