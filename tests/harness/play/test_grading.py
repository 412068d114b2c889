import math

import numpy as np
import pytest
import scipy.stats
from helpers import assert_mean, compare, play_block
from hypothesis import given, settings
from hypothesis import strategies as st

from woodroofe_agents import BayesOptimal, Thompson, ThresholdPolicy
from woodroofe_gym.theory import bayes_floor

META, EXPLORE = "WoodroofeMeta-v0", "WoodroofeExplore-v0"
PROBLEMS = [
    (META, 1, {}),
    (EXPLORE, 1, {}),
    (EXPLORE, 1, {"covariates": "two_point", "sigma": 2}),
    (META, 1, {"covariates": "normal", "theta": -1, "theta_std": 2, "sigma": 0.3}),
    (EXPLORE, 0.9, {"covariates": scipy.stats.expon()}),
    (EXPLORE, 0.6, {}),  # Long enough to count as endless.
]


class Always(ThresholdPolicy):
    def threshold(self):
        return -math.inf


class Never(ThresholdPolicy):
    def threshold(self):
        return math.inf


@pytest.mark.slow
@pytest.mark.parametrize(("env", "discount", "keywords"), PROBLEMS)
def test_the_graded_and_the_plain_mean_agree(env, discount, keywords):
    floor = bayes_floor(env, horizon=45, discount=discount, **keywords)
    for agent in ("bayes-myopic", "thompson", "myopic", "random", Always, Never):
        scores = play_block(agent, env, 6000, 45, discount, **keywords)
        assert_mean(scores.regret - scores.under_pulling - scores.over_pulling, floor)
        totals = [scores.under_pulling.sum(), scores.over_pulling.sum()]
        assert scores.grade_curves[-1] == pytest.approx(totals)
    best = play_block("bayes-optimal", env, 1000, 45, discount, **keywords)
    assert (best.expected_regret(floor) == floor).all()


def test_two_steps_worked_by_hand():
    """X is always 0, theta ~ N(0, 1), and a pull shows theta exactly.

    The last step has no future, so its threshold is the posterior mean. The first pull is worth
    the regret that it saves there: E max(-theta, 0) = 1 / sqrt(2 pi), so c = -0.3989.
    """
    keywords, worth = {"covariates": [0.0], "theta_std": 1, "sigma": 0}, (2 * math.pi) ** -0.5
    never, always = (play_block(agent, META, 20, 2, **keywords) for agent in (Never, Always))
    assert bayes_floor(horizon=2, **keywords) == pytest.approx(worth, abs=1e-3)
    assert never.under_pulling == pytest.approx(np.full(20, worth), abs=1e-3)
    assert always.over_pulling == pytest.approx(np.maximum(always.theta, 0), abs=1e-9)
    assert not never.over_pulling.any()
    assert not always.under_pulling.any()


@settings(max_examples=8)
@given(
    st.integers(1, 25), st.sampled_from([1, 0.9, 0.3]), st.sampled_from([Thompson, BayesOptimal])
)
def test_both_loops_give_the_same_grades(horizon, discount, policy):
    single = type("Single", (policy,), {"batched": False})
    one, many = (play_block(each, EXPLORE, 5, horizon, discount) for each in (single, policy))
    for name in ("under_pulling", "over_pulling", "grade_curves", "moves"):
        np.testing.assert_array_equal(getattr(one, name), getattr(many, name))


@pytest.mark.parametrize("batched", [True, False])
def test_an_agent_cannot_change_its_grades_by_changing_what_it_is_given(batched):
    class Scribbles(Always):
        def act(self, observation):
            observation *= 0
            return super().act(observation)

    Scribbles.batched = batched
    assert play_block(Scribbles).over_pulling.tolist() == play_block(Always).over_pulling.tolist()


def test_no_grades_without_a_floor_or_for_the_oracle():
    assert not play_block("myopic", "Woodroofe-v0").graded
    assert not play_block("myopic", noise="laplace").graded
    assert not play_block("oracle").graded


def test_the_solution_is_kept_and_not_solved_again(monkeypatch):
    first = compare(["thompson"], horizon=17, out="out")
    for horizon in range(3, 9):  # These push it out of the cache.
        bayes_floor(horizon=horizon)
    monkeypatch.setattr("woodroofe_gym.theory.refinement.solve", None)
    second = compare(["thompson", "myopic"], horizon=17, out="out")
    assert second.floor == first.floor
    assert second.summary.graded.all()
