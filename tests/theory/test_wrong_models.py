"""The floor and the graded moves under a drift and a fold."""

import dataclasses

import numpy as np
import pytest
from helpers import assert_mean, play, play_block

from woodroofe_agents import BayesMyopic, BayesOptimal, Oracle, Thompson
from woodroofe_gym import SettingError, WoodroofeEnv
from woodroofe_gym.agent import KalmanFilter
from woodroofe_gym.core import problem as problems
from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.seeding import Stream, episode_seeds
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory import (
    BayesSolution,
    bayes_floor,
    drift,
    floor,
    minimax_regret,
    refinement,
)
from woodroofe_gym.theory.minimax.solution import minimax_bounds

META, DRIFT, FOLD = (f"Woodroofe{name}-v0" for name in ("Meta", "Drift", "Fold"))
BOTH = {"drift": 0.2, "fold": 0.3, "covariates": "margin"}


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"horizon": 1}, 0.0618),
        ({"horizon": 50}, 1.927),
        ({}, 7.741),
        pytest.param({"drift": 0.03}, 3.409, marks=pytest.mark.slow),
        pytest.param({"theta": 1, "theta_std": 1}, 8.595, marks=pytest.mark.slow),
        pytest.param({"horizon": 1000}, 23.47, marks=pytest.mark.slow),
    ],
)
def test_the_floor_agrees_with_a_separate_solver(keywords, expected):
    assert bayes_floor(DRIFT, **keywords) == pytest.approx(expected, rel=0.001)


@pytest.mark.parametrize("keywords", [{}, {"theta": 1, "theta_std": 1, "covariates": "two_point"}])
def test_a_vanishing_drift_has_the_floor_and_the_thresholds_of_none(keywords):
    still, drifting = (problem_of(META, keywords | {"horizon": 50, "drift": d}) for d in (0, 1e-5))
    expected, found = floor.optimal_play(still, 1), floor.optimal_play(drifting, 1)
    assert found.regret == pytest.approx(expected.regret, rel=0.002)
    means = np.linspace(-1, 1.5, 11)
    for steps, pulls in ((1, 1), (10, 3), (40, 40)):
        variance = still.prior.posterior_variance(1, pulls)
        thresholds = found.threshold(steps, pulls, means, variance)
        assert thresholds == pytest.approx(expected.threshold(steps, pulls, means), abs=0.005)


@pytest.mark.parametrize(("env", "discount"), [(META, 1), (META, 0.9), (DRIFT, 1)])
@pytest.mark.parametrize("fold", [0.3, 1])
def test_a_fold_leaves_the_floor_of_uniform_covariates(env, discount, fold):
    plain, folded = (bayes_floor(env, horizon=20, discount=discount, fold=f) for f in (0, fold))
    assert folded == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize("env", [META, DRIFT])
def test_the_floor_of_a_fold_is_that_of_the_responses(env):
    values = np.array([-0.875, -0.5, 0, 0.25, 1])
    folded = bayes_floor(env, horizon=20, covariates=values, fold=0.25)
    assert folded == pytest.approx(bayes_floor(env, horizon=20, covariates=response(values, 0.25)))
    assert folded != pytest.approx(bayes_floor(env, horizon=20, covariates=values), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"drift": 0.1, "horizon": 250},
        {"drift": 1, "covariates": "two_point", "sigma": 0},
        {"drift": 0.1, "covariates": "normal", "theta_std": 1e-4},
        {"fold": 0.3, "covariates": "margin"},
        BOTH,
    ],
)
def test_the_optimal_policy_scores_its_computed_regret(keywords):
    keywords = {"horizon": 30} | keywords
    scores = play_block("bayes-optimal", runs=8000, **keywords)
    assert_mean(scores.regret, bayes_floor(**keywords))
    assert not scores.under_pulling.any()
    assert not scores.over_pulling.any()


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [{"drift": 0.2}, {"fold": 0.5}, BOTH])
@pytest.mark.parametrize("agent", ["myopic", "random", "linucb"])
def test_plain_and_graded_means_agree_for_poor_agents(agent, keywords):
    scores = play_block(agent, runs=5000, **keywords)
    excess = scores.under_pulling + scores.over_pulling
    assert_mean(scores.regret - excess, bayes_floor(horizon=30, **keywords))
    assert excess.mean() > 0.5


@pytest.mark.parametrize("kind", [BayesMyopic, Thompson, BayesOptimal, Oracle])
def test_both_play_loops_give_the_same_runs(kind):
    single = type("Single", (kind,), {"batched": False})
    one, many = (play_block(agent, runs=3, **BOTH) for agent in (single, kind))
    for name in ("theta", "regret", "under_pulling", "over_pulling"):
        assert getattr(one, name) == pytest.approx(getattr(many, name), abs=1e-12), name
    seed = episode_seeds(0, Stream.EVALUATION, range(1))[0]
    env = WoodroofeEnv(theta_std=0.5, **BOTH)
    env.reset(seed=seed)
    assert many.theta[0] == env.theta
    if kind is Oracle:
        assert not many.regret.any()
    else:
        assert many.regret[0] == play(kind(), META, seed, horizon=30, **BOTH)[0]


def test_the_filter_by_hand():
    belief = KalmanFilter(1, 3, sigma=1, drift=1)
    belief.update(True, 5)
    assert belief.mean == pytest.approx(4)
    assert belief.variance == pytest.approx(0.75 + 1)
    belief.update(False, 100)
    assert belief.mean == pytest.approx(4)
    assert belief.variance == pytest.approx(0.75 + 2)


def test_with_no_prior_the_first_clue_is_the_belief():
    env, agent = WoodroofeEnv(drift=1, sigma=2, fold=1), Thompson()
    observation, _ = env.reset(seed=0)
    agent.start(env.facts())
    assert agent.act(observation) == 1
    reward = env.step(1)[1]
    agent.update(observation, 1, reward)
    assert agent.mean() == pytest.approx(-observation[0] - reward)
    assert agent.variance() == 4 + 1


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"discount": 0.9}, "where theta drifts, .* without a discount"),
        ({"theta_std": 0}, "the first theta is fixed"),
        ({"noise": "laplace"}, "normal noise only"),
        ({"horizon": 5001}, "horizons up to 5000"),
        ({"theta": 100, "horizon": 5}, "so few covariates come near theta"),
    ],
)
def test_what_is_not_solved_has_no_floor(keywords, cause):
    with pytest.raises(SettingError, match=cause):
        bayes_floor(DRIFT, **keywords)


@pytest.mark.parametrize("name", ["drift", "fold"])
def test_there_is_no_minimax_floor(name):
    with pytest.raises(SettingError, match=f"minimax regret is known for {name} = 0"):
        minimax_regret(horizon=5, **{name: 0.1})


def test_a_new_keyword_has_no_floor_until_a_solver_names_it(monkeypatch):
    monkeypatch.setitem(problems.DEFAULTS, "delay", 0)
    delayed = dataclasses.make_dataclass(
        "Delayed", [("delay", int, 0)], bases=(problems.Problem,), frozen=True
    )
    drawn, fixed = (vars(problem_of(env, {"horizon": 2})) for env in (META, "Woodroofe-v0"))
    assert floor.why_no_floor(delayed(**drawn), 1) is None
    assert "delay = 0 only" in floor.why_no_floor(delayed(**drawn, delay=1), 1)
    with pytest.raises(SettingError, match="delay = 0 only"):
        minimax_bounds(delayed(**fixed, delay=1), -1, 1)


@pytest.mark.parametrize("spoilt", ["_regret", "_scale"])
def test_a_solution_that_a_finer_grid_does_not_confirm_is_in_doubt(spoilt, monkeypatch):
    problem, solve = problem_of(DRIFT), drift.solve_on_grid

    def unsteady(grid):
        solution = solve(grid)
        value = getattr(solution, spoilt) * len(grid.means) / 256
        return dataclasses.replace(solution, **{spoilt: value})

    monkeypatch.setattr(drift, "solve_on_grid", unsteady)
    monkeypatch.setattr(drift, "MAX_POINTS", 512)
    solution = refinement.solve(problem.prior, 1, problem.covariates, 9, 1, problem.model)
    assert "disagree" in solution.doubt


def test_a_stored_solution_keeps_its_thresholds():
    solved = floor.optimal_play(problem_of(DRIFT, {"horizon": 9}), 1)
    np.savez("solution.npz", **solved.arrays())
    with np.load("solution.npz") as stored:
        loaded = BayesSolution.from_arrays(stored)
    state = 5, 2, np.linspace(-1, 2, 8), np.linspace(0.12, 0.3, 8)
    assert np.array_equal(loaded.threshold(*state), solved.threshold(*state))
    with pytest.raises(SettingError, match="needs the posterior variance"):
        loaded.threshold(*state[:3])
