"""A batched environment for stable-baselines3, which does not accept Gymnasium's vector envs."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from woodroofe_gym.core.actions import as_pulls
from woodroofe_gym.core.batch import EpisodeBatch
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import MAX_SEED, MAX_TRAINING_ENVS, training_seeds
from woodroofe_gym.registration import problem_of
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Float32s


def make_vec_env(
    env_id: str,
    n_envs: int = 1,
    *,
    seed: int | None = None,
    seeds: Sequence[int] | None = None,
    stagger: bool = False,
    **keywords: Any,
) -> VecEnv:
    """`n_envs` copies of `gym.make(env_id, **keywords)` as one fast SB3 `VecEnv`.

    Infos are empty, but for SB3's own keys at the end of an episode.

    Args:
        env_id: One of this package's environments.
        n_envs: The number of copies.
        seed: Selects that seed's training episodes, as a seeded model does too. Unlike SB3's
            seed + i, these are shared neither with another seed nor with any evaluation.
        seeds: The seed of each copy's first episode, in place of `seed`. No model changes them.
        stagger: Truncate each copy's first episode at a different step, so that a rollout
            shorter than the horizon still holds every part of an episode.
        **keywords: The environment's keywords.

    Returns:
        The environments, not yet reset.

    Raises:
        SettingError: If an argument cannot be used.
    """
    if seeds is not None and (seed is not None or len(seeds) != n_envs):
        raise checks.SettingError(f"give either a seed or {n_envs} seeds, one for each env")
    env = BatchVecEnv(problem_of(env_id, keywords), n_envs, stagger, seeds)
    env.seed(seed)
    return env


class BatchVecEnv(VecEnv):
    def __init__(
        self, problem: Problem, n_envs: int, stagger: bool, seeds: Sequence[int] | None
    ) -> None:
        n_envs = checks.whole("n_envs", n_envs, 1, MAX_TRAINING_ENVS)
        self._batch = EpisodeBatch(problem, n_envs)
        self._stagger, self._given_seeds = stagger, seeds
        self.render_mode = None
        super().__init__(n_envs, self._batch.observer.space(), gymnasium.spaces.Discrete(2))

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        if self._given_seeds is not None:
            self._seeds = list(self._given_seeds)
        elif seed is not None:
            seed = checks.whole("seed", seed, 0, MAX_SEED)
            self._seeds = list(training_seeds(seed, 0, self.num_envs))
        return self._seeds

    def reset(self) -> Float32s:
        batch, horizon = self._batch, self._batch.problem.horizon
        batch.restart(batch.everyone, self._seeds)
        self._reset_seeds()
        self._reset_options()
        self._lengths = horizon - self._stagger * (batch.everyone * horizon // self.num_envs)
        return batch.observe()

    def step_async(self, actions: Any) -> None:
        if not self._batch.started:
            raise gymnasium.error.ResetNeeded("no episode has started: call reset() before step()")
        self._pulls = as_pulls(actions, self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        batch, horizon = self._batch, self._batch.problem.horizon
        rewards, _, _ = batch.step(self._pulls)
        observations = batch.observe()
        dones = batch.steps == self._lengths
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if dones.any():
            ended = np.flatnonzero(dones)
            for run in ended.tolist():
                infos[run]["terminal_observation"] = observations[run].copy()
                infos[run]["TimeLimit.truncated"] = bool(self._lengths[run] < horizon)
            self._lengths[ended] = horizon
            batch.restart(ended)
            observations = batch.observe()
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Nothing is held open."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "theta":
            return [float(self._batch.thetas[run]) for run in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: pass keywords to make_vec_env instead")

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"cannot call {method_name}: the batch holds no separate envs")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
