"""A batch of scored episodes as a stable-baselines3 `VecEnv`."""

from collections import ChainMap
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from woodroofe_gym.sb3_env import JointVecEnv
from woodroofe_gym.utils.arrays import Float32s


class ScoredVecEnv(JointVecEnv):
    """Adapts a `ScoredVectorEnv`, whose attributes it shows as its own."""

    def __init__(self, envs: Any) -> None:
        self._envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._returns = np.zeros(self.num_envs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._envs, name)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._envs.__reduce_ex__(protocol)

    def reset(self) -> Float32s:
        seen: Float32s = self._envs.reset(options=dict(ChainMap(*self._options)))[0]
        return seen

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        seen, rewards, ended, _, _ = self._envs.step(self._actions)
        self._returns += rewards
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if self._envs.has_ended:
            for info, last, total in zip(infos, seen, self._returns.tolist(), strict=True):
                info |= {"terminal_observation": last, "TimeLimit.truncated": False}
                info["episode"] = {"r": total, "l": self._envs.steps_played, "t": 0.0}
            seen = self.reset()
        return seen, rewards.astype(np.float32), ended, infos

    def render(self, mode: str | None = None) -> None:
        """Draw nothing, since a frame shows theta."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        values = self._envs.get_attr(attr_name)
        return [values[run] for run in self._get_indices(indices)]

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        values = self._envs.call(method_name, *args, **kwargs)
        return [values[run] for run in self._get_indices(indices)]
