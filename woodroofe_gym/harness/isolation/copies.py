"""Copies an agent for the next run or for another process, so that the copy plays the same."""

import copy
import io
import marshal
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import BuiltinMethodType, CellType, CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from woodroofe_gym.harness.isolation.object_graph import (
    is_instance,
    is_sb3_model,
    modules_of,
    reachable,
)
from woodroofe_gym.utils.checks import LOG_INSTEAD, SettingError
from woodroofe_gym.utils.paths import is_users_module

_CONTAINERS = (list, dict, set, deque, np.ndarray)


class CopyError(SettingError):
    """An agent holds something that cannot be copied."""


class Copier:
    """Makes deep copies, even where `copy.deepcopy` would fail or share state with the original."""

    def __init__(self, original: Any) -> None:
        self.original = original
        self._replaced: list[tuple[Any, Any]] = []
        # Closures and bound methods that hold the agent's state. deepcopy would share them.
        self._functions: list[Any] = []
        things = list(reachable(original))
        for thing in things:
            if is_instance(thing, "torch", "Tensor") and not thing.is_leaf:
                self._replaced.append((thing, thing.detach()))  # torch will not copy a graph.
            elif is_sb3_model(thing):
                self._replaced += [(each, each) for each in (thing.env, vars(thing).get("_logger"))]
        if functions := [each for each in things if _held_by(each)]:
            _let_functions_be_replaced()
            copied = self._memo()
            _deep_copy(original, copied)
            self._functions = [f for f in functions if copied.keys() & map(id, _held_by(f))]

    def __call__(self) -> Any:
        memo = self._memo()
        cells: dict[int, tuple[CellType, CellType]] = {}
        for old in self._functions:
            if type(old) is BuiltinMethodType:  # Such as `self.remember = self.history.append`.
                continue
            closure = tuple(cells.setdefault(id(c), (c, CellType()))[1] for c in old.__closure__)
            new = FunctionType(old.__code__, old.__globals__, None, old.__defaults__, closure)
            new.__kwdefaults__, memo[id(old)] = old.__kwdefaults__, new
        for old in self._functions:
            if type(old) is BuiltinMethodType:
                memo[id(old)] = getattr(_deep_copy(old.__self__, memo), old.__name__)
        copied = _deep_copy(self.original, memo)
        for old, cell in cells.values():
            cell.cell_contents = memo.get(id(old.cell_contents), old.cell_contents)
        return copied

    def _memo(self) -> dict[int, Any]:
        return {id(old): new for old, new in self._replaced}


def _deep_copy(thing: Any, memo: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(thing, memo)
    except Exception as error:
        raise CopyError(
            f"each run needs its own copy of this {type(thing).__name__}, which cannot be copied "
            f"({error}). Enter its class, or a function that builds a new one. {LOG_INSTEAD}"
        ) from error


def _let_functions_be_replaced() -> None:
    """Make `deepcopy` read its memo before it shares a function, as it did before Python 3.14."""
    module: Any = copy
    if kinds := {FunctionType, BuiltinMethodType} & set(getattr(module, "_atomic_types", ())):
        module._deepcopy_dispatch.update(dict.fromkeys(kinds, lambda function, memo: function))
        module._atomic_types = module._atomic_types - kinds


def pickled(thing: object) -> bytes:
    """Pickle an object together with the user's code, which another process may fail to import."""
    file = io.BytesIO()
    with users_code_by_value(thing):
        _Pickler(file).dump(thing)
    return file.getvalue()


@contextmanager
def users_code_by_value(root: object) -> Iterator[None]:
    """Make cloudpickle copy the user's classes and functions in place of naming them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in modules_of(root):
            name = module.__name__
            if is_users_module(module) and name not in registered and name in sys.modules:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is CodeType:  # cloudpickle drops the file name, which tracebacks need.
            return marshal.loads, (marshal.dumps(thing),)
        # A model's open logs and subprocesses cannot be pickled, and play does not need them.
        for module, name in _OPEN_IN_TRAINING:
            if is_instance(thing, f"stable_baselines3.common.{module}", name):
                return type(None), ()
        return super().reducer_override(thing)


_OPEN_IN_TRAINING = [
    ("logger", "Logger"),
    ("monitor", "ResultsWriter"),
    ("vec_env", "SubprocVecEnv"),
]


def _held_by(thing: Any) -> list[Any]:
    """Return the owner of a built-in method, or the variables of a closure."""
    if type(thing) is BuiltinMethodType:
        return [thing.__self__] if isinstance(thing.__self__, _CONTAINERS) else []
    if type(thing) is FunctionType:
        with suppress(ValueError):  # One of its variables was never set.
            return [cell.cell_contents for cell in thing.__closure__ or ()]
    return []
