"""Loads a user's agent from a file or a module, and finds the source files that it rests on."""

import ast
import hashlib
import importlib
import sys
import sysconfig
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from woodroofe_gym.harness.loading.failure import AGENT_ERRORS
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

_INSTALLED_FOLDERS = {"site-packages", "dist-packages"}
_OUR_PACKAGES = {"woodroofe_gym", "woodroofe_agents"}


def load_object(source: str, name: str) -> tuple[Any, list[ModuleType]]:
    """The object `name` in a .py file or a module, with that module and its local imports.

    Modules that this call imports from the user's folders are dropped from `sys.modules` again,
    so that the next call sees any edit.
    """
    before = set(sys.modules)
    try:
        module = _run_file(Path(source)) if source.lower().endswith(".py") else _import(source)
        modules = with_local_imports(module)
    except SettingError:
        raise
    except AGENT_ERRORS as error:
        raise SettingError(f"cannot load {source}: {type(error).__name__}: {error}") from error
    for each in modules:
        if each.__name__ not in before and is_users(each):
            del sys.modules[each.__name__]
    first, *rest = name.split(".")
    if not hasattr(module, first):
        public = [key for key in vars(module) if not key.startswith("_")]
        first = checks.choice(f"name in {source}", first, public)
    try:
        return reduce(getattr, rest, getattr(module, first)), modules
    except AttributeError as error:
        raise SettingError(f"{source} has no {name}") from error


def with_local_imports(module: ModuleType) -> list[ModuleType]:
    files = set(source_files(module))
    others = [each for each in list(sys.modules.values()) if each is not module]
    return [module, *(each for each in others if _file_of(each) in files)]


def is_users(module: ModuleType) -> bool:
    """Whether the module is the user's own code, which another machine may not have."""
    file = _file_of(module)
    return not (
        file is None
        or module.__name__.partition(".")[0] in _OUR_PACKAGES
        or _INSTALLED_FOLDERS & set(file.parts)
        or file.is_relative_to(sysconfig.get_path("stdlib"))
    )


def source_files(module: ModuleType) -> list[Path]:
    """The module's whole package, and for a user's code the neighbours that it imports."""
    file = _file_of(module)
    if file is None or not file.is_file():
        return []
    depth = module.__name__.count(".") + (file.name == "__init__.py")
    root = file.parents[depth]
    pending = _files_named(root, module.__name__.partition(".")[0]) if depth else [file]
    found: set[Path] = set()
    while pending:
        path = pending.pop()
        if path not in found and is_users(module):
            pending += [each for name in _imports(path) for each in _files_named(root, name)]
        found.add(path)
    return sorted(found)


def _import(name: str) -> ModuleType:
    _search(Path.cwd())
    return importlib.import_module(name)


def _run_file(path: Path) -> ModuleType:
    if not path.expanduser().is_file():
        raise SettingError(f"the agent file {path} does not exist")
    path = path.expanduser().resolve()
    name = f"woodroofe_agent_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    _search(path.parent)
    # Compiled afresh: cached bytecode misses an edit that keeps the size and the second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _search(folder: Path) -> None:
    """Let the agent import its neighbours, as it could when run as a script."""
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()


def _file_of(module: object) -> Path | None:
    # Through __dict__, since lazy modules import things when asked for an attribute.
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) and file.endswith(".py") else None


def _files_named(root: Path, name: str) -> list[Path]:
    lone = root / f"{name}.py"
    return [lone] if lone.is_file() else list((root / name).rglob("*.py"))


def _imports(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    return {name.partition(".")[0] for name in names} - _OUR_PACKAGES - {""}
