"""An agent's builds: for each of its training seeds, a function that makes a new agent."""

import inspect
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import cloudpickle

from woodroofe_gym.agent import Learner
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.copies import Copier, pickled
from woodroofe_gym.harness.isolation.fingerprint import source_files
from woodroofe_gym.harness.isolation.object_graph import is_instance, modules_of
from woodroofe_gym.harness.isolation.randomness import seeded
from woodroofe_gym.harness.loading.failure import lacking_method
from woodroofe_gym.harness.loading.specs import UserFile
from woodroofe_gym.harness.loading.trained.frozen import Frozen, loop_of
from woodroofe_gym.harness.loading.trained.loop import Loop
from woodroofe_gym.harness.loading.trained.models import observation_of
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.child import scratch_folder
from woodroofe_gym.utils.paths import is_users_module

Build = Callable[[], Any]
_AS_TRAINED = (
    'To enter a policy, write Frozen(policy, observation="summary"), with its own kind, and to '
    "enter a function that plays an environment, Loop(play, observation=...)"
)


def sample_of(target: Any) -> tuple[Any, Build | None]:
    """An agent to look at, and what makes more. Without that, it is all that there is."""
    is_built = any(hasattr(target, method) for method in ("act", "predict", "plan"))
    if is_instance(target, "torch.nn", "Module") and not is_built:
        raise SettingError(f"a torch module does not say what it observes. {_AS_TRAINED}")
    if not inspect.isclass(target) and (is_built or not callable(target)):
        return target, None
    definition: Any = target.func if isinstance(target, partial) else target
    if inspect.isabstract(definition):
        lacking = ", ".join(sorted(definition.__abstractmethods__))
        raise SettingError(f"{definition.__name__} must define {lacking}")
    try:
        inspect.signature(target).bind()
    except TypeError as error:
        fix = "Give it a default in __init__" if inspect.isclass(definition) else _AS_TRAINED
        raise SettingError(f"an agent is built with no arguments: {error}. {fix}") from error
    except ValueError:
        pass  # It has no signature to check.
    agent = target()
    is_shared = hasattr(agent, "act") and not inspect.isclass(definition) and target() is agent
    return agent, None if is_shared else target


def is_bare_model(agent: Any) -> bool:
    return hasattr(agent, "predict") and not (hasattr(agent, "act") or isinstance(agent, Learner))


def builds_of(agent: Any, build: Build | None, problem: Problem) -> list[Build]:
    """A trained policy of any kind becomes a `Loop` of one function."""
    if is_bare_model(agent):
        agent = Frozen(agent, observation=observation_of(agent, problem))
    if isinstance(agent, Frozen):
        agent = loop_of(agent)
    if isinstance(agent, Loop):
        observation, vector = agent.observation, agent.vector
        return [partial(Loop, play, observation=observation, vector=vector) for play in agent.plays]
    if not isinstance(agent, Learner) and (lack := lacking_method(agent)):
        raise SettingError(lack)
    return [build or Copier(agent)]


class Held:
    """Gives builds that are in memory. They reach another process with the user's code inside."""

    def __init__(self, builds: list[Build]) -> None:
        self._builds: list[Build] | None = builds
        self._pickled = b""

    def __getstate__(self) -> dict[str, Any]:
        self._pickled = self._pickled or pickled(self._builds)
        return {"_builds": None, "_pickled": self._pickled}

    def __call__(self) -> list[Build]:
        """Unpickled only now, so that an import missing on a worker is this agent's failure."""
        if self._builds is None:
            self._builds = cloudpickle.loads(self._pickled)
        return self._builds


@cache
def builds_in(file: UserFile, problem: Problem) -> list[Build]:
    """Runs the user's file again, with the same random numbers as when it was checked."""
    with seeded():
        target, _ = file.find()
        if inspect.isclass(target) and hasattr(target, "act"):
            return [target]
        return builds_of(*sample_of(target), problem)


def portable(builds: Callable[[], list[Build]]) -> Callable[[], list[Build]]:
    """For a machine that lacks the user's files: the loaded agent, and what it may yet import."""
    modules = [each for each in modules_of(builds()) if is_users_module(each)]
    files = {name: path for each in modules for name, path in source_files(each).items()}
    sources = tuple((name, path.read_bytes()) for name, path in files.items())
    return partial(_unpacked, pickled(builds()), sources)


@cache
def _unpacked(builds: bytes, sources: tuple[tuple[str, bytes], ...]) -> list[Build]:
    folder = scratch_folder() / "sources"
    for name, source in sources:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source)
    sys.path.insert(0, str(folder))
    return list(cloudpickle.loads(builds))
