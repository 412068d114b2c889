"""The native Gymnasium vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from woodroofe_gym.core.actions import as_pulls
from woodroofe_gym.core.batch import EpisodeBatch
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import MAX_TRAINING_ENVS, reset_seed
from woodroofe_gym.env import step_info
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Bools, Float32s, Floats
from woodroofe_gym.utils.checks import SettingError


class WoodroofeVectorEnv(VectorEnv[Float32s, Any, Any]):
    """`num_envs` copies of `WoodroofeEnv`, equal to `SyncVectorEnv` value for value.

    It takes the same keywords, and `autoreset_mode`. It does not render, and Gymnasium cannot put
    per-env `wrappers=` around it: for those, pass `vectorization_mode="sync"` to `make_vec`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        if render_mode is not None:
            raise SettingError("to render, pass vectorization_mode='sync' to make_vec")
        if not isinstance(autoreset_mode, AutoresetMode):
            names = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", autoreset_mode, names))
        self.autoreset_mode = autoreset_mode
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}
        self.num_envs = checks.whole("num_envs", num_envs, 1, MAX_TRAINING_ENVS)
        self._batch = EpisodeBatch(Problem.from_keywords(keywords), self.num_envs)
        self.single_observation_space = self._batch.observer.space()
        self.single_action_space = Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def theta(self) -> Floats:
        """Each environment's true theta."""
        return self._batch.thetas.copy()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Float32s, dict[str, Any]]:
        seeds = self._seeds(seed)
        mask = self._reset_mask(options or {})
        super().reset(seed=seeds[0])
        self._batch.restart(np.flatnonzero(mask), seeds)
        info = self._info(np.zeros(self.num_envs), np.zeros(self.num_envs, bool), mask)
        return self._batch.observe(), info

    def step(self, actions: Any) -> tuple[Float32s, Floats, Bools, Bools, dict[str, Any]]:
        batch = self._batch
        if not batch.started:
            raise ResetNeeded("no episode has started: call reset() before step()")
        pulls = as_pulls(actions, self.num_envs)
        waiting = batch.ended()
        any_waiting = waiting.any()
        if any_waiting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"env {waiting.argmax()} has ended and autoreset is disabled")
        rewards, regrets, inferior = batch.step(pulls)
        if any_waiting:
            rewards[waiting] = regrets[waiting] = inferior[waiting] = 0
            batch.restart(np.flatnonzero(waiting))
        terminated = batch.ended()
        final: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            final = self._final_info(regrets, inferior, terminated)
            regrets[terminated] = inferior[terminated] = 0
            batch.restart(np.flatnonzero(terminated))
        info = final | self._info(regrets, inferior)
        return batch.observe(), rewards, terminated, np.zeros(self.num_envs, bool), info

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = reset_seed(seed) or 0
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise SettingError(f"expected {self.num_envs} seeds, one per env, got {len(seed)}")
        return [reset_seed(each) for each in seed]

    def _reset_mask(self, options: dict[str, Any]) -> Bools:
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise SettingError(f"reset_mask must be {self.num_envs} booleans, at least one true")
        if not (self._batch.started or mask.all()):
            raise ResetNeeded("reset every env once before using reset_mask")
        return mask

    def _info(self, regrets: Floats, inferior: Bools, mask: Bools | None = None) -> dict[str, Any]:
        totals = self._batch.cumulative_regret.copy(), self._batch.inferior_count.copy()
        info = step_info(regrets, inferior, *totals)
        if mask is None:
            mask = np.ones(self.num_envs, bool)
        else:
            info = {key: values * mask for key, values in info.items()}
        return info | {f"_{key}": mask.copy() for key in info}

    def _final_info(self, regrets: Floats, inferior: Bools, ended: Bools) -> dict[str, Any]:
        observations = self._batch.observe()
        final_obs = np.full(self.num_envs, None, dtype=object)
        for run in np.flatnonzero(ended):
            final_obs[run] = observations[run].copy()
        return {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": self._info(regrets, inferior, ended),
            "_final_info": ended.copy(),
        }
