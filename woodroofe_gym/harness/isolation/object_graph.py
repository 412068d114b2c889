"""Finds what an agent holds and refers to, and copies it."""

import copy
import gc
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from woodroofe_gym.utils.paths import is_users_module

_PLAIN = {int, float, complex, bool, str, bytes, type(None), CodeType}


def reachable(root: object) -> Iterator[Any]:
    """Each object that `root` leads to, through data and through the user's own code."""
    seen, pending = {id(root): root}, [root]
    while pending:
        yield (thing := pending.pop())
        for other in _referents(thing):
            if type(other) not in _PLAIN and id(other) not in seen:
                seen[id(other)] = other
                pending.append(other)


def modules_of(root: object) -> list[ModuleType]:
    """Those that define, or are among, the things that `root` leads to."""
    names = set()
    for thing in reachable(root):
        if type(thing) is ModuleType:
            names.add(thing.__name__)
        elif issubclass(type(thing), type | FunctionType):
            names.add(thing.__module__)
    return [sys.modules[name] for name in sorted(names & sys.modules.keys())]


def is_instance(thing: object, module: str, name: str) -> bool:
    """`isinstance`, without importing a library that nobody has used."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and issubclass(type(thing), kind)


def is_sb3_model(thing: object) -> bool:
    return is_instance(thing, "stable_baselines3.common.base_class", "BaseAlgorithm")


class Copier:
    """Makes deep copies, also of an object that holds a torch model fresh from training."""

    def __init__(self, original: Any) -> None:
        self.original = original
        self._replaced: list[tuple[Any, Any]] = []
        for thing in reachable(original) if "torch" in sys.modules else ():
            if is_instance(thing, "torch", "Tensor") and not thing.is_leaf:
                self._replaced.append((thing, thing.detach()))  # torch will not copy a graph.
            elif is_sb3_model(thing):
                self._replaced += [(each, each) for each in (thing.env, vars(thing).get("_logger"))]

    def __call__(self) -> Any:
        return copy.deepcopy(self.original, {id(old): new for old, new in self._replaced})


def _referents(thing: Any) -> list[Any]:
    kind = type(thing)
    if issubclass(kind, ModuleType):
        own = is_users_module(thing)
        return [value for name, value in vars(thing).items() if own and name[:2] != "__"]
    if issubclass(kind, type):
        return [*vars(thing).values(), *thing.__bases__] if _is_users(thing) else []
    if kind is FunctionType:
        held = [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing)]
        return held + _named_by(thing) if _is_users(thing) else held
    if kind.__module__.partition(".")[0] == "logging" or kind.__name__ == "frame":
        return []  # These lead to everything in the process.
    return [kind, *gc.get_referents(thing)]


def _named_by(function: Callable[..., Any]) -> list[Any]:
    """The globals that it uses, and the modules that it may import."""
    names: list[str] = []
    pending = [function.__code__]
    while pending:
        code = pending.pop()
        names += code.co_names
        pending += [each for each in code.co_consts if isinstance(each, CodeType)]
    return [function.__globals__.get(name, sys.modules.get(name)) for name in names]


def _is_users(definition: Any) -> bool:
    module = sys.modules.get(definition.__module__)
    return module is None or is_users_module(module)
