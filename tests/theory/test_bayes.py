import numpy as np
import pytest
import scipy.stats
from helpers import assert_mean, compare

from woodroofe_gym import SettingError
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory import BayesSolution, bayes_floor, floor, optimal_policy, refinement

META, EXPLORE = "WoodroofeMeta-v0", "WoodroofeExplore-v0"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "horizon", "expected", "rounding"),
    [
        (META, 1, 0.0618, 6e-5),
        (META, 50, 1.036, 6e-4),
        (META, 250, 1.880, 6e-4),
        (EXPLORE, 1, 0.1236, 6e-5),
        (EXPLORE, 50, 1.849, 6e-4),
        (EXPLORE, 250, 3.072, 6e-4),
    ],
)
def test_the_floor_agrees_with_a_separate_solver(env, horizon, expected, rounding):
    assert bayes_floor(env, horizon=horizon) == pytest.approx(expected, abs=rounding)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "discount"),
    [
        ({"horizon": 250}, 1),
        ({"covariates": "two_point", "sigma": 2}, 1),
        ({"covariates": "normal", "theta": -1, "theta_std": 3}, 1),
        ({"covariates": "margin", "alpha": 0.5, "sigma": 0.1}, 1),
        ({"covariates": [-2, 0.3, 0.4, 5], "sigma": 0}, 1),
        ({"covariates": scipy.stats.expon()}, 0.97),
        ({"horizon": 200}, 0.95),  # Long enough to count as endless.
    ],
)
def test_the_optimal_policy_scores_its_computed_regret(keywords, discount):
    result = compare(["bayes-optimal"], EXPLORE, runs=12_000, keywords=keywords, discount=discount)
    assert_mean(result.runs.regret, result.floor)
    assert result.summary.ratio[0] == 1


def test_the_endless_solver_continues_the_finite_one():
    finite, endless = (bayes_floor(EXPLORE, horizon=n, discount=0.95) for n in (175, 5000))
    assert endless == pytest.approx(finite, abs=1e-4)


def test_the_floor_scales_with_the_problem():
    small = bayes_floor(horizon=20, covariates=[-1, 0, 2], theta=0.5, theta_std=1, sigma=1)
    large = bayes_floor(horizon=20, covariates=[90, 100, 120], theta=105, theta_std=10, sigma=10)
    assert large == pytest.approx(10 * small, rel=1e-4)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"horizon": 1501}, "up to 1500"),
        ({"theta_std": 0}, "theta is fixed"),
        ({"noise": "laplace"}, "normal noise only"),
        ({"discount": 1.1}, "at most 1"),
    ],
)
def test_no_floor_is_given_where_none_is_known(keywords, cause):
    with pytest.raises(SettingError, match=cause):
        bayes_floor(**keywords)


def test_the_agent_refuses_what_it_cannot_solve():
    with pytest.raises(SettingError, match="up to 1500"):
        compare(["bayes-optimal"], horizon=1501)
    with pytest.raises(SettingError, match="needs a prior"):
        compare(["bayes-optimal"], "Woodroofe-v0")


@pytest.mark.parametrize(("horizon", "discount"), [(12, 1), (500, 0.8)])
def test_a_stored_solution_is_used_in_place_of_solving(horizon, discount, monkeypatch):
    problem = problem_of(EXPLORE, {"horizon": horizon})
    solved = floor.optimal_play(problem, discount)
    np.savez("solution.npz", **solved.arrays())
    with np.load("solution.npz") as stored:
        loaded = BayesSolution.from_arrays(stored)
    pulls, means = np.arange(8), np.linspace(-1, 2, 8)
    assert loaded.regret == solved.regret
    assert (loaded.threshold(7, pulls, means) == solved.threshold(7, pulls, means)).all()
    monkeypatch.delattr(refinement, "solve")
    floor.remember(problem, discount, loaded)
    assert floor.optimal_play(problem, discount) is loaded
    assert optimal_policy(problem.prior, 1, problem.covariates, horizon, discount) is loaded
