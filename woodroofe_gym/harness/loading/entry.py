"""An `Entry`: an agent that has been checked, with all that the harness needs to know of it."""

import dataclasses
import hashlib
import inspect
import sys
import uuid
from dataclasses import dataclass, field

from woodroofe_gym.agent import Clairvoyant, Learner, Plan
from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.fingerprint import code_digest, state_digest
from woodroofe_gym.harness.isolation.object_graph import modules_of
from woodroofe_gym.harness.loading.builders import Builders, builders_of
from woodroofe_gym.harness.loading.factory import Factory, ObjectFactory, users_code_by_value
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.loading.specs import Found
from woodroofe_gym.harness.loading.trained.frozen import FrozenAgent
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.paths import is_users_module


@dataclass(frozen=True)
class Entry:
    label: str
    factory: Factory = field(default_factory=lambda: ObjectFactory([]))
    fingerprint: str = ""  # Differs whenever the agent might play differently.
    observation: str = "covariate"
    batched: bool = False
    plan: Plan | None = None  # For a `Learner`.
    shown_theta: bool = False
    trained_elsewhere: bool = False
    given_seeds: int = 0  # How many trained policies stand for its training seeds.
    assumes: str = ""  # The structure that its rule takes for granted.
    built_in: bool = False  # It can share a job with others, and its runs need no second play.
    recognisable: bool = True  # If not, the fingerprint may miss a change, and no work is reused.
    own_process: bool = False
    time_limit: float | None = None
    failure: Failure | None = None  # It could not be loaded.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # Names its process.

    @property
    def online(self) -> bool:
        return self.plan is not None and self.plan.online

    @property
    def pretrained(self) -> bool:
        return self.plan is not None and not self.plan.online

    @property
    def trains(self) -> bool:
        return self.plan is not None and self.pretrained and self.plan.weights is None


def entry_of(label: str, found: Found, problem: Problem, discount: float) -> Entry:
    """The entry of an agent that is in this process. It has no fingerprint yet."""
    builders = builders_of(found, problem)
    sample, plan = builders.sample, _plan(builders, problem, discount)
    kind = sample if inspect.isclass(sample) else type(sample)
    is_class = inspect.isclass(found.target)
    return Entry(
        label,
        ObjectFactory(builders.builds),
        observation=plan.observation if plan else builders.observation,
        batched=not plan.online if plan else bool(getattr(sample, "batched", False)),
        plan=plan,
        shown_theta=issubclass(kind, Clairvoyant),
        trained_elsewhere=kind is FrozenAgent,
        given_seeds=len(builders.builds) if len(builders.builds) > 1 else 0,
        assumes=str(getattr(sample, "assumes", "")),
        built_in=(is_class or isinstance(sample, Learner))
        and kind.__module__.startswith("woodroofe_agents."),
    )


def with_fingerprint(entry: Entry, found: Found, from_files: object = None) -> Entry:
    """`from_files` identifies what was read to make an agent that has only just been loaded."""
    builds, target = entry.factory.builds(), found.target
    defining = sys.modules.get(getattr(target, "__module__", ""))
    modules = [each for each in modules_of([target, builds]) if is_users_module(each)]
    if defining and (inspect.isclass(target) or inspect.isfunction(target) or entry.built_in):
        modules.append(defining)
    state: str | None = ""
    if from_files is None and not found.installed:
        with users_code_by_value(builds):
            state = state_digest(builds)
    name = getattr(target, "__qualname__", type(target).__qualname__)
    plan = entry.plan and dataclasses.astuple(entry.plan)
    identity = name, code_digest(modules, found.parameters), state, from_files, plan
    digest = hashlib.sha256(ascii((identity, entry.observation)).encode()).hexdigest()
    return dataclasses.replace(entry, fingerprint=digest, recognisable=state is not None)


def _plan(builders: Builders, problem: Problem, discount: float) -> Plan | None:
    if not isinstance(builders.sample, Learner):
        return None
    plan = builders.sample.plan(Facts(problem, 0, discount))
    observation = checks.choice("observation", plan.observation, OBSERVERS)
    trained_on = plan.trained_on
    if not plan.online and plan.weights is None:
        trained_on = problem.keywords() | {"observation": observation}
    return dataclasses.replace(plan, observation=observation, trained_on=trained_on)
