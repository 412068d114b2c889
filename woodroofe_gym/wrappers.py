"""Wrappers that put the optimal move, and the grade of each move, in `info`."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper

from woodroofe_gym.core.dynamics import as_pull, as_pulls
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.episode_log import EpisodeLog
from woodroofe_gym.theory.grading import Referee, require_floor
from woodroofe_gym.utils.arrays import Bools, Float32s, Floats, Ints
from woodroofe_gym.utils.checks import SettingError, spelling
from woodroofe_gym.vector_env import WoodroofeVectorEnv

__all__ = ["GradeMoves", "VectorGradeMoves"]

# What `gym.make` and SB3's `make_vec_env` put on an env. None of them changes a move.
_STOCK = ("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RenderCollection", "Monitor")
_LABELS = ("best_action", "advantage", "graded_loss")
_RESET_FIRST = "grading must see an episode from its start: call reset() on the wrapped env"
_THETA_GIVEN = (
    "reset was given a theta, but the labels and the score assume that theta is drawn from the "
    "problem's prior. If yours is not, state its law with the keywords theta and theta_std"
)


class GradeMoves(
    gymnasium.Wrapper[Float32s, Any, Float32s, Any], gymnasium.utils.RecordConstructorArgs
):
    """Add the optimal move and the grade of each move to `info`, and optionally keep a log.

    `best_action` and `advantage` (what a pull gains over a wait) are for the observation that
    comes with the info. `graded_loss` is for the move just made, and is 0 after a reset. They
    follow from the moves and rewards so far, and show nothing of theta. Where each episode draws
    its own drift and fold, they do show those.

    Args:
        env: What `gym.make` returned. Put your other wrappers above this one.
        log: A CSV file for `grade`. Each episode is appended as it ends, with its seed if `reset`
            was given one. A deep copy of the env does not write to it, nor does one that is made
            from its `spec`.

    Raises:
        SettingError: If the env has a wrapper of yours or no Bayes floor, a `Monitor` beneath
            this wrapper is to record a label, or the file holds something else than such a log.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], log: str | os.PathLike[str] | None = None):
        gymnasium.utils.RecordConstructorArgs.__init__(self)  # So the spec names no log.
        self._problem = _problem_of(env, WoodroofeEnv)
        super().__init__(env)
        self._referees: dict[tuple[float, float], Referee] = {}  # Each holds a model's solution.
        self._has_started = False
        self._log = None
        if log is not None:
            self._log = EpisodeLog(Path(log).expanduser().absolute(), self._problem.is_mixed)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        """Start an episode. One that had not ended is not logged."""
        observation, info = self.env.reset(seed=seed, options=options)
        base: Any = self.unwrapped
        if (model := (base.drift, base.fold)) not in self._referees:
            self._referees[model] = Referee(self._problem.of_model(Model.of_pair(*model)))
        self._referee = self._referees[model]
        self._referee.restart()
        self._has_started = True
        if _sets_theta(options):
            warnings.warn(_THETA_GIVEN, stacklevel=2)
            seed = None  # It would not replay this episode.
        if self._log:
            self._log.start(seed, *model)
        return observation, info | self._labels(observation, 0.0)

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        """Play one arm, and grade the move."""
        if not self._has_started:
            raise ResetNeeded(_RESET_FIRST)
        observation, paid, terminated, truncated, info = self.env.step(action)
        pull, reward = as_pull(action), float(paid)
        loss = abs(float(self._referee.grade(self._x, pull, reward).loss))
        if self._log:
            self._log.add(self._x, pull, reward, loss)
            if terminated or truncated:
                self._log.end()
        return observation, reward, terminated, truncated, info | self._labels(observation, loss)

    def _labels(self, observation: Float32s, loss: float) -> dict[str, Any]:
        self._x = float(observation[0])
        advantage = float(self._referee.advantage(self._x))
        return {"best_action": int(advantage >= 0), "advantage": advantage, "graded_loss": loss}


class VectorGradeMoves(VectorWrapper):
    """Add to a vector env's `info` what `GradeMoves` would on each of its envs, far faster.

    In the same-step autoreset mode, the grade of an episode's last move is in `final_info`.

    Args:
        envs: What `gym.make_vec` returned. Put your other wrappers above this one.

    Raises:
        SettingError: If the envs have a wrapper of yours or no Bayes floor, or differ.
    """

    def __init__(self, envs: Any) -> None:
        if isinstance(envs, AsyncVectorEnv):
            problems = _problems_in_workers(envs)
        elif isinstance(envs, SyncVectorEnv):
            problems = [_problem_of(env, WoodroofeEnv) for env in envs.envs]
        else:
            problems = [_problem_of(envs, WoodroofeVectorEnv)]
        if any(problem != problems[0] for problem in problems):
            raise SettingError("the envs have different keywords: put GradeMoves on each instead")
        super().__init__(envs)
        self._problem, self._mode = problems[0], envs.autoreset_mode
        # A referee follows the envs that started together on one model. An env that restarts gets
        # a later referee, whose values replace those of its earlier one.
        self._referees: list[tuple[Referee, Ints]] = []
        self._ended = np.zeros(self.num_envs, bool)
        self._has_started = np.zeros(self.num_envs, bool)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Float32s, dict[str, Any]]:
        """Start new episodes."""
        observations, info = self.env.reset(seed=seed, options=options)
        started = info["_regret"]  # The mask of the envs that were reset.
        if _sets_theta(options):
            warnings.warn(_THETA_GIVEN, stacklevel=2)
        self._has_started |= started
        self._ended &= ~started
        self._start(started)
        self._x = observations[:, 0].astype(np.float64)
        return observations, info | self._labels(self._x, np.zeros(self.num_envs), started)

    def step(self, actions: Any) -> tuple[Float32s, Floats, Bools, Bools, dict[str, Any]]:
        """Play one arm in each env, and grade the moves."""
        if not self._has_started.all():
            raise ResetNeeded(_RESET_FIRST)
        pulls, loss = as_pulls(actions, self.num_envs), np.zeros(self.num_envs)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for referee, runs in self._referees:
            loss[runs] = np.abs(referee.grade(self._x[runs], pulls[runs], rewards[runs]).loss)
        self._x = observations[:, 0].astype(np.float64)
        started, self._ended = self._ended, terminated | truncated
        if self._mode == AutoresetMode.SAME_STEP:
            started, last_x = self._ended, self._x.copy()
            if started.any():
                last_x[started] = [each[0] for each in info["final_obs"][started]]
                info["final_info"] |= self._labels(last_x, loss, started)
        self._start(started)
        info |= self._labels(self._x, loss * ~started, np.ones(self.num_envs, bool))
        return observations, rewards, terminated, truncated, info

    def _start(self, started: Bools) -> None:
        if not started.any():
            return
        base: Any = self.unwrapped
        models = np.empty((self.num_envs, 2))
        for place, name in enumerate(("drift", "fold")):
            models[:, place] = base.get_attr(name)
        for model in np.unique(models[started], axis=0).tolist():
            runs = np.flatnonzero(started & (models == model).all(axis=1))
            referee = Referee(self._problem.of_model(Model.of_pair(*model)))
            self._referees.append((referee, runs))
        latest = np.zeros(self.num_envs, int)
        for place, (_, runs) in enumerate(self._referees):
            latest[runs] = place
        self._referees = [self._referees[place] for place in np.unique(latest)]

    def _labels(self, x: Floats, loss: Floats, mask: Bools) -> dict[str, Any]:
        advantage = np.zeros(self.num_envs)
        for referee, runs in self._referees:
            advantage[runs] = referee.advantage(x[runs])
        best = (advantage >= 0).astype(np.int64)
        labels = dict(zip(_LABELS, (best, advantage, loss), strict=True))
        info = {key: np.where(mask, values, 0) for key, values in labels.items()}
        return info | {f"_{key}": mask.copy() for key in labels}


def _sets_theta(options: Any) -> bool:
    return "theta" in map(spelling, map(str, options or ()))


def _problem_of(env: Any, kind: type[WoodroofeEnv | WoodroofeVectorEnv]) -> Problem:
    """Return the problem of an env whose moves can be graded, and refuse any other."""
    while type(env).__name__ in _STOCK and type(env).__module__.startswith(
        ("gymnasium.", "stable_baselines3.")
    ):
        if set(vars(env).get("info_keywords", ())).intersection(_LABELS):
            raise SettingError(
                "a Monitor can record a label only from above GradeMoves. In place of "
                "wrapper_class, use make_vec_env(lambda: GradeMoves(gym.make(ID)), ...)"
            )
        env = env.env
    if not isinstance(env, kind):
        raise _not_above(type(env).__name__)
    if not hasattr(env, "theta"):  # A Loop's env hides it.
        raise SettingError("a scored episode shows no labels: leave this wrapper out of a Loop")
    return require_floor(env._problem)


def _problems_in_workers(envs: AsyncVectorEnv) -> list[Problem]:
    """Ask the workers for their problems. To build their envs again would reopen their files."""
    problems = []
    for stack, base in zip(envs.call("__str__"), envs.get_attr("unwrapped"), strict=True):
        for name in re.findall(r"<(\w+)", stack.partition(str(base))[0]):
            if name not in _STOCK:
                raise _not_above(name)
        problems.append(_problem_of(base, WoodroofeEnv))
    return problems


def _not_above(wrapper: str) -> SettingError:
    return SettingError(
        f"grading needs the true moves and rewards, so it cannot go above {wrapper}. With a "
        "Woodroofe id, put GradeMoves directly on gym.make, or VectorGradeMoves on gym.make_vec, "
        "and your own wrappers above that"
    )
