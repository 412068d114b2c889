"""Passes the harness's observations through the SB3 wrappers that a policy was trained behind."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from woodroofe_gym.utils.arrays import Float32s, Floats
from woodroofe_gym.utils.checks import SettingError


class Wrappers:
    def __init__(self, wrap: Callable[[Any], Any], space: Any, runs: int) -> None:
        self._inner = _GivenSteps(runs, space)
        self.outer = wrap(self._inner)
        layers = list(layers_of(self.outer))
        if layers[-1] is not self._inner:
            raise SettingError(
                "wrap must return the VecEnv that it is given, inside its wrappers, as in "
                "lambda venv: VecNormalize.load(path, venv)"
            )
        self.normalizers = [each for each in layers if isinstance(each, VecNormalize)]
        for each in self.normalizers:
            each.training = False
            if each.norm_obs and getattr(each.obs_rms, "count", 1) < 1:
                raise SettingError(
                    "wrap makes a new VecNormalize, which has no statistics: restore those of "
                    "training with lambda venv: VecNormalize.load(path, venv)"
                )

    def observe(self, observations: Float32s, last_rewards: Floats | None) -> Any:
        self._inner.observations = observations.copy()
        if last_rewards is None:
            return self.outer.reset()
        self._inner.rewards = last_rewards.astype(np.float32)
        return self.outer.step_wait()[0]

    def act(self, actions: Any) -> Any:
        self.outer.step_async(actions)
        return self._inner.actions


def layers_of(venv: Any) -> Iterator[Any]:
    yield venv
    if isinstance(venv, VecEnvWrapper):
        yield from layers_of(venv.venv)


class _GivenSteps(VecEnv):
    """Returns whatever it was last given. It knows nothing of the episodes."""

    observations: Float32s
    rewards: Float32s

    def __init__(self, runs: int, space: Any) -> None:
        self.render_mode = None
        super().__init__(runs, space, gymnasium.spaces.Discrete(2))

    def reset(self) -> Float32s:
        return self.observations

    def step_async(self, actions: Any) -> None:
        self.actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        return self.observations, self.rewards, np.zeros(self.num_envs, bool), infos

    def close(self) -> None:
        """Nothing is held open."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"a scored policy's wrappers cannot set {attr_name}")

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"a scored policy's wrappers cannot call {method_name}")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
