"""How an agent is built, in a form that can be sent to another process."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import cloudpickle

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.fingerprint import source_files
from woodroofe_gym.harness.isolation.object_graph import modules_of
from woodroofe_gym.harness.loading.builders import Build, builders_of
from woodroofe_gym.harness.loading.specs import UserFile
from woodroofe_gym.utils.child import scratch_folder
from woodroofe_gym.utils.paths import is_users_module


class ObjectFactory:
    """Holds the builders themselves. The user's own code goes inside their pickle."""

    def __init__(self, builds: list[Build]) -> None:
        self._builds: list[Build] | None = builds
        self._pickled = b""

    def __getstate__(self) -> dict[str, Any]:
        return {"_builds": None, "_pickled": self.pickled()}

    def builds(self) -> list[Build]:
        """Unpickled only now, so that an import missing on a worker is this agent's failure."""
        if self._builds is None:
            self._builds = cloudpickle.loads(self._pickled)
        return self._builds

    def pickled(self) -> bytes:
        if not self._pickled:
            with users_code_by_value(self._builds):
                self._pickled = cloudpickle.dumps(self._builds)
        return self._pickled


@dataclass(frozen=True)
class FileFactory:
    """Runs the user's file again, in the process that calls it."""

    file: UserFile
    problem: Problem

    def builds(self) -> list[Build]:
        return _builds_of(self)

    def copy(self) -> "CopiedFactory":
        modules = [each for each in modules_of(self.builds()) if is_users_module(each)]
        files = {name: path for each in modules for name, path in source_files(each).items()}
        sources = tuple((name, path.read_bytes()) for name, path in files.items())
        return CopiedFactory(ObjectFactory(self.builds()).pickled(), sources)


@dataclass(frozen=True)
class CopiedFactory:
    """For a machine that lacks the user's files: the loaded agent, and what it may yet import."""

    pickled: bytes = field(repr=False)
    sources: tuple[tuple[str, bytes], ...] = field(repr=False)

    def builds(self) -> list[Build]:
        return _builds_of(self)


Factory = ObjectFactory | FileFactory | CopiedFactory


@cache
def _builds_of(factory: FileFactory | CopiedFactory) -> list[Build]:
    if isinstance(factory, FileFactory):
        with warnings.catch_warnings(action="ignore"):  # They were shown when it was checked.
            return builders_of(factory.file.find(), factory.problem).builds
    folder = scratch_folder() / "sources"
    for name, source in factory.sources:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source)
    sys.path.insert(0, str(folder))
    return list(cloudpickle.loads(factory.pickled))


@contextmanager
def users_code_by_value(root: object) -> Iterator[None]:
    """Within this, cloudpickle copies the user's classes and functions in place of naming them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in modules_of(root):
            name = module.__name__
            if is_users_module(module) and name not in registered and name in sys.modules:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
