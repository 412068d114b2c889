"""Refuses an instance that has already played, since every run would start from what it learned."""

import inspect
import pickle
from numbers import Integral
from typing import Any

import numpy as np

from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.object_graph import Copier
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS
from woodroofe_gym.utils.checks import SettingError

_TRIAL_STEPS = 6


def refuse_if_used(instance: Any, problem: Problem) -> None:
    """It is used if play changes an attribute that is set in it, and blank in a new one."""
    try:
        name = _used_attribute(instance, problem)
    except AGENT_ERRORS:
        return  # Whatever is wrong with it is reported when it plays.
    if name:
        kind = type(instance).__name__
        raise SettingError(
            f"this {kind} has already played (see its {name}), and each run would start from what "
            f"it learned there. Enter the class or a new {kind}. To score a trained policy as it "
            "is, enter a Frozen, or a function that returns a deep copy of it"
        )


def _used_attribute(instance: Any, problem: Problem) -> str | None:
    state = vars(instance)
    parameters = inspect.signature(type(instance)).parameters
    kept = {k: state.get(k, state.get(f"_{k}")) for k in parameters if {k, f"_{k}"} & state.keys()}
    new = type(instance)(**kept)
    suspects = [
        k for k, v in state.items() if _is_blank(getattr(new, k, None)) and not _is_blank(v)
    ]
    if not suspects:
        return None

    trial, batched = Copier(instance)(), getattr(instance, "batched", False) is True
    if hasattr(trial, "start"):
        trial.start(Facts(problem, [0] if batched else 0))
    before = {name: getattr(trial, name) for name in suspects if not _is_blank(vars(trial)[name])}
    stored = {name: pickle.dumps(value) for name, value in before.items() if _is_data(value)}
    before = {name: pickle.loads(value) for name, value in stored.items()}
    size = problem.observer().size
    for step in range(_TRIAL_STEPS):
        observation = np.full((1, size) if batched else size, (-1) ** step * 0.9, np.float32)
        action = trial.act(observation)
        trial.update(observation, action, action * np.float64(0.5))
    for name, value in before.items():
        now = getattr(trial, name)
        counts_steps = isinstance(now, Integral) and now - value == _TRIAL_STEPS
        # An argument that we could not pass again may have set it, unless it counts the steps.
        if pickle.dumps(now) != stored[name] and (len(kept) == len(parameters) or counts_steps):
            return str(name)
    return None


def _is_data(value: Any) -> bool:
    return isinstance(value, int | float | np.number | np.ndarray | list | dict | set)


def _is_blank(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return not value.any()
    if isinstance(value, list | dict):
        return all(map(_is_blank, value.values() if isinstance(value, dict) else value))
    return value is None or (_is_data(value) and not value)
