"""Reads an agent's SPEC: `name`, `package.module:Class` or `file.py:Class`, then `:key=value`."""

import glob
import importlib
import inspect
import os
import re
import sys
import warnings
from dataclasses import dataclass
from functools import lru_cache
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from woodroofe_gym.harness.loading.user_code import load_module, named_object, only_agent
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.parsing import parse_parameters
from woodroofe_gym.utils.paths import OUR_PACKAGES, is_users_file

ENTRY_POINT_GROUP = "woodroofe_gym.agents"
_OBJECT = r"(?P<name>[^\W\d][\w.]*)(?::(?P<parameters>.*))?"
_IN_FILE = re.compile(rf"(?P<source>[^=]+?\.py):?|(?P<file>.+?\.py):{_OBJECT}", re.I | re.S)
_IN_MODULE = re.compile(rf"(?P<source>[\w.]+):{_OBJECT}", re.S)


@dataclass(frozen=True)
class Found:
    """A class, a function or an object, with the parameters to call it with."""

    target: Any
    parameters: dict[str, Any]
    installed: bool = False  # Named in a SPEC, so that its package says all there is to say of it.


@dataclass(frozen=True)
class UserFile:
    """An agent in a user's file or module, which has not been run yet."""

    typed: str
    source: str  # An absolute path, or a module's name.
    folder: Path
    name: str | None = None
    parameters: str = ""
    among_others: bool = False  # It came from a folder or a pattern.

    def find(self) -> Found:
        module = load_module(self.source, self.folder, self.among_others)
        if self.name is None:
            return Found(only_agent(module, self.typed), {})
        target = named_object(module, self.name, self.typed)
        return Found(target, _parameters(target, self.parameters))


def registered_agents() -> dict[str, EntryPoint]:
    folders = filter(Path.exists, map(Path, sys.path))
    return _registered(tuple((each.absolute(), each.stat().st_mtime_ns) for each in folders))


@lru_cache(maxsize=1)
def _registered(_search_path: object) -> dict[str, EntryPoint]:
    """It reads a file of every installed package, so it is done again only after an install."""
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def files_of(spec: str) -> list[UserFile] | None:
    """The files of a folder or a pattern, or None for any other SPEC."""
    path = Path(spec.strip()).expanduser()
    if _is_registered(spec.partition(":")[0]) or not spec.strip():
        return None
    if os.path.isdir(path):  # noqa: PTH112  # Path.is_dir raises for a very long SPEC.
        files = [each for each in path.iterdir() if each.name[0] != "."]
    elif re.search(r"[*?\[]", spec) and not re.search(r"=|\.py:", spec) and not path.exists():
        files = [Path(each) for each in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    elif spec.endswith(("/", "\\")):
        raise SettingError(f"the folder {spec} does not exist")
    else:
        return None
    code = sorted(each for each in files if each.suffix.lower() == ".py" and each.is_file())
    if not code:
        hint = f'; for one folder deeper, give "{path / "*" / "*.py"}"' if path.is_dir() else ""
        raise SettingError(f"{spec} holds no .py file{hint}")
    missed = [each.name for each in files if each.suffix in (".ipynb", ".zip") or _has_code(each)]
    if missed:
        warnings.warn(
            f"not entered, since they are no .py files: {', '.join(missed)}", stacklevel=2
        )
    return [_user_file(each.as_posix(), among_others=True) for each in code]


def parse(agent: Any) -> Found | UserFile:
    if isinstance(agent, UserFile):
        return agent
    if not isinstance(agent, str):
        return Found(agent, {})
    spec = agent.strip()
    name, _, text = spec.partition(":")
    if match := _IN_FILE.fullmatch(spec):
        return _user_file(match["source"] or match["file"], match["name"], match["parameters"])
    if (match := _IN_MODULE.fullmatch(spec)) and not _is_registered(name):
        source, text = match["source"], match["parameters"] or ""
        if _is_users_package(source.partition(".")[0]):
            return UserFile(source, source, Path.cwd(), match["name"], text)
        try:
            module = importlib.import_module(source)
        except ImportError as error:
            raise SettingError(f"cannot load {source}: {error}") from error
        target = named_object(module, match["name"], source)
        return Found(target, _parameters(target, text), installed=source != "__main__")
    if "=" not in spec and spec.lower().endswith((".zip", ".npz")):
        raise SettingError(
            "enter weights as ppo:weights=FILE.npz; load an SB3 archive that you trust in a file "
            "of your own, and enter that: my_file.py:model"
        )
    agents = registered_agents()
    target = agents[checks.choice("agent", name, agents)].load()
    return Found(target, _parameters(target, text), installed=True)


def _user_file(
    typed: str, name: str | None = None, parameters: str | None = None, among_others: bool = False
) -> UserFile:
    path = Path(typed).expanduser()
    if not path.is_file():
        raise SettingError(f"the agent file {typed} does not exist")
    path = path.resolve()
    return UserFile(typed, str(path), path.parent, name, parameters or "", among_others)


def _has_code(folder: Path) -> bool:
    """A package is somebody's helper, and another folder may be a submission."""
    return folder.is_dir() and any(folder.glob("*.py")) and not (folder / "__init__.py").exists()


def _is_registered(name: str) -> bool:
    return checks.spelling(name) in map(checks.spelling, registered_agents())


def _is_users_package(name: str) -> bool:
    importlib.invalidate_caches()
    found = PathFinder.find_spec(name, [str(Path.cwd()), *sys.path])
    if found is None or name in {*OUR_PACKAGES, "__main__"}:
        return False
    return is_users_file(Path(found.origin or next(iter(found.submodule_search_locations or ""))))


def _parameters(target: Any, text: str) -> dict[str, Any]:
    """Spelled as the target's signature does."""
    parameters = parse_parameters(text)
    if not parameters:
        return {}
    if not (inspect.isclass(target) or inspect.isfunction(target)):
        raise SettingError("only a class or a function takes parameters")
    signature = inspect.signature(target).parameters.values()
    names = [each.name for each in signature if each.kind is not each.VAR_KEYWORD]
    if len(names) < len(signature):  # It takes **keywords, and checks those itself.
        known = {checks.spelling(name): name for name in names}
        return {known.get(checks.spelling(key), key): value for key, value in parameters.items()}
    return {checks.choice("parameter", key, names): value for key, value in parameters.items()}
