"""The native Gymnasium vector environment behind `gym.make_vec`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from woodroofe_gym.core.batch import EpisodeBatch
from woodroofe_gym.core.dynamics import as_pulls
from woodroofe_gym.core.problem import FixedKeywords, as_thetas, reset_options
from woodroofe_gym.core.seeding import MAX_TRAINING_ENVS, reset_seed
from woodroofe_gym.env import step_info
from woodroofe_gym.registration import problem_from_make
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Bools, Float32s, Floats
from woodroofe_gym.utils.checks import SettingError


class WoodroofeVectorEnv(FixedKeywords, VectorEnv[Float32s, Any, Any]):
    """`num_envs` copies of `WoodroofeEnv`, equal to `SyncVectorEnv` value for value.

    It does not render, and Gymnasium cannot put per-env `wrappers=` around it: for those, pass
    `vectorization_mode="sync"` to `make_vec`.

    Args:
        num_envs: The number of copies.
        autoreset_mode: When an episode that has ended starts again.
        max_episode_steps: Truncate episodes here, as `TimeLimit` does. None or -1 for no limit.
        disable_env_checker: Taken as `gym.make` takes it. No checker wraps a vector env.
        render_mode: Must be None.
        **keywords: Those of `WoodroofeEnv`.

    Raises:
        SettingError: If an argument cannot be used.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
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
        self._problem = problem_from_make(keywords)
        self._batch = EpisodeBatch(self._problem, self.num_envs)
        self._limit = math.inf
        if max_episode_steps not in (None, -1):
            self._limit = checks.whole("max_episode_steps", max_episode_steps, 1)
        self._length = min(self._limit, self._problem.horizon)
        self.single_observation_space = self._batch.observer.space()
        self.single_action_space = Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def theta(self) -> Floats:
        """The true theta of each env's next step. `reset`'s option "theta" sets the first."""
        thetas = self._batch.thetas.copy()
        thetas.flags.writeable = False  # A write to this copy would be lost.
        return thetas

    def _drift_and_fold(self) -> Floats:
        return self._batch.models.T.copy()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Float32s, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: Env i gets seed + i, or the i-th of a list.
            options: "reset_mask" picks the envs to reset. "theta" sets theta for these episodes:
                one number, or one for each env. Any other option gets a warning.

        Returns:
            The observations and the infos.

        Raises:
            SettingError: If a seed or an option cannot be used.
        """
        given = reset_options(options, ["reset_mask", "theta"])
        seeds, mask = self._seeds(seed), self._reset_mask(given)
        thetas = as_thetas(given["theta"], self.num_envs) if "theta" in given else None
        super().reset(seed=seeds[0])
        self._batch.restart(np.flatnonzero(mask), seeds)
        if thetas is not None:
            self._batch.thetas[mask] = thetas[mask]
        info = self._info(np.zeros(self.num_envs), np.zeros(self.num_envs, bool), mask)
        return self._batch.observe(), info

    def step(self, actions: Any) -> tuple[Float32s, Floats, Bools, Bools, dict[str, Any]]:
        """Play one arm in each env.

        Args:
            actions: 0 or 1 for each env.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and the infos.

        Raises:
            ValueError: If an action is not 0 or 1. The episodes stay as they were.
            ResetNeeded: If an env has no episode running, and will not start one itself.
        """
        batch = self._batch
        if not batch.started:
            raise ResetNeeded("no episode has started: call reset() before step()")
        pulls = as_pulls(actions, self.num_envs)
        waiting = batch.steps == self._length
        any_waiting = waiting.any()
        if any_waiting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"env {waiting.argmax()} has ended and autoreset is disabled")
        if any_waiting:
            batch.steps[waiting] = 0  # Their step is thrown away, and must not draw a new chunk.
        rewards, regrets, inferior = batch.step(pulls)
        if any_waiting:
            rewards[waiting] = regrets[waiting] = inferior[waiting] = 0
            batch.restart(np.flatnonzero(waiting))
        terminated, truncated = batch.ended(), batch.steps == self._limit
        final: dict[str, Any] = {}
        if (
            self.autoreset_mode is AutoresetMode.SAME_STEP
            and (ended := terminated | truncated).any()
        ):
            final = self._final_info(regrets, inferior, ended)
            regrets[ended] = inferior[ended] = 0
            batch.restart(np.flatnonzero(ended))
        info = final | self._info(regrets, inferior)
        return batch.observe(), rewards, terminated, truncated, info

    def render(self) -> None:
        """Draw nothing, as an env without a render mode does."""

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute, as on `SyncVectorEnv`.

        Args:
            name: A keyword, "theta" or "spec", for example.

        Returns:
            Its value in each env.
        """
        single = name in ("observation_space", "action_space")
        value = getattr(self, f"single_{name}" if single else name)
        if isinstance(value, np.ndarray) and name not in ("covariates", "outcomes", "parts"):
            return tuple(value.tolist())
        return (value,) * self.num_envs

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method that all envs share, or read an attribute, as on `SyncVectorEnv`.

        Args:
            name: "render", for example.
            *args: The method's arguments.
            **kwargs: Its keyword arguments.

        Returns:
            The result for each env.

        Raises:
            AttributeError: If that needs separate envs, which a batch does not hold.
        """
        if name in ("step", "reset") or not hasattr(self, name):
            raise AttributeError(
                f"the batch holds no separate envs with {name}: use vectorization_mode='sync', "
                "or a Loop without `vector`"
            )
        if not callable(method := getattr(self, name)):
            return self.get_attr(name)
        return (method(*args, **kwargs),) * self.num_envs

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not (isinstance(seed, Sequence) or np.ndim(seed)):
            first = reset_seed(seed) or 0
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise SettingError(f"expected {self.num_envs} seeds, one per env, got {len(seed)}")
        return [reset_seed(each) for each in seed]

    def _reset_mask(self, options: dict[str, Any]) -> Bools:
        given = options.get("reset_mask", np.ones(self.num_envs, bool))
        mask = np.asarray(np.ma.filled(given, False))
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
