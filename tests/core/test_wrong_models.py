"""A drifting theta and a folded response, in the environments."""

import gymnasium as gym
import numpy as np
import pytest
import scipy.stats
from helpers import assert_mean, seeds
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_gym import SettingError, WoodroofeEnv
from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.facts import PAPER_MODEL, assumptions_of, facts_read, wrong_about
from woodroofe_gym.registration import problem_of

META, DRIFT, FOLD = (f"Woodroofe{name}-v0" for name in ("Meta", "Drift", "Fold"))


def episode(env, steps=300, **reset):
    """theta, X and the noise at each step."""
    observation, _ = env.reset(**reset)
    respond, rows = env.facts().response, []
    for _ in range(steps):
        theta, x = env.theta, float(observation[0])
        observation, reward, *_ = env.step(1)
        rows.append((theta, x, reward - respond(x) + theta))
    return np.array(rows).T


@given(st.floats(0.001, 0.999), st.floats(-1, 1))
def test_the_response_is_the_broken_line(fold, x):
    assert response(x, fold) == pytest.approx(np.interp(x, [-1, 2 * fold - 1, 1], [1, -1, 1]))


@pytest.mark.parametrize(
    ("fold", "expected"),
    [(0, [-1, 0.25, 1]), (5e-324, [1, 0.25, 1]), (0.5, [1, -0.5, 1]), (1, [1, -0.25, -1])],
)
def test_the_response_at_the_ends_of_its_range(fold, expected):
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        assert response(np.array([-1, 0.25, 1]), fold).tolist() == expected


@pytest.mark.parametrize("change", [{"drift": 0.1}, {"fold": 0.5}, {"drift": 2, "fold": 1}])
def test_a_seed_keeps_its_first_theta_its_covariates_and_its_noise(change):
    plain, changed = (WoodroofeEnv(theta_std=0.5, **each) for each in ({}, change))
    for seed in (3, None):
        theirs, ours = episode(plain, seed=seed), episode(changed, seed=seed)
        assert ours[0, 0] == theirs[0, 0]
        assert np.array_equal(ours[1], theirs[1])
        assert ours[2] == pytest.approx(theirs[2])


@given(seeds)
def test_a_seeds_path_only_shifts_with_the_first_theta_and_scales_with_the_drift(seed):
    path = episode(WoodroofeEnv(drift=1), 5, seed=seed)[0]
    drawn = episode(WoodroofeEnv(drift=0.1, theta_std=2), 5, seed=seed)[0]
    given = episode(WoodroofeEnv(drift=1, theta_std=2), 5, seed=seed, options={"theta": 7})[0]
    assert path[0] == 0
    assert drawn - drawn[0] == pytest.approx(0.1 * path)
    assert given == pytest.approx(7 + path)


def test_theta_moves_by_normal_draws_that_depend_on_nothing_else():
    env = WoodroofeEnv(drift=0.3, theta_std=1)
    env.reset(seed=0)
    thetas, x, noise = np.stack([episode(env, 4) for _ in range(1000)], axis=1)
    moves = np.diff(thetas) / 0.3
    assert len(np.unique(moves)) == moves.size
    assert scipy.stats.kstest(moves.ravel(), "norm").pvalue > 0.001
    for other in (thetas[:, 0], x[:, 0], noise[:, 0], moves[:, 1]):
        assert_mean(moves[:, 0] * other, 0)
    long = np.diff(episode(env, 600)[0])
    assert len(np.unique(long)) == len(long)


def test_a_theta_that_is_set_drifts_on_from_there():
    env = WoodroofeEnv(drift=1)
    moved = episode(env, 2, seed=1)[0, 1]
    env.reset(seed=1)
    env.theta = 5
    env.step(0)
    assert env.theta == 5 + moved


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"drift": -0.1}, "drift must be at least 0"),
        ({"drift": np.inf}, "drift must be a finite"),
        ({"drift": True}, "drift must be a number"),
        ({"fold": 1.5}, "fold must be at most 1"),
        ({"fold": -0.5}, "fold must be at least 0"),
        ({"fold": 0.5, "covariates": "normal"}, r"fold needs covariates within \[-1, 1\]"),
        ({"fold": 1, "covariates": [0, 1.001]}, "reach from 0 to 1.001"),
        ({"fold": 0.1, "covariates": scipy.stats.expon()}, "fold needs covariates within"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_bad_value_gets_one_line_that_names_the_cause(make, bad, cause):
    with pytest.raises(SettingError, match=cause) as caught:
        make(META, **bad)
    assert "\n" not in str(caught.value)


def test_only_a_drift_or_a_fold_that_is_there_is_stored_or_counts_as_known():
    for env_id, stored, known in (
        (META, set(), set()),
        (DRIFT, {"drift"}, {"drift"}),
        (FOLD, {"fold"}, {"response"}),
    ):
        env = gym.make(env_id).unwrapped
        env.reset(seed=0)
        facts = env.facts()
        assert facts.drift == env.drift
        assert facts.response(0.0) == (-1 if env.fold else 0)
        assert facts_read(facts) == known
        assert problem_of(env_id).keywords().keys() & {"drift", "fold"} == stored


@pytest.mark.parametrize(
    ("relies_on", "keywords", "wrong"),
    [
        (PAPER_MODEL, {}, []),
        (PAPER_MODEL, {"drift": 0.1, "fold": 1}, ["drift", "fold"]),
        ("Linear Response", {"drift": 0.1, "fold": 1}, []),
        ("linear response", {"fold": 0.9}, ["fold"]),
        (["constant theta"], {"fold": 0.5}, []),
        ((), {"drift": 0.1, "fold": 0.5}, []),
    ],
)
def test_which_assumptions_a_problem_breaks(relies_on, keywords, wrong):
    agent = type("Agent", (), {"relies_on": relies_on})
    assert wrong_about(assumptions_of(agent), problem_of(META, keywords)) == wrong


def test_a_misspelt_assumption_is_refused():
    with pytest.raises(SettingError, match="did you mean 'constant theta'"):
        assumptions_of(type("Agent", (), {"relies_on": ("constant teta",)}))
