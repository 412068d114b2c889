"""Turns a class, a function or an object into a way to build a fresh agent for each run."""

import dataclasses
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from woodroofe_gym.agent import Learner
from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.object_graph import Copier, is_instance
from woodroofe_gym.harness.loading.instances import refuse_if_used
from woodroofe_gym.harness.loading.specs import Found
from woodroofe_gym.harness.loading.trained import models
from woodroofe_gym.harness.loading.trained.frozen import Frozen, FrozenAgent, acting_part
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

Build = Callable[[], Any]
_DECLARED = {"observation_kind", "batched", "assumes"}
_AS_FROZEN = 'To enter a policy, write Frozen(policy, observation="summary"), with its own kind'


@dataclasses.dataclass(frozen=True)
class Builders:
    builds: list[Build]  # One for each training seed of a `Frozen`, and else just one.
    sample: Any  # An agent or its class, to read its attributes from.
    observation: str


def builders_of(found: Found, problem: Problem) -> Builders:
    target = found.target
    if is_instance(target, "torch.nn", "Module") and not _is_built(target):
        raise SettingError(f"a torch module does not say what it observes. {_AS_FROZEN}")
    if inspect.isabstract(target):
        lacking = ", ".join(sorted(target.__abstractmethods__))
        raise SettingError(f"{target.__name__} must define {lacking}")
    if inspect.isclass(target) or (callable(target) and not _is_built(target)):
        build: Build = partial(target, **found.parameters)
        _check_arguments(build)
        if inspect.isclass(target) and _can_wait(target, found):
            return _for_agent(build, target, problem)
        target = build()
        if not hasattr(target, "act") or isinstance(found.target, type) or build() is not target:
            return _for_object(target, problem, build)
    return _for_object(target, problem, None)


def _for_object(agent: Any, problem: Problem, build: Build | None) -> Builders:
    """Without `build`, the object itself is all that there is, and is copied."""
    if hasattr(agent, "predict") and not (hasattr(agent, "act") or isinstance(agent, Learner)):
        agent = models.frozen_from_bare(agent, problem)
    if isinstance(agent, Frozen):
        space, builds = models.space_of(problem, agent.observation), list[Build]()
        for policy, wrap in zip(agent.policies, agent.wraps, strict=True):
            models.check_fit(policy, agent.observation, wrap, problem)
            builds.append(partial(FrozenAgent, acting_part(policy), wrap, space))
        return Builders(builds, FrozenAgent, agent.observation)
    builders = _for_agent(build or Copier(agent), agent, problem)
    if build is None and not isinstance(agent, Learner):
        refuse_if_used(agent, dataclasses.replace(problem, observation=builders.observation))
    return builders


def _for_agent(build: Build, sample: Any, problem: Problem) -> Builders:
    if not (isinstance(sample, Learner) or (hasattr(sample, "act") and hasattr(sample, "update"))):
        raise SettingError("an agent needs the methods act and update, or SB3's predict")
    kind = getattr(sample, "observation_kind", None) or problem.observation
    return Builders([build], sample, checks.choice("observation_kind", kind, OBSERVERS))


def _is_built(target: Any) -> bool:
    return any(hasattr(target, method) for method in ("act", "predict", "plan"))


def _check_arguments(build: Build) -> None:
    try:
        inspect.signature(build).bind()
    except TypeError as error:
        raise SettingError(f"an agent is built with no arguments: {error}. {_AS_FROZEN}") from error
    except ValueError:
        pass  # It has no signature to check.


def _can_wait(kind: type, found: Found) -> bool:
    """Whether a class says all that we need without being built, which may be slow."""
    if found.parameters or found.installed or not hasattr(kind, "act"):
        return False
    methods = [each for base in kind.__mro__ for each in vars(base).values()]
    named = {
        name for each in methods if inspect.isfunction(each) for name in each.__code__.co_names
    }
    return not any(
        name in named or isinstance(getattr(kind, name, None), property) for name in _DECLARED
    )
