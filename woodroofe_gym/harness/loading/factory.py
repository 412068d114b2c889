"""How to build an agent, in a form that can travel to a worker and can be fingerprinted."""

import hashlib
import re
import sys
import uuid
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cloudpickle

from woodroofe_gym.harness.loading.user_code import is_users, source_files


class AgentFactory:
    """`modules` hold the agent's code. The user's own travel inside the pickle."""

    def __init__(self, build: Callable[[], Any], modules: list[ModuleType]) -> None:
        self._build: Callable[[], Any] | None = build
        self._modules = modules
        self._pickled = b""

    def __getstate__(self) -> dict[str, Any]:
        return {"_build": None, "_modules": [], "_pickled": self.pickled()}

    def builder(self) -> Callable[[], Any]:
        """Unpickled only now, so that an import missing on a worker is this agent's failure."""
        if self._build is None:
            self._build = cloudpickle.loads(self._pickled)
        return self._build

    def pickled(self) -> bytes:
        if not self._pickled:
            registered = cloudpickle.list_registry_pickle_by_value()
            modules = {
                module.__name__: module
                for module in self._modules
                if is_users(module) and sys.modules.get(module.__name__) is module
            }
            to_register = [modules[name] for name in modules.keys() - registered]
            for module in to_register:
                cloudpickle.register_pickle_by_value(module)
            try:
                self._pickled = cloudpickle.dumps(self._build)
            finally:
                for module in to_register:
                    cloudpickle.unregister_pickle_by_value(module)
        return self._pickled

    def source_digest(self) -> str:
        files = source_files(self._modules[0]) if self._modules else []
        return hashlib.sha256(b"\0".join(path.read_bytes() for path in files)).hexdigest()

    def state_digest(self) -> str:
        """Changes with the object in memory. It may change when nothing did, which is safe."""
        try:
            pickled = self.pickled()
        except Exception:
            return uuid.uuid4().hex
        # cloudpickle gives each class that it copies a random 32-digit name.
        return hashlib.sha256(re.sub(rb"\x8c\x20[0-9a-f]{32}", b"", pickled)).hexdigest()
