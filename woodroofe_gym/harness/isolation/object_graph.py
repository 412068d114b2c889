"""Finds what an agent holds and refers to."""

import dis
import gc
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from woodroofe_gym.utils.paths import is_users_module

_PLAIN = {int, float, complex, bool, str, bytes, type(None), CodeType}


def reachable(root: object) -> Iterator[Any]:
    """Yield each object that `root` may lead to, through data and through the user's own code."""
    return _walk(root, _referents)


def surely_used(root: object) -> Iterator[Any]:
    """Yield those that `root` holds, or that its code names as globals. No module is entered."""
    return _walk(root, _used_referents)


def _walk(root: object, referents: Callable[[Any], list[Any]]) -> Iterator[Any]:
    seen, pending = {id(root): root}, [root]
    while pending:
        yield (thing := pending.pop())
        for other in referents(thing):
            if type(other) not in _PLAIN and id(other) not in seen:
                seen[id(other)] = other
                pending.append(other)


def modules_of(root: object) -> list[ModuleType]:
    """List the modules that define, or are among, the things that `root` leads to."""
    names = set()
    for thing in reachable(root):
        if type(thing) is ModuleType:
            names.add(thing.__name__)
        elif issubclass(type(thing), type | FunctionType):
            names.add(thing.__module__)
    return [sys.modules[name] for name in sorted(names & sys.modules.keys())]


def is_instance(thing: object, module: str, name: str) -> bool:
    """Test as `isinstance` does, without importing a library that nobody has used."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and issubclass(type(thing), kind)


def is_sb3_model(thing: object) -> bool:
    return is_instance(thing, "stable_baselines3.common.base_class", "BaseAlgorithm")


def _referents(thing: Any) -> list[Any]:
    kind = type(thing)
    if issubclass(kind, ModuleType):
        own = is_users_module(thing)
        return [value for name, value in vars(thing).items() if own and name[:2] != "__"]
    if issubclass(kind, type):
        return [*vars(thing).values(), *thing.__bases__] if is_users_definition(thing) else []
    if kind is FunctionType:
        held = [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing)]
        return held + _named_by(thing) if is_users_definition(thing) else held
    if kind.__module__.partition(".")[0] == "logging" or kind.__name__ == "frame":
        return []  # These lead to everything in the process.
    return [kind, *gc.get_referents(thing)]


def _used_referents(thing: Any) -> list[Any]:
    if issubclass(type(thing), ModuleType):
        return []
    if type(thing) is not FunctionType:
        return _referents(thing)
    codes = _code_of(thing) if is_users_definition(thing) else ()
    steps = [step for code in codes for step in dis.get_instructions(code)]
    names = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
    held = [thing.__closure__, thing.__defaults__, thing.__kwdefaults__]
    return held + [thing.__globals__.get(name) for name in names]


def _named_by(function: FunctionType) -> list[Any]:
    """List the globals that a function uses, and the modules that it may import."""
    names = [name for code in _code_of(function) for name in code.co_names]
    return [function.__globals__.get(name, sys.modules.get(name)) for name in names]


def _code_of(function: FunctionType) -> Iterator[CodeType]:
    pending = [function.__code__]
    while pending:
        yield (code := pending.pop())
        pending += [each for each in code.co_consts if isinstance(each, CodeType)]


def is_users_definition(definition: Any) -> bool:
    module = sys.modules.get(definition.__module__)
    return module is None or is_users_module(module)
