"""Reads an agent's SPEC: `name`, `package.module:Class` or `file.py:Class`, then `:key=value`."""

import inspect
import re
import sys
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from types import ModuleType
from typing import Any

from woodroofe_gym.harness.loading.user_code import is_users, load_object, with_local_imports
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.parsing import parse_parameters

ENTRY_POINT_GROUP = "woodroofe_gym.agents"
_OBJECT = r"(?P<name>[^\W\d][\w.]*)(?::(?P<parameters>.*))?"
_IN_FILE = re.compile(rf"(?P<source>.+?\.py):{_OBJECT}", re.IGNORECASE | re.DOTALL)
_IN_MODULE = re.compile(rf"(?P<source>[\w.]+):{_OBJECT}", re.DOTALL)


@dataclass(frozen=True)
class Found:
    """What a SPEC or a Python object refers to."""

    target: Any
    parameters: dict[str, Any]
    modules: list[ModuleType]
    from_source: bool  # Just built from its files, so they say all that there is to say of it.


def registered_agents() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def find(agent: Any) -> Found:
    if not isinstance(agent, str):
        module = sys.modules.get(getattr(agent, "__module__", ""))
        return Found(agent, {}, with_local_imports(module) if module else [], from_source=False)
    spec = agent.strip()
    name, _, text = spec.partition(":")
    match = _IN_FILE.fullmatch(spec) or _IN_MODULE.fullmatch(spec)
    if match and (match.re is _IN_FILE or not _is_registered(name)):
        already_imported = sys.modules.get(match["source"])
        target, modules = load_object(match["source"], match["name"])
        fresh = already_imported is None or not is_users(already_imported)
        text = match["parameters"] or ""
    elif "=" not in spec and spec.lower().endswith((".py", ".py:")):
        raise SettingError(f"name the class as well, as in {spec.rstrip(':')}:MyAgent")
    elif "=" not in spec and spec.lower().endswith((".zip", ".npz")):
        raise SettingError(
            "enter weights as ppo:weights=FILE.npz; load an SB3 archive that you trust in a file "
            "of your own, and enter that: my_file.py:model"
        )
    else:
        agents = registered_agents()
        point = agents[checks.choice("agent", name, agents)]
        target, modules, fresh = point.load(), [sys.modules[point.module]], True
    return Found(target, _named_as_in(target, parse_parameters(text)), modules, fresh)


def _is_registered(name: str) -> bool:
    return checks.spelling(name) in map(checks.spelling, registered_agents())


def _named_as_in(target: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """Spell the parameters as the target's signature does."""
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
