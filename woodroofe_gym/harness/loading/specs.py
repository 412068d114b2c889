"""Reads an agent's SPEC: `name`, `package.module:Class` or `file.py:Class`, then `:key=value`."""

import glob
import importlib
import inspect
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from woodroofe_gym.harness.loading.user_code import Choice, choose_agent, load_module, named_object
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.parsing import parse_parameters
from woodroofe_gym.utils.paths import OUR_PACKAGES, installed_state, is_users_file

ENTRY_POINT_GROUP = "woodroofe_gym.agents"
_OBJECT = r"(?P<name>[^\W\d][\w.]*)(?::(?P<parameters>.*))?"
_PARAMETER = re.compile(r":[\w\s-]+=")  # Any other equals sign is part of a path.
_IN_FILE = re.compile(rf"(?P<source>.+?\.py)(?::|:{_OBJECT})?", re.I | re.S)
_IN_MODULE = re.compile(rf"(?P<source>[\w.]+):{_OBJECT}", re.S)


@dataclass(frozen=True)
class UserFile:
    """An agent in a user's file or module, which has not been run yet."""

    typed: str
    source: str  # An absolute path, or a module's name.
    folder: str | Path
    name: str | None = None
    parameters: str = ""
    among_others: bool = False  # It came from a folder or a pattern.
    home: Path | None = None  # A folder of its own: each process runs it in a new copy of that.
    log: Path | None = None  # Where its processes print.

    def find(self) -> tuple[Any, Choice]:
        """Run the file, and return its agent and how that was chosen."""
        module = self.load()
        choice = Choice(self.name) if self.name else choose_agent(module, self.typed, self.code())
        agent = named_object(module, choice.name, self.typed)
        return _with_parameters(agent, self.parameters), choice

    def load(self) -> ModuleType:
        return load_module(self.source, self.folder, self.among_others)

    def code(self) -> Sequence[str | bytes]:
        return [Path(self.source).read_bytes()]


def registered_agents() -> dict[str, EntryPoint]:
    return _registered(installed_state())


@lru_cache(maxsize=1)
def _registered(_search_path: object) -> dict[str, EntryPoint]:
    """It reads a file of every installed package, so it is done again only after an install."""
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def files_of(spec: str) -> tuple[list[UserFile], list[str]] | None:
    """The files of a folder or a pattern, and what it leaves out. None for any other SPEC."""
    path = Path(spec.strip()).expanduser()
    if _is_registered(spec.partition(":")[0]) or not spec.strip():
        return None
    if os.path.isdir(path):  # noqa: PTH112  # Path.is_dir raises for a very long SPEC.
        files = [each for each in path.iterdir() if each.name[0] != "."]
    elif re.search(r"[*?\[]", spec) and ".py:" not in spec and _is_path(spec) and not path.exists():
        files = [Path(each) for each in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    elif spec.endswith(("/", "\\")):
        raise SettingError(f"the folder {spec} does not exist")
    else:
        return None
    code = sorted(each for each in files if each.suffix.lower() == ".py" and each.is_file())
    if not code:
        hint = f'; for one folder deeper, give "{path / "*" / "*.py"}"' if path.is_dir() else ""
        raise SettingError(f"{spec} holds no .py file{hint}")
    missed = [each.name for each in files if _may_hold_an_agent(each)]
    return [_user_file(each.as_posix(), among_others=True) for each in code], sorted(missed)


def parse(agent: Any) -> Any:
    """A SPEC as a `UserFile`, or as what it names, with its parameters. All else stays as it is."""
    if not isinstance(agent, str):
        return agent
    spec = agent.strip()
    name, _, text = spec.partition(":")
    if (match := _IN_FILE.fullmatch(spec)) and _is_path(match["source"]):
        return _user_file(match["source"], match["name"], match["parameters"])
    if (match := _IN_MODULE.fullmatch(spec)) and not _is_registered(name):
        source, text = match["source"], match["parameters"] or ""
        if _is_users_package(source.partition(".")[0]):
            return UserFile(source, source, str(Path.cwd()), match["name"], text)
        try:
            module = importlib.import_module(source)
        except ImportError as error:
            raise SettingError(f"cannot load {source}: {error}") from error
        return _with_parameters(named_object(module, match["name"], source), text)
    if _is_path(spec) and spec.lower().endswith((".zip", ".npz")):
        raise SettingError(
            "enter weights as ppo:weights=FILE.npz; load an SB3 archive that you trust in a file "
            "of your own, and enter that: my_file.py:model"
        )
    agents = registered_agents()
    return _with_parameters(agents[checks.choice("agent", name, agents)].load(), text)


def _is_path(text: str) -> bool:
    """Tell a path such as lr=0.1/mine.py from a SPEC with parameters, such as ppo:weights=a.npz."""
    return not _PARAMETER.search(text) or os.path.exists(text)  # noqa: PTH110  # It never raises.


def _user_file(
    typed: str, name: str | None = None, parameters: str | None = None, among_others: bool = False
) -> UserFile:
    path = Path(typed).expanduser()
    if not path.is_file():
        raise SettingError(f"the agent file {typed} does not exist")
    path = path.resolve()
    return UserFile(typed, str(path), str(path.parent), name, parameters or "", among_others)


def _may_hold_an_agent(path: Path) -> bool:
    """A package is somebody's helper, and another folder may be a hand-in."""
    if not path.is_dir():
        return path.name.lower().endswith((".ipynb", ".zip", ".py.txt"))
    has_code = any(path.rglob("*.py")) or any(path.rglob("*.ipynb"))
    return has_code and not (path / "__init__.py").exists()


def _is_registered(name: str) -> bool:
    return checks.spelling(name) in map(checks.spelling, registered_agents())


def _is_users_package(name: str) -> bool:
    importlib.invalidate_caches()
    found = PathFinder.find_spec(name, [str(Path.cwd()), *sys.path])
    if found is None or name in {*OUR_PACKAGES, "__main__"}:
        return False
    return is_users_file(Path(found.origin or next(iter(found.submodule_search_locations or ""))))


def _with_parameters(target: Any, text: str) -> Any:
    """They are spelled as the target's signature does."""
    parameters = parse_parameters(text)
    if not parameters:
        return target
    if not (inspect.isclass(target) or inspect.isfunction(target)):
        raise SettingError("only a class or a function takes parameters")
    signature = inspect.signature(target).parameters.values()
    names = [each.name for each in signature if each.kind is not each.VAR_KEYWORD]
    if len(names) < len(signature):  # It takes **keywords, and checks those itself.
        known = {checks.spelling(name): name for name in names}
        keys = [known.get(checks.spelling(key), key) for key in parameters]
    else:
        keys = [checks.choice("parameter", key, names) for key in parameters]
    return partial(target, **dict(zip(keys, parameters.values(), strict=True)))
