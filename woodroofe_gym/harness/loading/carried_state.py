"""Finds state that an agent would carry into every run, or that only its owner would clear.

An agent's memory is what a short trial changes in a copy of it. The trial's errors are left for
the scored play to report.
"""

import dataclasses
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral, Number
from typing import Any

import gymnasium
import numpy as np

from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.isolation.copies import Copier
from woodroofe_gym.harness.isolation.fingerprint import state_digest
from woodroofe_gym.harness.isolation.object_graph import is_instance, is_users_definition
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS
from woodroofe_gym.harness.loading.trained.frozen import Wrap, play_policy
from woodroofe_gym.utils.checks import SettingError

_TRIAL_STEPS = 8
_RESET = re.compile(r"reset(?!_(param|weight|noise|running))\w*|(new|begin|start)_episode")
State = dict[str, Any]  # A whole number or a digest for each attribute that is not blank.


def uncalled_reset(kind: type, build: Callable[[], Any], problem: Problem) -> list[str]:
    """A warning if it has a method such as `reset`, and would begin otherwise after that."""
    for name in filter(_RESET.fullmatch, dir(kind)):
        with suppress(*AGENT_ERRORS):
            before = _started(agent := build(), problem)
            getattr(agent, name)()
            if changed := _changed(before, _state_of(agent)):
                return [
                    f"its method {name} is never called, and would change its {changed[0]}. If "
                    "each run should begin with it, call it from start(facts), or enter a Loop"
                ]
    return []


def memory_of_policy(policy: Any, wrap: Wrap | None, problem: Problem) -> list[str]:
    """A warning if a trained policy's memory is not blank."""
    short = dataclasses.replace(problem, horizon=_TRIAL_STEPS)
    with suppress(*AGENT_ERRORS):
        if state := _state_of(policy):
            envs: Any = gymnasium.vector.SyncVectorEnv([lambda: WoodroofeEnv(**vars(short))])
            if wrap is not None:
                from woodroofe_gym.harness.loading.trained.stacks import plain_envs

                envs = plain_envs(short, 1)
            play_policy(copy := Copier(policy)(), wrap, envs)
            return _left_over([each for each in _changed(state, _state_of(copy)) if each in state])
    return []


def memory_of_instance(instance: Any, problem: Problem) -> list[str]:
    """Refuse, or warn of, an instance whose memory is not as it is in a new one."""
    try:
        state, played = _trial(Copier(instance)(), problem)
    except AGENT_ERRORS:
        return []
    memory = _changed(state, played)
    new_state, new_played, has_all_arguments = State(), State(), False
    with suppress(*AGENT_ERRORS):
        names = inspect.signature(type(instance)).parameters
        kept = _arguments_of(instance, list(names), memory)
        new_state, new_played = _trial(type(instance)(**kept), problem)
        has_all_arguments = len(kept) == len(names)
    unlike_new, kind = _changed(state, new_state), type(instance).__name__
    for path in (each for each in memory if each in state and each not in new_state):
        is_count = isinstance(state[path], Integral)
        if has_all_arguments or (is_count and played.get(path) == state[path] + _TRIAL_STEPS):
            raise SettingError(
                f"this {kind} has already played (see its {path}), and each run would start from "
                f"what it learned there. Enter the class or a new {kind}. To score a trained "
                "policy as it is, enter a Frozen, or a function that returns a deep copy of it"
            )
    memory += _changed(new_state, new_played)  # It may have finished learning.
    set_by_start = state.keys() - _state_of(instance).keys()
    memory = [each for each in memory if each not in set_by_start]
    used = [each for each in memory if each in unlike_new]
    # An argument that we could not pass again may have set a part of its memory, but hardly all.
    return _left_over(used) if has_all_arguments or used == memory else []


def _left_over(paths: list[str]) -> list[str]:
    return [
        f"each run starts with the {path} that it has now, which play changes. If that is left "
        "from earlier play, its score is wrong: clear it, or enter a new one or a Loop"
        for path in paths[:1]
    ]


def _arguments_of(instance: Any, names: list[str], memory: list[str]) -> dict[str, Any]:
    """Those that it has kept under their own names, unless play changes them."""
    unchanged = vars(instance).keys() - {path.partition(".")[0] for path in memory}
    return {n: vars(instance)[key] for n in names for key in (f"_{n}", n) if key in unchanged}


def _started(agent: Any, problem: Problem) -> State:
    if hasattr(agent, "start") and hasattr(agent, "act"):
        agent.start(Facts(problem, [0] if getattr(agent, "batched", False) else 0))
    return _state_of(agent)


def _trial(agent: Any, problem: Problem) -> tuple[State, State]:
    """Its state before its first move, and after a few."""
    before, size = _started(agent, problem), problem.observer().size
    shape = (1, size) if getattr(agent, "batched", False) else (size,)
    for step in range(min(_TRIAL_STEPS, problem.horizon)):
        observation = np.full(shape, (-1) ** step * 0.9, np.float32)
        action = agent.act(observation)
        agent.update(observation, action, action * np.float64(0.5))
    return before, _state_of(agent)


def _changed(before: State, after: State) -> list[str]:
    return [path for path in before | after if before.get(path) != after.get(path)]


def _state_of(thing: Any, path: str = "", outer: tuple[int, ...] = ()) -> State:
    is_last_output = is_instance(thing, "stable_baselines3.common.distributions", "Distribution")
    if id(thing) in outer or is_last_output or _is_blank(thing):
        return {}
    is_own = is_users_definition(type(thing)) or is_instance(thing, "torch.nn", "Module")
    if is_instance(thing, "types", "MethodType"):
        return _state_of(thing.__self__, path, outer)
    if path and not (is_own or is_instance(thing, "types", "SimpleNamespace")):
        return {path: thing if isinstance(thing, Integral) else state_digest(thing)}
    attributes: Any = object.__getstate__(thing)  # Slots come second in a pair.
    parts = attributes if isinstance(attributes, tuple) else [attributes]
    state: State = {}
    for name, value in {k: v for part in parts for k, v in (part or {}).items()}.items():
        inside = value if name in ("_modules", "_buffers") else {name: value}
        for key, each in inside.items():
            state |= _state_of(each, f"{path}.{key}".lstrip("."), (*outer, id(thing)))
    return state


def _is_blank(value: Any) -> bool:
    if isinstance(value, np.ndarray) or is_instance(value, "torch", "Tensor"):
        return not value.any()
    if isinstance(value, list | tuple | dict):
        return all(map(_is_blank, value.values() if isinstance(value, dict) else value))
    return value is None or (isinstance(value, Number | set) and not value)
