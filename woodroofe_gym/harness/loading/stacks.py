"""Finds out by behaviour what a stack of SB3's and Gymnasium's wrappers changes."""

import copy
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecEnv,
    VecEnvWrapper,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from woodroofe_gym.core.dynamics import as_pull
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.isolation.side_effects import contained
from woodroofe_gym.sb3_env import BatchVecEnv
from woodroofe_gym.utils.checks import SettingError

# Left out of a copy. These write files or open windows, and VecNormalize says what it does.
_LEFT_OUT = (
    *(Monitor, VecMonitor, VecVideoRecorder, VecNormalize),
    *(gymnasium.wrappers.RecordVideo, gymnasium.wrappers.HumanRendering),
)
_FEWEST_STEPS, _MOST_STEPS = 1000, 200_000  # Of a test, over all its environments.


def layers_of(stack: Any) -> Iterator[Any]:
    """Yield the layers from the outside in, through a `DummyVecEnv` to its first environment."""
    yield stack
    for inner in _inside(stack)[:1]:
        yield from layers_of(inner)


def _inside(layer: Any) -> list[Any]:
    if isinstance(layer, DummyVecEnv):
        return layer.envs
    if isinstance(layer, VecEnvWrapper):
        return [layer.venv]
    return [layer.env] if isinstance(layer, gymnasium.Wrapper) else []


def normalises(stack: Any) -> bool:
    return any(isinstance(each, VecNormalize) and each.norm_obs for each in layers_of(stack))


def plain_envs(problem: Problem, count: int) -> DummyVecEnv:
    return DummyVecEnv([lambda: WoodroofeEnv(**vars(problem))] * count)


def wrapped(venv: Any, wrap: Callable[[Any], Any]) -> Any:
    """Apply and check `wrap`, and stop its statistics from moving."""
    layers = list(layers_of(wrap(venv)))
    if not any(each is venv for each in layers):
        raise SettingError(
            "wrap must return the VecEnv that it is given, inside its wrappers, as in "
            "lambda venv: VecNormalize.load(path, venv)"
        )
    for each in layers:
        if isinstance(each, VecNormalize):
            each.training = False
            held = each.obs_rms if each.norm_obs else {}
            if any(one.count < 1 for one in (held.values() if isinstance(held, dict) else [held])):
                raise SettingError(
                    "wrap makes a new VecNormalize, which has no statistics: restore those of "
                    "training with lambda venv: VecNormalize.load(path, venv)"
                )
    return layers[0]


def problem_of(stack: Any) -> Problem | None:
    """Return the problem beneath the wrappers, or None if no environment of ours is there."""
    *_, bottom = layers_of(stack)
    return problems_of(bottom)[0] if type(bottom) in (BatchVecEnv, WoodroofeEnv) else None


def problems_of(stack: Any) -> list[Problem]:
    """List the problem of every environment of ours beneath the wrappers."""
    if isinstance(stack, BatchVecEnv):
        return [stack._batch.problem]
    if isinstance(stack, WoodroofeEnv):
        return [stack._problem]
    return [problem for inner in _inside(stack) for problem in problems_of(inner)]


def difference(held: Any, scored: Problem, wrap: Callable[[Any], Any]) -> str | None:
    """Play copies of the stack `held` and of `wrap`'s on the same episodes and actions.

    Return the first thing that differs: "observations", "actions", "steps", "masks" or "ends".
    """
    trained = problem_of(held) or scored
    problem = dataclasses.replace(trained, observation=scored.observation)
    meant, left_out = wrapped(plain_envs(problem, held.num_envs), wrap), list[Any]()
    ours, theirs = _on_probes(meant, problem, left_out), _on_probes(held, trained, left_out)
    with contained([ours, theirs], unused=left_out):
        return _difference_of_copies(theirs, ours, trained, problem)


def _difference_of_copies(theirs: Any, ours: Any, trained: Problem, problem: Problem) -> str | None:
    if theirs.has_attr("action_masks"):
        return "masks"
    if theirs.action_space != ours.action_space:
        return "actions"
    probes = [env.unwrapped for stack in (theirs, ours) for env in stack.unwrapped.envs]
    if probes == [*_inside(theirs), *_inside(ours)]:  # Neither has a wrapper to test.
        return None if trained == problem else "observations"
    length = min(problem.horizon, max(50, _MOST_STEPS // ours.num_envs))
    for episode in range(max(1, _FEWEST_STEPS // (length * ours.num_envs))):
        for index, probe in enumerate(probes):
            probe.episode = episode * ours.num_envs + index % ours.num_envs
        if found := _difference_in_an_episode(theirs, ours, length):
            return found
    return None


def _difference_in_an_episode(theirs: Any, ours: Any, length: int) -> str | None:
    def pulls(stack: Any) -> list[list[bool]]:
        return [env.unwrapped.take_pulls() for env in stack.unwrapped.envs]

    (seen, expected), ended, due = (theirs.reset(), ours.reset()), False, False
    for _ in range(length + 1):
        made, meant = pulls(theirs), pulls(ours)
        if made != meant:
            return "actions" if [*map(len, made)] == [*map(len, meant)] else "steps"
        if np.any(ended) or np.any(due):
            return None if np.array_equal(ended, due) else "ends"
        if not data_equivalence(seen, expected, exact=False):
            return "observations"
        actions = np.array([ours.action_space.sample() for _ in range(ours.num_envs)])
        seen, _, ended, _ = theirs.step(actions.copy())
        expected, _, due, _ = ours.step(actions)
    return None


def _on_probes(stack: Any, problem: Problem, left_out: list[Any]) -> Any:
    """Copy a stack, with a `_Probe` in place of each environment.

    What the layers that are not copied hold, such as a `Monitor`'s file, is added to `left_out`.
    """
    memo: dict[int, Any] = {}

    def copied(layer: Any) -> Any:
        if type(layer) in _LEFT_OUT:
            new = copied(*_inside(layer))
        elif _inside(layer):
            for each in _inside(layer):
                copied(each)
            # Built by hand, since a wrapper may leave its inside out of its pickle.
            new = memo[id(layer)] = object.__new__(type(layer))
            if of_class := vars(layer).get("class_attributes"):  # These cannot be copied.
                memo[id(of_class)] = of_class
            vars(new).update(copy.deepcopy(vars(layer), memo))
        elif isinstance(layer, VecEnv):
            new = DummyVecEnv([lambda: _Probe(problem)] * layer.num_envs)
        else:
            new = _Probe(problem)
        if type(new) is not type(layer):
            left_out.extend(
                held for name, held in vars(layer).items() if name not in ("env", "venv")
            )
        memo[id(layer)] = new
        return new

    return copied(stack)


class _Probe(WoodroofeEnv):
    """Plays the episode that the test sets, whatever a wrapper asks for, and notes the pulls."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(**vars(problem))
        self.episode = 0
        self._pulls: list[bool] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> Any:
        return super().reset(seed=self.episode)

    def step(self, action: Any) -> Any:
        self._pulls.append(as_pull(action))
        return super().step(action)

    def take_pulls(self) -> list[bool]:
        pulls, self._pulls = self._pulls, []
        return pulls
