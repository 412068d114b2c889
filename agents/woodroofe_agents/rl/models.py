"""Build and train real stable-baselines3 models from JSON settings, and play their weights."""

import inspect
import math
import pkgutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

from woodroofe_agents.rl.algorithms import (
    FusedLstmPolicy,
    TrainingRewards,
    TwoArms,
    UnitFreeRewards,
)
from woodroofe_agents.rl.options import ALGORITHMS, POLICY_ARGUMENTS, Settings
from woodroofe_agents.rl.weights import Weights
from woodroofe_agents.threshold import as_action
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Float32s, Floats, PerRun, Training
from woodroofe_gym.sb3 import make_vec_env

_FOR_THE_ENV = ("n_envs", "siblings", "signal", "adversary", "low", "high")
_FOR_THE_REWARDS = ("normalize_rewards", "reward_scale")
_FOR_THE_LOOP = ("steps", "full_steps", "decay", "ent_boost", "checkpoints", "averaging")
_NOT_FOR_THE_CONSTRUCTOR = (
    *POLICY_ARGUMENTS,
    "width",
    "depth",
    *_FOR_THE_ENV,
    *_FOR_THE_REWARDS,
    *_FOR_THE_LOOP,
)


@contextmanager
def in_float32() -> Iterator[None]:
    """Set torch's default dtype: SB3 builds its networks in it, but always feeds them float32."""
    callers = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        yield
    finally:
        torch.set_default_dtype(callers)


def _classes(algorithm: str) -> tuple[Any, Any]:
    """Import the algorithm's model class and policy class."""
    model = pkgutil.resolve_name(ALGORITHMS[algorithm].model)
    recurrent = ALGORITHMS[algorithm].recurrent
    return model, FusedLstmPolicy if recurrent else model.policy_aliases["MlpPolicy"]


def setting(algorithm: str, settings: Settings, name: str) -> Any:
    """Look up a setting, or else SB3's default for it. None if the algorithm does not take it."""
    parameter = inspect.signature(_classes(algorithm)[0]).parameters.get(name)
    return settings.get(name, parameter and parameter.default)


def policy_keywords(settings: Settings) -> dict[str, Any]:
    """Translate our settings to SB3's `policy_kwargs`."""
    keywords = {name: settings[ours] for ours, name in POLICY_ARGUMENTS.items() if ours in settings}
    if "width" in settings or "depth" in settings:
        keywords["net_arch"] = [settings.get("width", 64)] * settings.get("depth", 2)
    if "activation" in settings:
        keywords["activation_fn"] = getattr(torch.nn, settings["activation"])
    return keywords


def rollout_steps(algorithm: str, settings: Settings) -> int:
    """Count the steps of all environments between two updates."""
    each = setting(algorithm, settings, ALGORITHMS[algorithm].rollout_setting)
    return int(each * settings.get("n_envs", 1))


def whole_rollouts(algorithm: str, settings: Settings, steps: int) -> int:
    """Round `steps` up to whole rollouts, as SB3 does."""
    rollout = rollout_steps(algorithm, settings)
    return math.ceil(steps / rollout) * rollout


@in_float32()
def build_model(
    algorithm: str, settings: Settings, env: VecEnv, steps: int, seed: int
) -> BaseAlgorithm:
    model_class, policy_class = _classes(algorithm)
    keywords = {k: v for k, v in settings.items() if k not in _NOT_FOR_THE_CONSTRUCTOR}
    for name, value in keywords.items():
        if isinstance(value, list):  # The corners of a schedule.
            shares, values = np.transpose(value)
            keywords[name] = partial(np.interp, xp=shares, fp=values)
    if settings.get("decay"):
        rate = setting(algorithm, settings, "learning_rate")
        # SB3 asks after each rollout, so without this share the last update would have rate 0.
        share = rollout_steps(algorithm, settings) / steps
        keywords["learning_rate"] = lambda remaining: rate * min(1, max(0, remaining) + share)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model: BaseAlgorithm = model_class(
            policy_class,
            _with_training_rewards(env, settings),
            policy_kwargs=policy_keywords(settings),
            seed=seed,
            device="cpu",
            **keywords,
        )
    if isinstance(model.policy, ActorCriticPolicy):
        model.policy.action_dist = TwoArms()
    model.set_logger(Logger(None, []))  # The default one leaves a folder behind for each model.
    return model


def _with_training_rewards(env: VecEnv, settings: Settings) -> VecEnv:
    scale, has_siblings = settings.get("reward_scale", 1), settings.get("siblings", 1) > 1
    if settings.get("normalize_rewards"):
        # It goes last, since a replay buffer is filled from beneath it.
        return UnitFreeRewards(TrainingRewards(env, 1, has_siblings), scale)
    return TrainingRewards(env, scale, has_siblings)


def pretraining_model(
    algorithm: str, training: Training, thetas: Callable[[int], Floats] | None = None
) -> BaseAlgorithm:
    settings = training.plan.settings
    seeds = training.episode_seeds(settings.get("n_envs", 1))
    rollout_length = rollout_steps(algorithm, settings) // len(seeds)
    env = make_vec_env(
        training.env_id,
        len(seeds),
        seeds=seeds,
        stagger=rollout_length % training.trained_on["horizon"] != 0,
        siblings=settings.get("siblings", 1),
        signal=settings.get("signal", "reward"),
        thetas=thetas,
        env_kwargs=training.keywords,
    )
    return build_model(algorithm, settings, env, training.plan.steps, training.model_seed)


@in_float32()
def learn(
    model: Any, settings: Settings, steps: int, after_step: Callable[[int], bool | None]
) -> None:
    """Run SB3's own loop, which ends early once `after_step` returns True."""

    def callback(_locals: dict[str, Any], _globals: dict[str, Any]) -> bool:
        if "ent_boost" in settings:
            boost = settings["ent_boost"] * max(0, 1 - model.num_timesteps / steps) ** 4
            model.ent_coef = settings.get("ent_coef", 0) + boost
        return not after_step(model.num_timesteps)

    model.learn(steps, callback, log_interval=10**9)


@in_float32()
def rebuild_policy(weights: Weights) -> Any:
    """Rebuild the SB3 policy that `weights` were taken from."""
    size = weights.observation_size
    spaces = gymnasium.spaces.Box(-np.inf, np.inf, (size,)), gymnasium.spaces.Discrete(2)
    _, policy_class = _classes(weights.algorithm)
    try:
        with torch.random.fork_rng(devices=[]):  # Initialising must not disturb the caller's draws.
            policy = policy_class(*spaces, lambda _: 0.0, **policy_keywords(weights.settings))
        policy.load_state_dict({k: torch.tensor(array) for k, array in weights.arrays.items()})
    except (AssertionError, RuntimeError) as error:
        raise SettingError("the weights do not fit the network that their settings give") from error
    return policy


class GreedyAgent:
    """Plays a policy's best action, in float64: float32 products round by the size of the batch."""

    batched: ClassVar[bool] = True

    def __init__(self, weights: Weights) -> None:
        policy = rebuild_policy(weights).double().requires_grad_(False)
        self._lstm = getattr(policy, "lstm_actor", None)
        if isinstance(policy, ActorCriticPolicy):
            self._head = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
        else:
            self._head = policy.q_net.q_net
        self._state = self._next_state = None

    def act(self, observation: Float32s) -> PerRun:
        features = torch.from_numpy(np.array(observation, np.float64, ndmin=2))
        if self._lstm is not None:
            outputs, self._next_state = self._lstm(features[None], self._state)
            features = outputs[0]
        scores = self._head(features).numpy()
        return as_action((scores[:, 1] > scores[:, 0]).reshape(np.shape(observation)[:-1]))

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        self._state = self._next_state
