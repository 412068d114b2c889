import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from helpers import KINDS, seeds
from hypothesis import given
from strategies import problems

from woodroofe_gym import SettingError, WoodroofeEnv
from woodroofe_gym.registration import ENVIRONMENTS, VARIANTS

ON_TABLES = ("covariate", "history", "posterior")  # The summary needs one column.


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (env_id, {"observation": kind})
        for env_id in ENVIRONMENTS
        for kind in (ON_TABLES if "outcomes" in ENVIRONMENTS[env_id] else KINDS)
    ]
    + [(env_id, {}) for env_id in VARIANTS],
)
def test_both_checkers_pass_with_no_warning(env_id, keywords):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(gym.make(env_id, **keywords).unwrapped)
        sb3_check_env(gym.make(env_id, **keywords))
    assert [str(each.message) for each in caught] == []


@given(problems(), seeds)
def test_every_step_follows_the_definition(keywords, seed):
    env, coin = WoodroofeEnv(**keywords), np.random.default_rng(seed)
    observation, first_info = env.reset(seed=seed)
    respond, total, count = env.facts().response, 0.0, 0
    for step in range(1, keywords["horizon"] + 1):
        gap, action = respond(float(observation[0])) - env.theta, int(coin.integers(2))
        observation, reward, terminated, truncated, info = env.step(action)
        inferior = action != (gap >= 0)
        total, count = total + inferior * abs(gap), count + inferior
        assert list(info.values()) == [inferior * abs(gap), inferior, total, count]
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first_info.items()}
        assert type(reward) is float
        assert terminated is (step == keywords["horizon"])
        assert truncated is False
        assert observation.dtype == np.float32
        assert observation in env.observation_space
        assert observation.base is None
        if action == 0:
            assert str(reward) == "0.0"  # Even the sign of a zero would tell of the other arm.
        elif keywords["sigma"] == 0:
            assert reward == gap


def test_history_and_summary_hold_what_was_seen():
    history, summary = (WoodroofeEnv(observation=kind, horizon=8) for kind in KINDS[1:])
    x = history.reset(seed=3)[0][0]
    assert summary.reset(seed=3)[0] == pytest.approx([x, 0, x, 0, 1, 0])
    estimates = []
    for step, action in enumerate([1, 0, 1, 1, 0], 1):
        seen, reward, *_ = history.step(action)
        assert seen[1:] == pytest.approx([x, action, reward, step / 8])
        estimates += [x - reward] * action
        x, estimate, pulls = seen[0], np.mean(estimates), len(estimates)
        gap = x - estimate
        expected = [x, estimate, gap, gap * pulls**0.5, (pulls + 1) ** -0.5, step / 8]
        assert summary.step(action)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("observation", KINDS)
def test_without_a_pull_nothing_tells_of_theta(observation):
    envs = [WoodroofeEnv(theta=theta, observation=observation) for theta in (-3, 2)]
    assert envs[0].observation_space == envs[1].observation_space
    seen = [[env.reset(seed=1)[0], *(env.step(0)[0] for _ in range(20))] for env in envs]
    assert np.array_equal(*seen)


@pytest.mark.parametrize("action", [1, True, 1.0, np.int64(1), np.array(1), np.array([1]), [1]])
def test_actions_of_every_type(action):
    env, twin = WoodroofeEnv(), WoodroofeEnv()
    env.reset(seed=np.int64(5)), twin.reset(seed=5)
    assert env.step(action)[1:] == twin.step(1)[1:]


@pytest.mark.parametrize(
    "action", [2, -1, 0.5, np.nan, None, "1", [0, 1], np.array([]), np.ma.array([1], mask=True)]
)
def test_a_bad_action_leaves_the_episode_as_it_was(action):
    env, twin = WoodroofeEnv(), WoodroofeEnv()
    env.reset(seed=5), twin.reset(seed=5)
    with pytest.raises(ValueError, match="action must be 0 or 1"):
        env.step(action)
    assert env.step(1)[1:] == twin.step(1)[1:]


def test_no_step_before_reset_or_after_the_end():
    env = WoodroofeEnv(horizon=1)
    with pytest.raises(ResetNeeded, match="no episode"):
        env.step(0)
    env.reset(seed=0), env.step(0)
    with pytest.raises(ResetNeeded, match="ended"):
        env.step(0)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"horizon": 0}, "horizon must be at least 1"),
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": 1e9}, "at most 10,000,000"),
        ({"sigma": np.nan}, "sigma must be a finite"),
        ({"theta_std": -1}, "theta_std must be at least 0"),
        ({"theta": "0,5"}, "theta must be a number"),
        ({"horizn": 5}, "did you mean 'horizon'"),
        ({"noise": "cauchy"}, "unknown noise"),
        ({"observation": "sumary"}, "did you mean 'summary'"),
        ({"render_mode": "gif"}, "unknown render_mode"),
        ({"alpha": 2}, "alpha applies only"),
        ({"covariates": "margin", "alpha": 0}, "greater than 0"),
        ({"covariates": []}, "non-empty list"),
        ({"covariates": np.ma.masked_all(3)}, "non-empty list"),
        ({"covariates": pd.DataFrame({"a": [1], "b": [2]})}, "flat"),
        ({"covariates": pd.Series(["1", 2])}, "list of numbers"),
        ({"covariates": pd.Series([1, None], dtype="Float64")}, "finite|list of numbers"),
        ({"covariates": {0.5: 1, 2: 3}}, "list of numbers"),
        ({"covariates": scipy.stats.norm(np.zeros(255))}, "one variable"),
        ({"theta_std": 1, "thetaStd": 2}, "theta_std is given twice, the second time as thetaStd"),
        ({"covariates": [1, np.inf]}, "finite"),
        ({"covariates": scipy.stats.norm(0, -1)}, "valid parameters"),
    ],
)
def test_bad_keywords_name_their_cause(bad, cause):
    with pytest.raises(SettingError, match=cause):
        WoodroofeEnv(**bad)


def test_an_unknown_keyword_fails_as_torchrl_expects():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("Woodroofe-v0", frameskip=1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("keywords", [{}, {"drift": 0.1, "fold": 0.5, "observation": "history"}])
def test_a_copy_goes_on_alike_and_apart(clone, keywords):
    env = gym.make("WoodroofeMetaSummary-v0", horizon=600, render_mode="ansi", **keywords)
    env.reset(seed=2)
    for _ in range(100):
        env.step(1)
    twin = clone(env)
    ours, theirs = ([(*e.step(t % 2)[0], e.render()) for t in range(300)] for e in (env, twin))
    assert ours == theirs


@pytest.mark.parametrize("env_id", ENVIRONMENTS | VARIANTS)
def test_specs_survive_json_and_never_truncate(env_id):
    spec = gym.make(env_id).spec
    assert spec.max_episode_steps is None
    again = gym.make(EnvSpec.from_json(spec.to_json()))
    assert np.array_equal(again.reset(seed=1)[0], gym.make(env_id).reset(seed=1)[0])


def test_make_needs_no_import_and_loads_nothing_heavy():
    code = """
import sys, gymnasium as gym
env = gym.make("woodroofe_gym:Woodroofe-v0", render_mode="rgb_array", covariates="normal")
env.reset(seed=0), env.step(1)
heavy = {"torch", "scipy", "pandas", "matplotlib", "PIL", "woodroofe_agents"}
print(sorted(heavy & set(sys.modules)))
envs = gym.vector.AsyncVectorEnv([lambda: gym.make("woodroofe_gym:Woodroofe-v0")], context="spawn")
print(envs.reset(seed=0)[0].shape)
envs.close()
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n(1, 1)\n"
