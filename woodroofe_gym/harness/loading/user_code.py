"""Runs a user's file or module, and finds its agent. Only an agent's own process does this."""

import ast
import hashlib
import importlib
import inspect
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial, reduce
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any, TypeGuard

from woodroofe_gym.agent import Learner
from woodroofe_gym.harness.isolation.object_graph import is_sb3_model
from woodroofe_gym.harness.loading.failure import lacking_method
from woodroofe_gym.harness.loading.trained import Frozen, Loop
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.paths import is_users_file


class NoAgentError(SettingError):
    """A file defines no agent."""


@dataclass(frozen=True)
class Choice:
    """Which agent of a file is entered."""

    name: str
    passed_over: tuple[str, ...] = ()  # What else its author may have meant.
    borrowed: str = ""  # The built-in rule that it is, derives from or holds.


def start_in(folder: str | Path, source: str, among_others: bool = False) -> None:
    """Prepare this process to run `source`, which can then import the files of `folder`."""
    _ignore_users_bytecode()
    # A script's folder comes first. But a classmate's random.py must not hide Python's.
    installed = [each for each in sys.path if among_others and not is_users_file(Path(each))]
    sys.path[:] = dict.fromkeys([*installed, str(folder), *sys.path])
    sys.argv[:] = [source]


@cache
def load_module(source: str, folder: str | Path, among_others: bool = False) -> ModuleType:
    """Import `source`, which is a module's name or a .py file's path."""
    start_in(folder, source, among_others)
    if not source.lower().endswith(".py"):
        return importlib.import_module(source)
    name = f"woodroofe_agent_{hashlib.sha256(ascii(Path(source).name).encode()).hexdigest()[:12]}"
    # A pickle that the file saved when it ran as a script looks for its classes in __main__.
    module = sys.modules[name] = sys.modules["__main__"] = ModuleType(name)
    module.__file__ = source
    exec(compile(Path(source).read_bytes(), source, "exec"), vars(module))
    return module


def named_object(module: ModuleType, name: str, source: str) -> Any:
    first, *rest = name.split(".")
    if not hasattr(module, first):
        public = [key for key in vars(module) if not key.startswith("_")]
        first = checks.choice(f"name in {source}", first, public)
    try:
        return reduce(getattr, rest, getattr(module, first))
    except AttributeError as error:
        raise SettingError(f"{source} has no {name}") from error


def choose_agent(module: ModuleType, source: str, code: Iterable[str | bytes]) -> Choice:
    """Choose the module's agent. `code` is the text that may define, build or score it."""
    values = vars(module)
    statements = [statement for text in code for statement in ast.parse(text).body]
    builders = {each.name for each in statements if _returns_an_agent(each, values)}
    scored = [ast.unparse(each) for each in map(_scored_in, _calls(statements)) if each]
    found = {
        name: value
        for name, value in values.items()
        if (_is_agent(value) and not _is_imported_class(value, module))
        or (_is_builder(value) and (name in {*builders, *scored} or _is_agent(_unwrapped(value))))
    }
    name = _chosen(module, found, scored, source)
    agent = _unwrapped(values[name])
    if inspect.isroutine(agent):
        agent = values[name]()
    kind = agent if inspect.isclass(agent) else type(agent)

    # Its base classes are parts of it, but for one that its author called Agent. So are models.
    parts = [kind, *(base for base in kind.__mro__ if base.__name__ != "Agent")]
    parts += [each for each in found.values() if is_sb3_model(each) and not is_sb3_model(agent)]
    meant = [*_names_without(found, parts), *scored]
    # What the file scores, or builds with arguments, may have no name or stand under __main__.
    unnamed = _calls(each for each in statements if _defined_by(each) not in {name, *found})
    meant += [ast.unparse(c) for c in unnamed if (c.args or c.keywords) and _makes_agent(c, values)]
    meant = [each for each in meant if values.get(each.removesuffix("()")) is not values[name]]

    within = _calls(each for each in statements if _defined_by(each) in (name, kind.__name__))
    used = [kind, *(_value_of(call.func, values) for call in within)]
    borrowed = filter(None, map(_built_in_base, filter(inspect.isclass, used)))
    return Choice(name, tuple(dict.fromkeys(meant)), next(borrowed, ""))


def _chosen(module: ModuleType, found: dict[str, Any], scored: list[str], source: str) -> str:
    """Take `agent`, or else look among Frozens and Loops, classes, instances, and builders."""
    values = vars(module)
    if _is_agent(values.get("agent")):
        return "agent"
    for name in ("agent", "Agent"):
        if _is_builder(values.get(name)) and _is_agent(values[name]()):
            return name
    classes = filter(inspect.isclass, found.values())
    parts: list[Any] = [base for each in classes for base in each.__mro__[1:]]
    for each in found.values():  # A class that needs arguments gives way to what supplies them.
        kind = each.func if isinstance(each, partial) else type(each)
        if kind is not each and _is_agent(kind) and _needs_arguments(kind):
            parts.append(kind)
    candidates = _names_without(found, parts)
    has_imported = _is_agent(values.get("Agent")) and not inspect.isabstract(values["Agent"])
    for names in (
        [name for name in candidates if isinstance(found[name], Frozen | Loop)],
        [name for name in candidates if inspect.isclass(found[name])],
        [name for name in candidates if not _is_builder(found[name])],
        ["Agent"] if has_imported and "Agent" not in found else candidates,
    ):
        if "Agent" in names:
            return "Agent"
        for few in (names, [name for name in names if name in scored or f"{name}()" in scored]):
            if len({id(found[name]) for name in few}) == 1:
                return few[0]
        if names:
            raise SettingError(
                f"{source} has several agents ({', '.join(names)}): set `agent = ...` in the file, "
                f"or give score or compare the SPEC {source}:{names[0]}"
            )
    cause = "it needs a class with act and update, or a line `agent = ...`"
    for name, value in values.items():
        is_own = inspect.isclass(value) and not _is_imported_class(value, module)
        if is_own and (name == "Agent" or hasattr(value, "update")):
            cause = lacking_method(value) or cause
    raise NoAgentError(f"{source} defines no agent: {cause}")


def _names_without(found: dict[str, Any], parts: list[Any]) -> list[str]:
    return [name for name, value in found.items() if not any(value is part for part in parts)]


def _built_in_base(kind: type) -> str:
    ours = [base for base in kind.__mro__ if base.__module__.startswith("woodroofe_agents.")]
    return ours[0].__name__ if ours and ours[0].__name__ != "ThresholdPolicy" else ""


def _calls(statements: Iterable[ast.stmt]) -> list[ast.Call]:
    return [node for each in statements for node in ast.walk(each) if isinstance(node, ast.Call)]


def _scored_in(call: ast.Call) -> ast.expr | None:
    """Return the agent of a call of `score`, unless it is the name of a built-in one."""
    given = [*call.args, *(each.value for each in call.keywords if each.arg == "agent")]
    is_score = re.fullmatch(r"(\w+\.)?score", ast.unparse(call.func))
    return given[0] if is_score and given and not isinstance(given[0], ast.Constant) else None


def _makes_agent(call: ast.Call, values: dict[str, Any]) -> bool:
    is_partial = ast.unparse(call.func).endswith("partial") and call.args
    called = _value_of(call.args[0] if is_partial else call.func, values)
    return inspect.isclass(called) and (_is_agent(called) or issubclass(called, Frozen | Loop))


def _value_of(name: ast.expr, values: dict[str, Any]) -> Any:
    """Look up a global name, or one within a module."""
    if isinstance(name, ast.Attribute) and inspect.ismodule(owner := _value_of(name.value, values)):
        return getattr(owner, name.attr, None)
    return values.get(name.id) if isinstance(name, ast.Name) else None


def _returns_an_agent(statement: ast.stmt, values: dict[str, Any]) -> TypeGuard[ast.FunctionDef]:
    """Read a function rather than call it, since it may train or write files."""
    if not (isinstance(statement, ast.FunctionDef) and isinstance(statement.body[-1], ast.Return)):
        return False
    result = statement.body[-1].value
    calls = _calls([statement]) if isinstance(result, ast.Name) else [result]
    return any(isinstance(each, ast.Call) and _makes_agent(each, values) for each in calls)


def _defined_by(statement: ast.stmt) -> str:
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0])
    return str(getattr(statement, "name", ""))


def _unwrapped(value: Any) -> Any:
    return value.func if isinstance(value, partial) else value


def _is_imported_class(value: Any, module: ModuleType) -> bool:
    return inspect.isclass(value) and value.__module__ != module.__name__


def _is_builder(value: Any) -> bool:
    return isinstance(value, partial | FunctionType | MethodType) and not _needs_arguments(value)


def _needs_arguments(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return True
    return False


def _is_agent(value: Any) -> bool:
    """A class that lacks `update` or `threshold` counts, so that its author is told."""
    if inspect.isclass(value):
        is_interface = inspect.isabstract(value) and any(
            getattr(each, "__isabstractmethod__", False) for each in vars(value).values()
        )
        return (hasattr(value, "act") or issubclass(value, Learner)) and not is_interface
    return (
        isinstance(value, Frozen | Loop | Learner)
        or is_sb3_model(value)
        or hasattr(type(value), "act")
    )


@cache
def _ignore_users_bytecode() -> None:
    """Cached bytecode misses an edit that keeps a file's size and its second."""
    cached = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> Any:
        path = Path(loader.get_filename(name))
        if not is_users_file(path):
            return cached(loader, name)
        return compile(path.read_bytes(), path, "exec")

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
