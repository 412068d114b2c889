"""Wrappers, and small SB3 models that were trained behind them."""

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

META, HORIZON, RUNS = "WoodroofeMeta-v0", 20, 6


class Swapped(gym.ActionWrapper):
    def action(self, action):
        return 1 - int(action)


class Repeated(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)
        return first if first[2] else self.env.step(action)


class PullFirst(gym.Wrapper):
    def reset(self, **keywords):
        self.steps = 0
        return self.env.reset(**keywords)

    def step(self, action):
        self.steps += 1
        return self.env.step(action)

    def action_masks(self):
        return np.array([self.steps >= 5, self.steps < 15])


def negated(env):
    return gym.wrappers.TransformObservation(env, np.negative, gym.spaces.Box(-1e9, 1e9, (6,)))


def split(env):
    parts = {name: gym.spaces.Box(-np.inf, np.inf, (3,)) for name in "ab"}
    return gym.wrappers.TransformObservation(
        env, lambda seen: {"a": seen[:3], "b": seen[3:]}, gym.spaces.Dict(parts)
    )


def make(observation="summary"):
    return gym.make(META, observation=observation, horizon=HORIZON)


def envs(wrapper=lambda env: env, observation="summary"):
    return DummyVecEnv([lambda: wrapper(make(observation))] * 2)


def trained(venv, algorithm=PPO, policy="MlpPolicy", callback=None, **settings):
    small = {"n_steps": 20, "batch_size": 40, "n_epochs": 2, "seed": 0}
    return algorithm(policy, venv, **small, **settings).learn(80, callback)


def regrets_on_gym_make(play, observation="summary"):
    """Of the first evaluation episodes, whatever seed `play` gives to `reset`."""

    class Pinned(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=10**8 + len(regrets))

        def step(self, action):
            *step, info = self.env.step(action)
            if step[2]:
                regrets.append(info["cumulative_regret"])
            return *step, info

    regrets = []
    for _ in range(RUNS):
        play(Pinned(make(observation)))
    return regrets
