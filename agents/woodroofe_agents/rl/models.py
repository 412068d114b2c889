"""Builds and trains real stable-baselines3 models from JSON settings."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium
import sb3_contrib
import stable_baselines3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from stable_baselines3.dqn.policies import DQNPolicy

from woodroofe_agents.rl.algorithms import BatchDQN, TwoArms
from woodroofe_agents.rl.lstm import FusedLstmPolicy
from woodroofe_agents.rl.options import POLICY_ARGUMENTS
from woodroofe_agents.rl.rewards import RelativeRewards, ScaledRewards
from woodroofe_agents.rl.schedules import schedule
from woodroofe_agents.rl.settings import Settings
from woodroofe_gym.agent import Floats, Training
from woodroofe_gym.sb3 import make_vec_env

CLASSES: dict[str, tuple[Any, Any]] = {
    "ppo": (stable_baselines3.PPO, ActorCriticPolicy),
    "a2c": (stable_baselines3.A2C, ActorCriticPolicy),
    "dqn": (BatchDQN, DQNPolicy),
    "recurrent-ppo": (sb3_contrib.RecurrentPPO, FusedLstmPolicy),
}
_FOR_THE_ENV = ("n_envs", "siblings", "signal", "reward_scale", "adversary", "low", "high")
_FOR_THE_LOOP = ("decay", "ent_boost", "checkpoints", "averaging")
_NOT_FOR_THE_CONSTRUCTOR = (*POLICY_ARGUMENTS, "width", "depth", *_FOR_THE_ENV, *_FOR_THE_LOOP)


@contextmanager
def in_float32() -> Iterator[None]:
    """SB3 builds its networks in torch's default dtype, but always feeds them float32."""
    callers = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        yield
    finally:
        torch.set_default_dtype(callers)


def policy_keywords(settings: Settings) -> dict[str, Any]:
    """SB3's `policy_kwargs`."""
    keywords = {name: settings[ours] for ours, name in POLICY_ARGUMENTS.items() if ours in settings}
    if "width" in settings or "depth" in settings:
        keywords["net_arch"] = [settings.get("width", 64)] * settings.get("depth", 2)
    if "activation" in settings:
        keywords["activation_fn"] = getattr(torch.nn, settings["activation"])
    return keywords


def rollout_length(algorithm: str, settings: Settings) -> int:
    """Steps of each environment between two updates."""
    name = "train_freq" if algorithm == "dqn" else "n_steps"
    default = inspect.signature(CLASSES[algorithm][0]).parameters[name].default
    return int(settings.get(name, default))


def rollout_steps(algorithm: str, settings: Settings) -> int:
    """Steps of all environments between two updates."""
    return rollout_length(algorithm, settings) * int(settings.get("n_envs", 1))


def whole_rollouts(algorithm: str, settings: Settings, steps: int) -> int:
    """The steps that SB3 really takes when asked for `steps`."""
    rollout = rollout_steps(algorithm, settings)
    return math.ceil(steps / rollout) * rollout


@in_float32()
def build_model(
    algorithm: str, settings: Settings, env: VecEnv, steps: int, seed: int
) -> BaseAlgorithm:
    model_class, policy_class = CLASSES[algorithm]
    keywords = {k: v for k, v in settings.items() if k not in _NOT_FOR_THE_CONSTRUCTOR}
    keywords |= {k: schedule(v) for k, v in keywords.items() if isinstance(v, list)}
    if settings.get("decay"):
        default = inspect.signature(model_class).parameters["learning_rate"].default
        rate = settings.get("learning_rate", default)
        # SB3 asks after each rollout, so without this share the last update would have rate 0.
        share = rollout_length(algorithm, settings) * env.num_envs / steps
        keywords["learning_rate"] = lambda remaining: rate * min(1, max(0, remaining) + share)
    if "reward_scale" in settings:
        env = ScaledRewards(env, settings["reward_scale"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model: BaseAlgorithm = model_class(
            policy_class,
            env,
            policy_kwargs=policy_keywords(settings),
            seed=seed,
            device="cpu",
            **keywords,
        )
    if isinstance(model.policy, ActorCriticPolicy):
        model.policy.action_dist = TwoArms()
    model.set_logger(Logger(None, []))  # The default one leaves a folder behind for each model.
    return model


def pretraining_model(
    algorithm: str, training: Training, thetas: Callable[[int], Floats] | None = None
) -> BaseAlgorithm:
    settings = training.plan.settings
    seeds = training.episode_seeds(settings.get("n_envs", 1))
    stagger = rollout_length(algorithm, settings) % training.trained_on["horizon"] != 0
    siblings = settings.get("siblings", 1)
    env = make_vec_env(
        training.env_id,
        len(seeds),
        seeds=seeds,
        stagger=stagger,
        siblings=siblings,
        signal=settings.get("signal", "reward"),
        thetas=thetas,
        env_kwargs=training.keywords,
    )
    if siblings > 1:
        env = RelativeRewards(env)
    return build_model(algorithm, settings, env, training.plan.steps, training.model_seed)


@in_float32()
def learn(
    model: Any, settings: Settings, steps: int, after_step: Callable[[int], bool | None]
) -> None:
    """SB3's own loop, which ends early once `after_step` returns True."""

    def callback(_locals: dict[str, Any], _globals: dict[str, Any]) -> bool:
        if "ent_boost" in settings:
            boost = settings["ent_boost"] * max(0, 1 - model.num_timesteps / steps) ** 4
            model.ent_coef = settings.get("ent_coef", 0) + boost
        return not after_step(model.num_timesteps)

    model.learn(steps, callback, log_interval=10**9)


def learn_one_episode(
    algorithm: str, settings: Settings, env: gymnasium.Env[Any, Any], horizon: int, seed: int
) -> BaseAlgorithm:
    model = build_model(algorithm, settings, DummyVecEnv([lambda: env]), horizon, seed)
    # Left alone, SB3 would finish its rollout in a second episode.
    learn(model, settings, horizon, lambda steps: steps >= horizon)
    return model
