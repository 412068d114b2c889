"""The stable-baselines3 adapter, under SB3's own tools."""

import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from woodroofe_gym import SettingError
from woodroofe_gym.sb3 import make_vec_env

pytestmark = pytest.mark.filterwarnings("ignore:The environment is already wrapped")

META = "WoodroofeMeta-v0"
WRAPPERS = {
    "bare": lambda env: env,
    "monitored": lambda env: VecMonitor(env, info_keywords=("cumulative_regret", "inferior")),
    "normalised": lambda env: VecMonitor(VecNormalize(env)),
}
wrapped = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


def test_the_last_info_holds_what_a_single_env_reports():
    ours = make_vec_env(META, 1, seeds=[7], horizon=6)
    single = gym.make(META, horizon=6)
    ours.reset()
    for seed in (7, None):
        single.reset(seed=seed)
        steps = [single.step(step % 2) for step in range(6)]
        *earlier, last = (ours.step(np.array([step % 2]))[3][0] for step in range(6))
        assert earlier == [{}] * 5
        assert {key: last[key] for key in steps[-1][4]} == pytest.approx(steps[-1][4])
        assert last["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))
        assert last["episode"]["cumulative_regret"] == last["cumulative_regret"] > 0


@wrapped
@pytest.mark.parametrize(("stagger", "whole"), [(False, 12), (True, 9)])
def test_the_training_log_counts_whole_episodes_only(wrap, stagger, whole):
    model = A2C("MlpPolicy", wrap(make_vec_env(META, 4, horizon=10, stagger=stagger)), seed=0)
    model.set_logger(configure("log", ["csv"]))
    model.learn(120, log_interval=6)
    model.logger.close()
    assert [episode["l"] for episode in model.ep_info_buffer] == [10] * whole
    assert pd.read_csv("log/progress.csv")["rollout/ep_len_mean"].tolist() == [10]


@wrapped
def test_evaluation_meets_no_episode_that_was_cut_short(wrap):
    env, scored = (wrap(make_vec_env(META, 4, seed=i, horizon=10, stagger=True)) for i in (0, 1))
    model = A2C("MlpPolicy", env, seed=0)
    with warnings.catch_warnings(action="error"):
        assert evaluate_policy(model, scored, 8, return_episode_rewards=True)[1] == [10] * 8
    callback = EvalCallback(scored, n_eval_episodes=8, eval_freq=5, log_path="log", verbose=0)
    model.learn(40, callback)
    assert callback.evaluations_length == [[10] * 8] * 2


def test_staggered_envs_restart_in_cohorts_spread_over_the_episode():
    env = make_vec_env(META, 1000, seed=0, stagger=True)
    env.reset()
    ends = [env.step(np.zeros(1000, int))[2].sum() for _ in range(250)]
    assert ends == ([0] * 9 + [40]) * 25


def test_options_set_theta_for_the_next_reset_only():
    plain, env = (make_vec_env(META, 2, seed=0, horizon=1) for _ in range(2))
    env.set_options([{"theta": 3}, {}])
    assert (env.reset() == plain.reset()).all()
    drawn = plain.get_attr("theta")
    assert env.get_attr("theta") == [3, drawn[1]]
    gain = env.step(np.ones(2, int))[1] - plain.step(np.ones(2, int))[1]
    assert gain == pytest.approx([drawn[0] - 3, 0], abs=1e-6)
    assert (env.reset() == plain.reset()).all()
    assert env.get_attr("theta") == plain.get_attr("theta")
    env.set_options({"theta": -1})
    env.reset()
    assert env.get_attr("theta") == [-1, -1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"thetta": 0}, "did you mean 'theta'"),
        ({"theta": np.nan}, "finite"),
        ([{}], "for 2 envs"),
        (0.5, "must be a dict"),
        ([{"theta": 0}, {"theta": 1}], "siblings share theta"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(SettingError, match=cause):
        make_vec_env(META, 2, siblings=2).set_options(options)


def test_siblings_share_theta_in_every_episode_and_nothing_else():
    env = make_vec_env(META, 7, seed=0, horizon=4, siblings=3, stagger=True)
    assert env.get_attr("family") == [0, 0, 0, 1, 1, 1, 1]
    env.reset()
    seen = set()
    for _ in range(12):
        thetas = env.get_attr("theta")
        assert thetas == [thetas[0]] * 3 + [thetas[3]] * 4
        seen.update(thetas)
        observations, rewards, _, _ = env.step(np.ones(7, int))
        assert len(set(observations.ravel())) == len(set(rewards)) == 7
    assert len(seen) == 3 + 4


def test_siblings_share_the_whole_path_of_a_drifting_theta():
    env = make_vec_env(META, 4, seed=0, horizon=300, siblings=2, stagger=True, drift=0.1)
    env.reset()
    seen = set()
    for _ in range(500):
        env.step(np.ones(4, int))
        thetas = env.get_attr("theta")
        assert thetas == [thetas[0]] * 2 + [thetas[2]] * 2
        seen.update(thetas)
    assert len(seen) == 2 * 500


def test_thetas_chooses_the_first_theta_of_each_family_that_starts():
    counts = []

    def thetas(count):
        counts.append(count)
        return 10 * len(counts) + np.arange(count)

    shared = {"seed": 0, "horizon": 4, "siblings": 2, "stagger": True, "drift": 1}
    env, plain = make_vec_env(META, 4, thetas=thetas, **shared), make_vec_env(META, 4, **shared)
    assert (env.reset() == plain.reset()).all()
    assert env.get_attr("theta") == [10, 10, 11, 11]
    shift = np.subtract(env.get_attr("theta"), plain.get_attr("theta"))
    for _ in range(2):
        ours, theirs = env.step(np.ones(4, int)), plain.step(np.ones(4, int))
        assert (ours[0] == theirs[0]).all()
        assert ours[1] + shift == pytest.approx(theirs[1], abs=1e-5)
    assert counts == [2, 1]
    assert env.get_attr("theta")[2:] == [20, 20]


@pytest.mark.parametrize(
    ("chosen", "cause"), [([0], "a list of 2"), ([0, np.nan], "finite"), (None, "must be a number")]
)
def test_bad_thetas_are_named(chosen, cause):
    with pytest.raises(SettingError, match=rf"from thetas\(2\): .*{cause}"):
        make_vec_env(META, 2, thetas=lambda _: chosen).reset()


def test_the_regret_signal_pays_minus_the_regret():
    env = make_vec_env(META, 50, seed=0, signal="regret")
    gaps = env.reset()[:, 0] - env.get_attr("theta")
    assert env.step(np.ones(50, int))[1] == pytest.approx(np.minimum(gaps, 0), abs=1e-6)


def test_keywords_may_come_as_env_kwargs():
    env = make_vec_env(META, 2, env_kwargs={"observation": "summary"}, horizon=1)
    assert env.reset().shape == (2, 6)
    assert env.step(np.ones(2, int))[2].all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"horizon": 5, "env_kwargs": {"horizon": 6}}, "horizon is given both"),
        ({"env_kwargs": {"horizn": 6}}, "did you mean 'horizon'"),
        ({"env_kwargs": "horizon=6"}, "must be a dict"),
        ({"siblings": 3}, "at most 2"),
        ({"signal": "theta"}, "unknown signal"),
        ({"seeds": [1, -1]}, "non-negative"),
        ({"thetas": [0, 1]}, "thetas must be a function"),
        ({"seeds": [1]}, "2 seeds"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(SettingError, match=cause):
        make_vec_env(META, 2, **arguments)
