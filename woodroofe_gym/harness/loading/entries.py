"""Turns whatever a user passes as an agent into an `Entry`, checked before any work starts."""

import copy
import dataclasses
import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from woodroofe_gym.agent import Clairvoyant, Learner, Plan
from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.loading import predictor
from woodroofe_gym.harness.loading.factory import AgentFactory
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS
from woodroofe_gym.harness.loading.specs import Found, find
from woodroofe_gym.harness.loading.user_code import is_users
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

MAX_AGENTS = 100


@dataclass(frozen=True)
class Entry:
    label: str
    factory: AgentFactory
    fingerprint: str  # Differs whenever the agent might play differently.
    observation: str
    batched: bool
    plan: Plan | None = None  # For a `Learner`.
    shown_theta: bool = False
    trained_elsewhere: bool = False
    given_seeds: int = 0  # How many trained policies stand for its training seeds.
    assumes: str = ""  # The structure that its rule takes for granted.

    @property
    def online(self) -> bool:
        return self.plan is not None and self.plan.online

    @property
    def frozen(self) -> bool:
        return self.plan is not None and not self.plan.online

    @property
    def trains(self) -> bool:
        return self.plan is not None and self.frozen and self.plan.weights is None


def label_agents(agents: Any, fewest: int = 1) -> list[tuple[str, Any]]:
    """`agents` is one agent, a list of agents and (name, agent) pairs, or a dict of them."""
    if isinstance(agents, Mapping):
        agents = agents.items()
    elif isinstance(agents, str) or not isinstance(agents, Iterable):
        agents = [agents]
    labelled = [agent if isinstance(agent, tuple) else (_name_of(agent), agent) for agent in agents]
    if not fewest <= len(labelled) <= MAX_AGENTS:
        raise SettingError(f"a comparison takes 1 to {MAX_AGENTS} agents, got {len(labelled)}")
    labels = [label for label, _ in labelled]
    for label in labels:
        if not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise SettingError(f"an agent's name must be one line of text, got {label!r}")
        if labels.count(label) > 1:
            raise SettingError(f"two agents are called {label!r}; each needs a name of its own")
    return labelled


def load_entry(label: str, agent: Any, problem: Problem, discount: float = 1.0) -> Entry:
    try:
        return _load_entry(label, find(agent), problem, discount)
    except AGENT_ERRORS as error:
        cause = error if isinstance(error, SettingError) else f"{type(error).__name__}: {error}"
        named = repr(label) in str(cause)
        raise SettingError(str(cause) if named else f"agent {label!r}: {cause}") from error


def _name_of(agent: Any) -> str:
    return agent if isinstance(agent, str) else getattr(agent, "__name__", type(agent).__name__)


def _load_entry(label: str, found: Found, problem: Problem, discount: float) -> Entry:
    build, sample = _builder(found)
    observation = getattr(sample, "observation_kind", None) or problem.observation
    plan, state = None, None
    is_model = not isinstance(sample, Learner) and not hasattr(sample, "act")
    if isinstance(sample, Learner):
        plan = sample.plan(Facts(problem, 0, discount))
        if not plan.online and plan.weights is None:
            trained_on = problem.keywords() | {"observation": plan.observation}
            plan = dataclasses.replace(plan, trained_on=trained_on)
        observation, batched = plan.observation, not plan.online
    elif is_model and hasattr(sample, "predict"):
        observation, batched = predictor.observation_kind(sample) or observation, True
        model = predictor.acting_part(sample)
        build, state = partial(predictor.Predictor, model), predictor.weights_digest(model)
    elif is_model or not hasattr(sample, "update"):
        raise SettingError("an agent needs the methods act and update, or SB3's predict")
    else:
        batched = getattr(sample, "batched", False) is True
        if type(sample).__module__.startswith("woodroofe_agents.") and hasattr(sample, "start"):
            build().start(Facts(problem, 0, discount))  # It refuses a problem that it cannot play.

    factory = AgentFactory(build, found.modules)
    if state is None and not found.from_source:
        state = factory.state_digest()
    identity = factory.source_digest(), state, found.parameters, plan and dataclasses.astuple(plan)
    kind = sample if inspect.isclass(sample) else type(sample)
    return Entry(
        label,
        factory,
        hashlib.sha256(repr((kind.__qualname__, identity)).encode()).hexdigest(),
        checks.choice("observation_kind", observation, OBSERVERS),
        batched,
        plan,
        shown_theta=issubclass(kind, Clairvoyant),
        trained_elsewhere=is_model,
        assumes=str(getattr(sample, "assumes", "")),
    )


def _builder(found: Found) -> tuple[Callable[[], Any], Any]:
    """A function that builds a fresh agent, and something that shows the agent's attributes."""
    target = found.target
    is_agent = any(hasattr(target, method) for method in ("act", "predict", "plan"))
    if not inspect.isclass(target) and (is_agent or not callable(target)):
        return partial(copy.deepcopy, target), target
    build = partial(target, **found.parameters)
    users_class = inspect.isclass(target) and all(map(is_users, found.modules[:1]))
    if users_class and hasattr(target, "act") and not found.parameters:
        inspect.signature(target).bind()  # Checked, not built: it is built once for each run.
        return build, target
    return build, build()
