"""Runs a user's file or module, and finds its agent. Only an agent's own process does this."""

import hashlib
import importlib
import inspect
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from functools import cache, reduce
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from woodroofe_gym.agent import Learner
from woodroofe_gym.harness.isolation.object_graph import is_sb3_model
from woodroofe_gym.harness.loading.failure import lacking_method
from woodroofe_gym.harness.loading.trained.frozen import Frozen
from woodroofe_gym.harness.loading.trained.loop import Loop
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.child import scratch_folder
from woodroofe_gym.utils.paths import is_users_file


class NoAgentError(SettingError):
    """A file defines no agent."""


@dataclass(frozen=True)
class Choice:
    """Which agent of a file is entered."""

    name: str
    passed_over: tuple[str, ...] = ()  # What else its author may have meant.
    borrowed: str = ""  # The built-in rule that it is, or is a subclass of.


@cache
def load_module(
    source: str, folder: str | Path, among_others: bool, home: Path | None
) -> ModuleType:
    """`source` is a module's name or a .py file's path. It can import the files of `folder`."""
    _ignore_users_bytecode()
    if home is not None:
        source = str(_move_into_a_copy(home, Path(source)))
        folder = Path.cwd()
    # A script's folder comes first. But a classmate's random.py must not hide Python's.
    installed = [each for each in sys.path if among_others and not is_users_file(Path(each))]
    sys.path[:] = dict.fromkeys([*installed, str(folder), *sys.path])
    sys.argv[:] = [source]
    if not source.lower().endswith(".py"):
        return importlib.import_module(source)
    name = f"woodroofe_agent_{hashlib.sha256(ascii(Path(source).name).encode()).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = source
    exec(compile(Path(source).read_bytes(), source, "exec"), vars(module))
    return module


def _move_into_a_copy(home: Path, file: Path) -> Path:
    """Returns the file's copy. What it writes nearby, at home or as temporary ends with it."""
    copy, elsewhere = scratch_folder() / "home", scratch_folder() / "elsewhere"
    shutil.copytree(home, copy, copy_function=shutil.copyfile)
    elsewhere.mkdir()
    for name, usual in (("XDG_CACHE_HOME", ".cache"), ("XDG_CONFIG_HOME", ".config")):
        os.environ.setdefault(name, str(Path.home() / usual))  # Libraries' caches stay in use.
    os.environ.update(dict.fromkeys(("HOME", "USERPROFILE", "TMPDIR", "TEMP"), str(elsewhere)))
    tempfile.tempdir = str(elsewhere)
    sys.path[:] = [each for each in sys.path if Path(each) != Path.cwd()]
    file = copy / file.resolve().relative_to(home.resolve())
    os.chdir(file.parent)
    return file


def named_object(module: ModuleType, name: str, source: str) -> Any:
    first, *rest = name.split(".")
    if not hasattr(module, first):
        public = [key for key in vars(module) if not key.startswith("_")]
        first = checks.choice(f"name in {source}", first, public)
    try:
        return reduce(getattr, rest, getattr(module, first))
    except AttributeError as error:
        raise SettingError(f"{source} has no {name}") from error


def choose_agent(module: ModuleType, source: str) -> Choice:
    """Choose `agent` or `Agent`, or else the only agent that the file defines."""
    found = {
        name: value
        for name, value in vars(module).items()
        if _is_agent(value) and (not inspect.isclass(value) or value.__module__ == module.__name__)
    }
    name = _chosen(module, found, source)
    agent = vars(module)[name]
    kind = agent if inspect.isclass(agent) else type(agent)
    # Its base classes are parts of it, but for one that its author called Agent.
    parts = [agent, kind, *(base for base in kind.__mro__ if base.__name__ != "Agent")]
    others = [key for key, each in found.items() if isinstance(each, type | Frozen | Loop)]
    return Choice(name, tuple(key for key in others if found[key] not in parts), _borrowed(kind))


def _borrowed(kind: type) -> str:
    ours = [
        each.__name__ for each in kind.__mro__ if each.__module__.startswith("woodroofe_agents.")
    ]
    return ours[0] if ours and ours[0] != "ThresholdPolicy" else ""


def _chosen(module: ModuleType, found: dict[str, Any], source: str) -> str:
    if _is_agent(vars(module).get("agent")):
        return "agent"
    classes = [each for each in found.values() if inspect.isclass(each)]
    bases = [base for each in classes for base in each.__mro__[1:]]
    # A bare model is usually part of the class, the Frozen or the Loop beside it.
    for wanted in (Frozen | Loop, type, object):
        chosen = {k: v for k, v in found.items() if isinstance(v, wanted)}
        chosen = {k: v for k, v in chosen.items() if not any(v is base for base in bases)}
        if "Agent" in chosen or len(set(map(id, chosen.values()))) == 1:
            return "Agent" if "Agent" in chosen else next(iter(chosen))
        if chosen:
            raise SettingError(
                f"{source} has several agents ({', '.join(chosen)}): name one, as in "
                f"{source}:{next(iter(chosen))}, or set `agent = ...` in the file"
            )
    if _is_agent(imported := vars(module).get("Agent")) and not inspect.isabstract(imported):
        return "Agent"
    cause = "it needs a class with act and update, a Frozen or a Loop"
    for name, value in vars(module).items():
        is_own = inspect.isclass(value) and value.__module__ == module.__name__
        if is_own and (name == "Agent" or hasattr(value, "update")):
            cause = lacking_method(value) or cause
    raise NoAgentError(f"{source} defines no agent: {cause}")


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
