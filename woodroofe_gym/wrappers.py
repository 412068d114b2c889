"""Wrappers that put the optimal move, and the grade of each move, in `info`."""

import os
import uuid
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorWrapper

from woodroofe_gym.core.dynamics import as_pull, as_pulls
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.theory.grading import Referee, require_floor
from woodroofe_gym.utils.arrays import Bools, Float32s, Floats, Ints
from woodroofe_gym.utils.checks import SettingError, spelling
from woodroofe_gym.vector_env import WoodroofeVectorEnv

__all__ = ["GradeMoves", "VectorGradeMoves"]

# What `gym.make` and SB3's `make_vec_env` put on an env. None of them changes a move.
_STOCK = ("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RenderCollection", "Monitor")
# The loss is last, so that a row which is cut short has lost no digit that `grade` reads.
_HEADER = b"run,seed,step,x,action,reward,graded_loss"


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
            was given one.

    Raises:
        SettingError: If the env has a wrapper of yours or no Bayes floor, or the file holds
            something else than such a log.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], log: str | os.PathLike[str] | None = None):
        path = None if log is None else os.fspath(Path(log).expanduser().absolute())
        gymnasium.utils.RecordConstructorArgs.__init__(self, log=path)
        self._problem = _problem_of(env, WoodroofeEnv)
        super().__init__(env)
        self._referees: dict[tuple[float, float], Referee] = {}  # Each holds a model's solution.
        self._log = None if path is None else _prepared_log(Path(path))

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
        # A seed does not replay an episode whose theta was given.
        self._seed = None if "theta" in map(spelling, map(str, options or ())) else seed
        self._rows: list[str] = []
        if self._log and self._seed is None and self._problem.is_mixed:
            warnings.warn("on this problem, grade needs each reset to have a seed", stacklevel=2)
        return observation, info | self._labels(observation, 0.0)

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        """Play one arm, and grade the move."""
        observation, paid, terminated, truncated, info = self.env.step(action)
        pull, reward = as_pull(action), float(paid)
        loss = abs(float(self._referee.grade(self._x, pull, reward).loss))
        if self._log:
            self._rows.append(f"{self._referee.steps},{self._x!r},{pull:d},{reward!r},{loss!r}\n")
            if terminated or truncated:
                run = f"run-{uuid.uuid4().hex[:16]},{'' if self._seed is None else self._seed},"
                with self._log.open("ab") as file:  # One write, so that episodes do not mingle.
                    file.write("".join(run + row for row in self._rows).encode())
                self._rows = []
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
        parts: list[Any] = envs.envs if isinstance(envs, SyncVectorEnv) else [envs]
        if isinstance(envs, AsyncVectorEnv):
            parts = [make() for make in envs.env_fns]
        kind = WoodroofeVectorEnv if parts[0] is envs else WoodroofeEnv
        problems = [_problem_of(part, kind) for part in parts]
        if any(problem != problems[0] for problem in problems):
            raise SettingError("the envs have different keywords: put GradeMoves on each instead")
        super().__init__(envs)
        self._problem, self._mode = problems[0], envs.autoreset_mode
        # A referee follows the envs that started together on one model. An env that restarts gets
        # a later referee, whose values replace those of its earlier one.
        self._referees: list[tuple[Referee, Ints]] = []
        self._ended = np.zeros(self.num_envs, bool)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Float32s, dict[str, Any]]:
        """Start new episodes."""
        observations, info = self.env.reset(seed=seed, options=options)
        started = info["_regret"]  # The mask of the envs that were reset.
        self._ended &= ~started
        self._start(started)
        self._x = observations[:, 0].astype(np.float64)
        return observations, info | self._labels(self._x, np.zeros(self.num_envs), started)

    def step(self, actions: Any) -> tuple[Float32s, Floats, Bools, Bools, dict[str, Any]]:
        """Play one arm in each env, and grade the moves."""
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
        labels = {"best_action": best, "advantage": advantage, "graded_loss": loss}
        info = {key: np.where(mask, values, 0) for key, values in labels.items()}
        return info | {f"_{key}": mask.copy() for key in labels}


def _problem_of(env: Any, kind: type[WoodroofeEnv | WoodroofeVectorEnv]) -> Problem:
    """Return the problem of an env whose moves can be graded, and refuse any other."""
    while type(env).__name__ in _STOCK and type(env).__module__.startswith(
        ("gymnasium.", "stable_baselines3.")
    ):
        env = env.env
    if not isinstance(env, kind):
        raise SettingError(
            f"grading needs the true moves and rewards, so it cannot go above {type(env).__name__}."
            " With a Woodroofe id, put GradeMoves directly on gym.make, or VectorGradeMoves on "
            "gym.make_vec, and your own wrappers above that"
        )
    if not hasattr(env, "theta"):  # A Loop's env hides it.
        raise SettingError("a scored episode shows no labels: leave this wrapper out of a Loop")
    return require_floor(env._problem)


def _prepared_log(path: Path) -> Path:
    """Give a new log its header, and end an old one with a whole row."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    with path.open("r+b") as file:
        first_line = file.readline(len(_HEADER) + 2)
        if not first_line:
            file.write(_HEADER + b"\n")  # In place, so several processes may do this at once.
            return path
        if first_line.rstrip() != _HEADER:
            raise SettingError(f"{path} is not a log of GradeMoves, or was saved in another form")
        file.seek(max(0, path.stat().st_size - 1000))
        last_row = file.read().rpartition(b"\n")[2]
        if last_row.count(b",") == _HEADER.count(b","):
            file.write(b"\n")
        elif last_row:  # A kill in the middle of a write left it.
            file.truncate(file.tell() - len(last_row))
    return path
