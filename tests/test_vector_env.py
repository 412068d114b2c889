import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import DictInfoToList, RecordEpisodeStatistics
from helpers import seeds
from hypothesis import example, given
from hypothesis import strategies as st
from strategies import problems

from woodroofe_gym import SettingError
from woodroofe_gym.core.seeding import training_seeds
from woodroofe_gym.sb3 import make_vec_env
from woodroofe_gym.vector_env import WoodroofeVectorEnv

ID = "Woodroofe-v0"
CLIPPED = {"horizon": 9, "covariates": [-1e20, 0, 1e20], "drift": 1e4}  # Beyond every bound.


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if theirs is None:
        assert ours is None
    elif isinstance(theirs, list | tuple) or theirs.dtype == object:
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert ours.dtype == theirs.dtype
        assert np.array_equal(ours, theirs)


@pytest.mark.slow
@pytest.mark.parametrize("mode", AutoresetMode)
@given(keywords=problems(), seed=seeds, size=st.integers(1, 4), listed=st.booleans())
@example(keywords={"horizon": 3, "theta_std": 1, "drift": 1}, seed=0, size=70, listed=False)
@example(keywords={"horizon": 256, "drift": 1, "fold": 0.5}, seed=0, size=2, listed=True)
@example(keywords=CLIPPED | {"observation": "summary"}, seed=0, size=2, listed=False)
@example(keywords=CLIPPED | {"observation": "history"}, seed=0, size=2, listed=False)
@example(keywords={"horizon": 9, "max_episode_steps": 4}, seed=0, size=3, listed=False)
@example(keywords={"horizon": 4, "max_episode_steps": 4}, seed=0, size=3, listed=False)
@example(keywords={"horizon": 4, "max_episode_steps": -1}, seed=0, size=1, listed=False)
@example(keywords={"horizon": 300, "max_episode_steps": 255}, seed=0, size=2, listed=False)
def test_it_equals_the_sync_vector_env(mode, keywords, seed, size, listed):
    ours = gym.make_vec(ID, size, autoreset_mode=mode, **keywords)
    theirs = gym.make_vec(ID, size, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    assert isinstance(ours, WoodroofeVectorEnv)
    assert ours.metadata["autoreset_mode"] is mode
    assert ours.observation_space == theirs.observation_space
    coin, steps = np.random.default_rng(seed), 2 * keywords["horizon"] + 4
    first = coin.integers(1000, size=size).tolist() if listed else seed
    assert_same(ours.reset(seed=first), theirs.reset(seed=first))
    for _ in range(steps):
        actions = coin.integers(2, size=size)
        result = theirs.step(actions)
        assert_same(ours.step(actions), result)
        assert ours.theta.tolist() == [env.unwrapped.theta for env in theirs.envs]
        stuck = (result[2] | result[3]) & (mode is AutoresetMode.DISABLED)
        mask = (coin.random(size) < 1 / steps) | stuck
        if mask.any():
            options = {"reset_mask": mask} | ({"theta": 0.75} if listed else {})
            assert_same(*(env.reset(options=dict(options)) for env in (ours, theirs)))
    assert_same(ours.reset(), theirs.reset())


def test_reset_takes_a_theta_for_each_env_and_for_one_episode():
    envs, twin = (gym.make_vec("WoodroofeMeta-v0", 3, horizon=1, sigma=0) for _ in range(2))
    x = envs.reset(seed=0, options={"theta": np.array([1, 2, 3])})[0][:, 0].astype(float)
    twin.reset(seed=0)
    for bad in ([1, 2], [1, 2, np.nan], "1", np.ma.masked_equal([1, 2, 3], 2), {1, 2, 3}):
        with pytest.raises(SettingError, match="theta must be"):
            envs.reset(options={"theta": bad})
    assert np.array_equal(envs.step([1] * 3)[1], x - [1, 2, 3])
    twin.step([1] * 3)
    assert_same(envs.step([1] * 3), twin.step([1] * 3))
    assert np.array_equal(envs.theta, twin.theta)


@pytest.mark.parametrize("listed", [False, True])
def test_seeds_beyond_32_bits_reach_every_env(listed):
    # NumPy 1's default integer has 32 bits on Windows: seed + i must not be worked out in it.
    first = np.int32(2**31 - 1)
    seeds = [2**31 - 1, 2**31]
    singly = [gym.make(ID).reset(seed=seed)[0] for seed in seeds]
    assert np.array_equal(gym.make_vec(ID, 2).reset(seed=seeds if listed else first)[0], singly)
    ours = make_vec_env(ID, 2, seed=first).reset()
    assert np.array_equal(ours, make_vec_env(ID, 2, seeds=training_seeds(2**31 - 1, 0, 2)).reset())


def test_nothing_is_ignored_in_silence():
    envs = gym.make_vec(ID, 2, disable_env_checker=True)
    with pytest.warns(UserWarning, match="did you mean 'reset_mask'"):
        envs.reset(options={"reset_masks": np.array([True, False])})
    for name in ("theta", "sigma", "horizon"):
        with pytest.raises(AttributeError):
            setattr(envs, name, 1)
    with pytest.raises(ValueError, match="read-only"):
        envs.theta[0] = 1
    with pytest.raises(ValueError, match="expected 2 actions"):
        envs.step(np.ma.array([0, 1], mask=[False, True]))
    with pytest.raises(SettingError, match="max_episode_steps must be at least 1"):
        gym.make_vec(ID, 2, max_episode_steps=0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_apart(clone):
    envs = gym.make_vec("WoodroofeDriftSummary-v0", 2, horizon=300, fold=0.5)
    envs.reset(seed=0)
    envs.step([1, 0])
    twin = clone(envs)
    assert_same(*([each.step([1, 1]) for _ in range(310)] for each in (envs, twin)))


def test_vector_wrappers_work():
    def two_steps(wrapper):
        envs = wrapper(gym.make_vec(ID, 3, horizon=2))
        envs.reset(seed=0)
        return envs.step([1, 1, 0]), envs.step([1, 0, 0])

    first, last = two_steps(RecordEpisodeStatistics)
    assert last[4]["episode"]["r"] == pytest.approx(first[1] + last[1])
    infos = two_steps(DictInfoToList)[1][4]
    assert [info["cumulative_regret"] for info in infos] == last[4]["cumulative_regret"].tolist()


def test_misuse_is_named_and_changes_nothing():
    envs, twin = gym.make_vec(ID, 2), gym.make_vec(ID, 2)
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    with pytest.raises(SettingError, match="expected 2 seeds"):
        envs.reset(seed=[1])
    envs.reset(seed=np.int64(1)), twin.reset(seed=1)
    for actions, cause in (([0, 2], "got 2 at index 1"), ([0, np.nan], "nan"), ([1], "2 actions")):
        with pytest.raises(ValueError, match=cause):
            envs.step(actions)
    assert_same(envs.step([1, 1]), twin.step([1, 1]))


def test_the_sb3_env_equals_dummy_vec_env_on_training_episodes():
    from stable_baselines3.common.vec_env import DummyVecEnv

    keywords = {"horizon": 4, "observation": "summary", "theta_std": 1, "drift": 1, "fold": 0.5}
    ours = make_vec_env(ID, 3, seed=5, **keywords)
    theirs = DummyVecEnv([lambda: gym.make(ID, **keywords)] * 3)
    theirs.seed(training_seeds(5, 0, 3)[0])
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(2, size=(13, 3)):
        found, expected = ours.step(actions), theirs.step(actions)
        assert_same(found[:3], expected[:3])
        assert_same(*([i.get("terminal_observation") for i in r[3]] for r in (found, expected)))
        assert [bool(info) for info in found[3]] == found[2].tolist()


def test_neighbouring_model_seeds_share_no_episode():
    from stable_baselines3 import PPO

    models = [PPO("MlpPolicy", make_vec_env(ID, 8), seed=seed) for seed in (0, 1)]
    first, second = (set(model.env.reset().ravel()) for model in models)
    assert len(first | second) == 16


def test_staggered_episodes_are_cut_once_and_marked_truncated():
    env = make_vec_env(ID, 4, seed=0, stagger=True, horizon=4)
    env.reset()
    steps = [env.step(np.ones(4, int)) for _ in range(8)]
    assert [step[2].argmax() for step in steps] == [3, 2, 1, 0] * 2
    cut = [step[3][step[2].argmax()]["TimeLimit.truncated"] for step in steps]
    assert cut == [True] * 3 + [False] * 5
