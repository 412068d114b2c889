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

# IPython keeps what cells showed in `_oh`, and under these names. No author chose them for agents.
_CELL_OUTPUT = re.compile(r"_{1,3}|_\d+")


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
    digest = hashlib.sha256(ascii(Path(source).name).encode()).hexdigest()
    name = f"woodroofe_agent_{digest[:12]}"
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
    statements = _statements_in(code)
    arguments = [_scored_in(call) for call in _calls(statements)]
    scored = [ast.unparse(each) for each in arguments if each]
    found = _agents_in(module, statements, scored)
    name = _chosen(module, found, scored, source)

    values = vars(module)
    agent = _agent_behind(values[name])
    # What the file scores, or builds with arguments, may have no name or stand under __main__.
    elsewhere = [each for each in statements if _defined_by(each) not in {name, *found}]
    meant = [*_rivals_of(agent, found), *scored, *_built_with_arguments(elsewhere, values)]
    others = [each for each in meant if values.get(each.removesuffix("()")) is not values[name]]
    borrowed = _built_in_within(agent, name, statements, values)
    return Choice(name, tuple(dict.fromkeys(others)), borrowed)


def borrowed_by(target: Any, module: ModuleType, code: Iterable[str | bytes]) -> str:
    """Name the built-in rule behind an agent, or behind a function that builds one."""
    if inspect.isroutine(_unwrapped(target)) and _needs_arguments(target):
        return ""  # It is no agent, and is refused later.
    name = getattr(_unwrapped(target), "__name__", "<none>")
    return _built_in_within(_agent_behind(target), name, _statements_in(code), vars(module))


def _agents_in(module: ModuleType, statements: list[ast.stmt], scored: list[str]) -> dict[str, Any]:
    """Collect the module's own agents and the functions that build one, by name."""
    values = vars(module)
    builders = {each.name for each in statements if _returns_an_agent(each, values)}
    builders.update(scored)
    found = {}
    for name, value in values.items():
        if "_oh" in values and _CELL_OUTPUT.fullmatch(name):
            continue
        is_own_agent = _is_agent(value) and not _is_imported_class(value, module)
        builds_one = _is_builder(value) and (name in builders or _is_agent(_unwrapped(value)))
        if is_own_agent or builds_one:
            found[name] = value
    return found


def _chosen(module: ModuleType, found: dict[str, Any], scored: list[str], source: str) -> str:
    """Take `agent`, or else look among Frozens and Loops, classes, instances, and builders."""
    values = vars(module)
    if _is_agent(values.get("agent")):
        return "agent"
    for name in ("agent", "Agent"):
        if _is_builder(values.get(name)) and _is_agent(values[name]()):
            return name

    candidates = _names_without(found, _parts_of_others(found))
    trained = [name for name in candidates if isinstance(found[name], Frozen | Loop)]
    classes = [name for name in candidates if inspect.isclass(found[name])]
    instances = [name for name in candidates if not _is_builder(found[name])]
    is_usable = _is_agent(values.get("Agent")) and not inspect.isabstract(values["Agent"])
    imported = ["Agent"] if is_usable and "Agent" not in found else []
    names = trained or classes or instances or imported or candidates
    if not names:
        raise NoAgentError(f"{source} defines no agent: {_why_no_agent(module)}")
    if "Agent" in names:
        return "Agent"

    scored_names = [name for name in names if name in scored or f"{name}()" in scored]
    for few in (names, scored_names):
        distinct = {id(found[name]) for name in few}
        if len(distinct) == 1:
            return few[0]
    raise SettingError(
        f"{source} has several agents ({', '.join(names)}): set `agent = ...` in the file, "
        f"or give score or compare the SPEC {source}:{names[0]}"
    )


def _parts_of_others(found: dict[str, Any]) -> list[Any]:
    """List the base classes, and each class whose arguments another of `found` supplies."""
    parts: list[Any] = []
    for each in found.values():
        if inspect.isclass(each):
            parts += each.__mro__[1:]
        kind = each.func if isinstance(each, partial) else type(each)
        if kind is not each and _is_agent(kind) and _needs_arguments(kind):
            parts.append(kind)
    return parts


def _why_no_agent(module: ModuleType) -> str:
    cause = "it needs a class with act and update, or a line `agent = ...`"
    for name, value in vars(module).items():
        is_own = inspect.isclass(value) and not _is_imported_class(value, module)
        if is_own and (name == "Agent" or hasattr(value, "update")):
            cause = lacking_method(value) or cause
    return cause


def _rivals_of(agent: Any, found: dict[str, Any]) -> list[str]:
    """Name those of `found` that are no part of `agent`."""
    kind = _class_of(agent)
    # An agent's SB3 models and base classes are its parts, unless a base class is called Agent.
    bases = [base for base in kind.__mro__ if base.__name__ != "Agent"]
    models = [] if is_sb3_model(agent) else [each for each in found.values() if is_sb3_model(each)]
    return _names_without(found, [kind, *bases, *models])


def _built_with_arguments(statements: list[ast.stmt], values: dict[str, Any]) -> list[str]:
    with_arguments = [call for call in _calls(statements) if call.args or call.keywords]
    return [ast.unparse(call) for call in with_arguments if _makes_agent(call, values)]


def _built_in_within(
    agent: Any, name: str, statements: list[ast.stmt], values: dict[str, Any]
) -> str:
    """Name the built-in rule that the agent is, derives from, or builds in its definition."""
    kind = _class_of(agent)
    definitions = [each for each in statements if _defined_by(each) in (name, kind.__name__)]
    called = [_value_of(call.func, values) for call in _calls(definitions)]
    for used in (kind, *called):
        if inspect.isclass(used) and (base := _built_in_base(used)):
            return base
    return ""


def _built_in_base(kind: type) -> str:
    for base in kind.__mro__:
        if base.__module__.startswith("woodroofe_agents."):
            return "" if base.__name__ == "ThresholdPolicy" else base.__name__
    return ""


def _names_without(found: dict[str, Any], parts: list[Any]) -> list[str]:
    excluded = {id(part) for part in parts}
    return [name for name, value in found.items() if id(value) not in excluded]


def _statements_in(code: Iterable[str | bytes]) -> list[ast.stmt]:
    return [statement for text in code for statement in ast.parse(text).body]


def _calls(statements: Iterable[ast.stmt]) -> list[ast.Call]:
    nodes = (node for each in statements for node in ast.walk(each))
    return [node for node in nodes if isinstance(node, ast.Call)]


def _scored_in(call: ast.Call) -> ast.expr | None:
    """Return the agent of a call of `score`, unless it is the name of a built-in one."""
    if not re.fullmatch(r"(\w+\.)?score", ast.unparse(call.func)):
        return None
    by_keyword = [each.value for each in call.keywords if each.arg == "agent"]
    given = call.args or by_keyword
    if not given or isinstance(given[0], ast.Constant):
        return None
    return given[0]


def _makes_agent(call: ast.Call, values: dict[str, Any]) -> bool:
    is_partial = ast.unparse(call.func).endswith("partial") and call.args
    called = _value_of(call.args[0] if is_partial else call.func, values)
    if not inspect.isclass(called):
        return False
    return _is_agent(called) or issubclass(called, Frozen | Loop)


def _value_of(name: ast.expr, values: dict[str, Any]) -> Any:
    """Look up a global name, or one within a module."""
    if isinstance(name, ast.Name):
        return values.get(name.id)
    if isinstance(name, ast.Attribute):
        owner = _value_of(name.value, values)
        if inspect.ismodule(owner):
            return getattr(owner, name.attr, None)
    return None


def _returns_an_agent(statement: ast.stmt, values: dict[str, Any]) -> TypeGuard[ast.FunctionDef]:
    """Read a function rather than call it, since it may train or write files."""
    if not isinstance(statement, ast.FunctionDef):
        return False
    last = statement.body[-1]
    if not isinstance(last, ast.Return):
        return False
    if isinstance(last.value, ast.Name):
        return any(_makes_agent(call, values) for call in _calls([statement]))
    return isinstance(last.value, ast.Call) and _makes_agent(last.value, values)


def _defined_by(statement: ast.stmt) -> str:
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0])
    return str(getattr(statement, "name", ""))


def _agent_behind(value: Any) -> Any:
    """Return the class or the instance that `value` is, or that it builds."""
    agent = _unwrapped(value)
    return value() if inspect.isroutine(agent) else agent


def _class_of(agent: Any) -> type:
    return agent if inspect.isclass(agent) else type(agent)


def _unwrapped(value: Any) -> Any:
    return value.func if isinstance(value, partial) else value


def _is_imported_class(value: Any, module: ModuleType) -> bool:
    return inspect.isclass(value) and value.__module__ != module.__name__


def _is_builder(value: Any) -> bool:
    is_function = isinstance(value, partial | FunctionType | MethodType)
    return is_function and not _needs_arguments(value)


def _needs_arguments(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return True
    return False


def _is_agent(value: Any) -> bool:
    """Tell whether `value` is an agent. One that lacks a method counts, so its author is told."""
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
    """Compile users' files afresh, since the cache misses a quick edit that keeps the size."""
    cached = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> Any:
        path = Path(loader.get_filename(name))
        if not is_users_file(path):
            return cached(loader, name)
        return compile(path.read_bytes(), path, "exec")

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
