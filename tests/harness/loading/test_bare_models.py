"""A model that is entered as it is: tested if it holds its env, or played with a warning."""

import logging
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from helpers import play_block
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize
from trained import (
    HORIZON,
    META,
    RUNS,
    PullFirst,
    Repeated,
    Swapped,
    envs,
    make,
    negated,
    regrets_on_gym_make,
    trained,
)

from woodroofe_gym import Frozen, Loop, SettingError
from woodroofe_gym.harness.loading.entries import load_entry
from woodroofe_gym.registration import problem_of
from woodroofe_gym.sb3 import RegretCallback
from woodroofe_gym.wrappers import GradeMoves

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

QUICK = {"keywords": {"horizon": HORIZON}, "runs": 4, "every": 40}


def regrets(agent):
    return pytest.approx(play_block(agent, runs=RUNS, horizon=HORIZON).regret.tolist(), rel=1e-9)


def in_own_loop(model, observation="summary"):
    return regrets_on_gym_make(lambda env: evaluate_policy(model, env, 1, warn=False), observation)


class SometimesSticky(gym.Wrapper):
    def step(self, action):
        return self.env.step(0 if self.np_random.random() < 0.02 else action)


@pytest.mark.parametrize(
    ("wrapper", "algorithm", "cause"),
    [
        (Swapped, PPO, "changes actions"),
        (SometimesSticky, PPO, "changes actions"),
        (Repeated, PPO, "takes other steps"),
        (PullFirst, MaskablePPO, "offers action masks"),
        (negated, PPO, "observation space is none of this problem"),
    ],
)
def test_a_stack_that_matters_is_refused_with_the_loop_to_write(wrapper, algorithm, cause):
    with pytest.raises(SettingError, match=rf"{cause}.*Loop\(lambda env"):
        regrets(trained(envs(wrapper), algorithm))


def test_a_change_of_observations_within_their_space_is_refused():
    def halved(env):
        return gym.wrappers.TransformObservation(env, lambda seen: seen / 2, env.observation_space)

    with pytest.raises(SettingError, match="changes observations"):
        regrets(trained(envs(halved, "covariate")))


def test_harmless_wrappers_pass_in_silence_and_the_models_env_is_left_alone():
    def harmless(env):
        env = Monitor(gym.wrappers.RecordEpisodeStatistics(env))
        return gym.wrappers.TransformReward(env, lambda reward: reward / 2)

    model, twin = (trained(VecNormalize(envs(harmless), norm_obs=False)) for _ in range(2))
    assert in_own_loop(model) == regrets(model)
    assert (model.env.step([1, 1])[0] == twin.env.step([1, 1])[0]).all()


SEEN, STEPS = [], 0


def test_the_test_of_a_stack_leaves_no_trace(capsys, caplog):
    counts = np.zeros(2)

    class Noting(gym.Wrapper):
        total = 0

        def step(self, action):
            global STEPS
            STEPS += 1
            Noting.total += 1
            counts[action] += 1
            SEEN.append(np.random.random())
            print(action)
            logging.getLogger("mine").error(action)
            return self.env.step(action)

    def traces():
        in_memory = STEPS, Noting.total, list(counts), list(SEEN), np.random.get_state()[2]
        return in_memory, Path("moves.csv").read_text(), len(caplog.records)

    model = trained(envs(lambda env: Noting(GradeMoves(Monitor(env, "monitor"), "moves.csv"))))
    before, _ = traces(), capsys.readouterr()
    regrets(model)
    assert traces() == before
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("is_kept_open", [False, True])
def test_a_wrapper_that_writes_a_file_is_not_run(is_kept_open):
    def write_anew(text):
        with Path("notes").open("a") as file:
            file.write(text)

    with Path("notes").open("a", buffering=1) as kept:
        write = kept.write if is_kept_open else write_anew

        def noted(reward):
            write(f"{reward}\n")
            return reward

        model = trained(envs(lambda env: gym.wrappers.TransformReward(env, noted)))
        before = Path("notes").read_text()
        with pytest.warns(UserWarning, match="could not test the wrappers.*must not write"):
            assert in_own_loop(model) == regrets(model)
    assert Path("notes").read_text() == before


def test_the_check_for_memory_plays_no_step_that_a_wrapper_would_write():
    class Noted(SwappedInBatch):
        def step_async(self, actions):
            with Path("notes").open("a") as file:
                file.write("step\n")
            self.venv.step_async(actions)

    class Policy:
        def __init__(self):
            self.cut = 0.1

        def __call__(self, seen):
            return seen[:, 0] > self.cut

    agent = Frozen(Policy(), observation="summary", wrap=Noted)
    with pytest.warns(UserWarning, match="could not check it for memory.*must not write"):
        load_entry("it", agent, problem_of(META))
    assert not Path("notes").exists()


def test_the_file_of_a_monitor_does_not_stop_the_test():
    class Tied(Swapped):
        def stack(self):
            return venv

    venv = envs(lambda env: Tied(Monitor(env, "monitor")))
    with pytest.raises(SettingError, match="changes actions"):
        regrets(trained(venv))


class SwappedInBatch(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(1 - actions)

    def step_wait(self):
        return self.venv.step_wait()


def test_a_wrapper_of_a_vec_env_is_tested_or_the_failure_is_named():
    model = trained(SwappedInBatch(envs()))
    with pytest.raises(SettingError, match="changes actions"):
        regrets(model)
    with pytest.warns(UserWarning, match="changes actions"):
        regrets(Frozen(model, observation="summary"))
    regrets(Frozen(model, observation="summary", wrap=SwappedInBatch))
    model.env.handle = threading.Lock()
    with pytest.warns(UserWarning, match=r"could not test the wrappers.*lock"):
        regrets(Frozen(model, observation="summary"))


def test_a_loaded_model_gets_one_warning_unless_it_is_declared():
    trained(envs()).save("model")
    model = PPO.load("model")
    with pytest.warns(UserWarning, match=r"assume.*Frozen\(.*Loop") as said:
        assert in_own_loop(model) == regrets(model)
    assert len(said) == 1
    assert in_own_loop(model) == regrets(Frozen(model, observation="summary"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_plain_dqn_is_never_refused_by_chance(seed):
    DQN("MlpPolicy", make("covariate"), buffer_size=50, seed=seed).learn(40).save("model")
    model = DQN.load("model", env=make("covariate"))
    assert in_own_loop(model, "covariate") == regrets(model)


def test_a_dict_model_without_its_normaliser_is_told_so():
    class Named(VecEnvWrapper):
        def __init__(self, venv):
            super().__init__(venv, gym.spaces.Dict(x=venv.observation_space))

        def reset(self):
            return {"x": self.venv.reset()}

        def step_wait(self):
            seen, rewards, ended, infos = self.venv.step_wait()
            return {"x": seen}, rewards, ended, [{} for _ in infos]

    trained(VecNormalize(Named(envs())), policy="MultiInputPolicy").save("model")
    with pytest.warns(UserWarning, match="trained behind VecNormalize"):
        regrets(Frozen(PPO.load("model"), observation="summary", wrap=Named))
    fresh = Frozen(PPO.load("model"), observation="summary", wrap=lambda v: VecNormalize(Named(v)))
    with pytest.raises(SettingError, match="no statistics"):
        regrets(fresh)


def test_weights_that_changed_after_frozen_was_built_are_named():
    model = trained(envs())
    frozen = Frozen(model, observation="summary")
    model.learn(40)
    with pytest.warns(UserWarning, match="weights have changed"):
        assert in_own_loop(model) == regrets(frozen)


@pytest.mark.parametrize("stack", [lambda: envs(Swapped), lambda: VecFrameStack(envs(), 2)])
def test_the_callback_refuses_before_training(stack):
    callback = RegretCallback(META, **QUICK)
    with pytest.raises(SettingError, match="Loop"):
        trained(stack(), callback=callback)
    assert callback.model.num_timesteps == 0


def test_a_later_failure_to_score_is_a_warning_and_training_goes_on():
    def play(env):
        for _ in range(HORIZON - (callback.num_timesteps == 40)):
            env.step(1)

    callback = RegretCallback(META, agent=Loop(play, observation="summary"), **QUICK)
    with pytest.warns(UserWarning, match="no score at step 40.*stopped early"):
        trained(envs(), callback=callback)
    assert list(callback.scores) == [0, 80]


def test_the_best_parameters_say_when_they_need_earlier_statistics():
    callback = RegretCallback(META, observation="summary", **QUICK)
    venv = trained(VecNormalize(envs()), callback=callback).env
    venv.step([1, 1])
    with pytest.warns(UserWarning, match="best_statistics"):
        assert callback.best_parameters
    venv.obs_rms = callback.best_statistics
    assert callback.best_parameters
