"""Finds memory of earlier play, which an instance or a trained policy would bring to every run.

We play a copy of the agent for a few steps. Any number in it that changes counts as its memory.
A path names the attribute that holds such a number, as in "model.weights".
"""

import dataclasses
import hashlib
import inspect
import logging
from collections import deque
from contextlib import nullcontext
from numbers import Number
from types import MethodType, ModuleType
from typing import Any

import gymnasium
import numpy as np

from woodroofe_gym.agent import Clairvoyant
from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.isolation.copies import Copier
from woodroofe_gym.harness.isolation.object_graph import is_instance
from woodroofe_gym.harness.isolation.side_effects import contained
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.loading.trained import Wrap, play_policy
from woodroofe_gym.utils.checks import SettingError

_TRIAL_STEPS = 16
_NO_MEMORY = (bool, type, ModuleType, logging.Logger)
State = dict[str, Any]  # Maps a path to its numbers. Paths that hold only zeros are left out.


def memory_of_policy(policy: Any, wrap: Wrap | None, problem: Problem) -> list[str]:
    """Warn of a trained policy whose memory is not blank."""
    if not (state := _numbers_in(policy)):
        return []
    short = dataclasses.replace(problem, horizon=min(_TRIAL_STEPS, problem.horizon))
    try:
        envs: Any = gymnasium.vector.SyncVectorEnv([lambda: WoodroofeEnv(**vars(short))] * 2)
        if wrap is not None:
            from woodroofe_gym.harness.loading.stacks import plain_envs

            envs = plain_envs(short, 2)
        copy = Copier(policy)()
        with contained(wrap) if wrap else nullcontext():
            play_policy(copy, wrap, envs)
    except AGENT_ERRORS as error:
        return _unchecked(error)
    memory = _changed(state, _numbers_in(copy))
    return _left_over([path for path in memory if path in state])


def memory_of_instance(copier: Copier, problem: Problem) -> list[str]:
    """Refuse, or warn of, an instance whose memory differs from that of a new one."""
    agent, kind = copier(), type(copier.original)
    try:
        state, played = _trial(agent, problem)
    except AGENT_ERRORS as error:
        return _unchecked(error)
    memory = _changed(state, played)
    step_counters = [path for path in state if _counts_steps(path, state, played)]
    arguments = _kept_arguments(copier(), memory)
    has_all_arguments = len(arguments) == len(inspect.signature(kind).parameters)

    # One new instance is the baseline. A second shows which attributes start at random.
    try:
        new, new_played = _trial(kind(**arguments), problem)
        other_new, _ = _trial(kind(**arguments), problem)
    except AGENT_ERRORS as error:
        # Without a new instance to compare with, only a step counter can show earlier play.
        _refuse_if_played(kind, step_counters)
        has_memory = any(path in state for path in memory)
        return _unchecked(error) if has_all_arguments and has_memory else []

    # A used agent may have stopped learning, so also count what play changes in a new one.
    memory += _changed(new, new_played)
    # Skip the attributes that `start` creates anew for each run, and those that start at random.
    comparable = _numbers_in(copier.original).keys() - _changed(new, other_new)
    differing = comparable.intersection(_changed(state, new))
    unlike_new = [path for path in memory if path in differing]
    blank_in_new = [path for path in unlike_new if path not in new]
    if has_all_arguments:
        _refuse_if_played(kind, blank_in_new)
        return _left_over(unlike_new)
    # The new instance lacks some of the user's arguments, which may explain why the two differ.
    # So we refuse only on a step counter, and otherwise warn.
    _refuse_if_played(kind, [path for path in blank_in_new if path in step_counters])
    return _left_over(blank_in_new)


def _kept_arguments(agent: Any, memory: list[str]) -> dict[str, Any]:
    """Find the arguments that an instance has kept under their own names, and never changes."""
    attributes = _attributes(agent)
    changing = {path.partition(".")[0] for path in memory}
    arguments = {}
    for name in inspect.signature(type(agent)).parameters:
        for attribute in (f"_{name}", name):
            if attribute in attributes and attribute not in changing:
                arguments[name] = attributes[attribute]
    return arguments


def _counts_steps(path: str, state: State, played: State) -> bool:
    count = state.get(path)
    return isinstance(count, int) and count > 1 and played.get(path) == count + _TRIAL_STEPS


def _refuse_if_played(kind: type, paths: list[str]) -> None:
    if paths:
        raise SettingError(
            f"this {kind.__name__} has already played (see its {paths[0]}), and each run would "
            f"start from what it learned there. Enter the class or a new {kind.__name__}. To score "
            "a trained policy as it is, enter a Frozen, or a function that returns a copy of it"
        )


def _left_over(paths: list[str]) -> list[str]:
    return [
        f"each run starts with the {path} that it has now, which play changes. If that is left "
        "from earlier play, its score is wrong: clear it, or enter a new one or a Loop"
        for path in paths[:1]
    ]


def _unchecked(error: BaseException) -> list[str]:
    return [f"we could not check it for memory of earlier play: {Failure.of(error, '').cause}"]


def _trial(agent: Any, problem: Problem) -> tuple[State, State]:
    """Play a few steps. Return the agent's numbers before the first, and after the last."""
    env, batched = WoodroofeEnv(**vars(problem)), getattr(agent, "batched", False)
    seen, _ = env.reset(seed=0)
    if hasattr(agent, "start"):
        agent.start(Facts(problem, [0] if batched else 0))
    if isinstance(agent, Clairvoyant):
        agent.reveal(env.theta)
    before = _numbers_in(agent)
    for _ in range(min(_TRIAL_STEPS, problem.horizon)):
        observation = seen[None] if batched else seen
        action = agent.act(observation)
        seen, reward, *_ = env.step(action)
        agent.update(observation, action, np.array([reward]) if batched else reward)
    return before, _numbers_in(agent)


def _changed(before: State, after: State) -> list[str]:
    return [path for path in before | after if before.get(path) != after.get(path)]


def _numbers_in(thing: Any, path: str = "", seen: dict[int, Any] | None = None) -> State:
    """Collect the numbers that an object holds, at any depth."""
    seen = {} if seen is None else seen
    is_last_output = is_instance(thing, "stable_baselines3.common.distributions", "Distribution")
    if isinstance(thing, _NO_MEMORY) or is_last_output or id(thing) in seen:
        return {}
    if isinstance(thing, Number):
        value = thing if isinstance(thing, int) else repr(thing)  # As text, NaN equals itself.
        return {path: value} if thing else {}
    if is_instance(thing, "torch", "Tensor"):
        thing = thing.detach().cpu().double().numpy()
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        if not np.count_nonzero(thing):
            return {}
        return {path: hashlib.sha256(thing.tobytes()).digest()}
    seen[id(thing)] = thing
    if isinstance(thing, list | tuple | dict | set | deque):
        items = thing.values() if isinstance(thing, dict) else thing
        found = [_numbers_in(each, path, seen) for each in items]
        return {path: found} if any(found) else {}
    owner = thing.__self__ if type(thing) is MethodType else thing
    state: State = {}
    for name, value in _attributes(owner).items():
        state |= _numbers_in(value, f"{path}.{name}".lstrip("."), seen)
    return state


def _attributes(thing: Any) -> dict[str, Any]:
    slots = [name for kind in type(thing).__mro__ for name in vars(kind).get("__slots__", ())]
    attributes = {name: getattr(thing, name, None) for name in slots if name[:2] != "__"}
    return attributes | dict(getattr(thing, "__dict__", {}))
