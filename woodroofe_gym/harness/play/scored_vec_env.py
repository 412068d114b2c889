"""A batch of scored episodes as a stable-baselines3 `VecEnv`."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from woodroofe_gym.utils.arrays import Float32s


class ScoredVecEnv(VecEnv):
    def __init__(self, guard: Any) -> None:
        self._guard, self.render_mode = guard, None
        super().__init__(guard.facts.runs, guard.space, gymnasium.spaces.Discrete(2))
        self._returns, self._steps = np.zeros(self.num_envs), 0

    def reset(self) -> Float32s:
        seen: Float32s = self._guard.reset({key for each in self._options for key in each})
        return seen

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        seen, rewards = self._guard.step(self._actions)
        self._returns += rewards
        self._steps += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended := self._guard.ended:
            for info, last, total in zip(infos, seen, self._returns.tolist(), strict=True):
                info |= {"terminal_observation": last, "TimeLimit.truncated": False}
                info["episode"] = {"r": total, "l": self._steps, "t": 0.0}
            seen = self.reset()
        return seen, rewards.astype(np.float32), np.full(self.num_envs, ended), infos

    def close(self) -> None:
        """Nothing is held open."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self._guard.facts if attr_name in ("horizon", "sigma") else self
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name} on scored episodes")

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise AttributeError(
            f"cannot call {method_name}: the batch holds no separate envs. For Gymnasium's "
            "wrappers and for masks, use a Loop without `vector`"
        )

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # It keeps Monitor's record of each episode, which `evaluate_policy` asks for.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
