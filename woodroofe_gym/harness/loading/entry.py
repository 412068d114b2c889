"""An `Entry`: an agent that has been checked, with all that the harness needs to know of it."""

import dataclasses
import inspect
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from woodroofe_gym.agent import Clairvoyant, Learner, Plan
from woodroofe_gym.core.facts import Facts, assumptions_of
from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.copies import Copier
from woodroofe_gym.harness.loading import carried_state
from woodroofe_gym.harness.loading.builds import Build, Held, builds_of, is_bare_model, sample_of
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.loading.specs import UserFile
from woodroofe_gym.harness.loading.trained.frozen import Frozen, acting_part, has_new_weights
from woodroofe_gym.harness.loading.trained.loop import Loop
from woodroofe_gym.harness.loading.trained.models import check_model
from woodroofe_gym.harness.loading.user_code import Choice
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError


@dataclass(frozen=True)
class Entry:
    label: str
    builds: Callable[[], list[Build]] = list  # Called in the process that plays.
    file: UserFile | None = None
    failure: Failure | None = None  # It could not be loaded.
    warnings: tuple[str, ...] = ()
    # How it plays.
    observation: str = "covariate"
    batched: bool = False
    plan: Plan | None = None  # For a `Learner`.
    given_seeds: int = 0  # How many trained policies stand for its training seeds.
    built_in: bool = False  # It can share a job with others, and its runs need no second play.
    own_process: bool = False
    time_limit: float | None = None
    # What the tables say of it.
    shown_theta: bool = False
    trained_elsewhere: bool = False
    own_loop: bool = False
    assumes: str = ""  # The structure that its rule takes for granted, in words.
    relies_on: tuple[str, ...] = ()  # The same, as names of `facts.ASSUMPTIONS`.
    choice: Choice | None = None  # Which of its file's agents it is.
    is_optimal: bool = False  # It is our Bayes-optimal policy, with no parameter changed.
    # What its stored work holds for.
    fingerprint: str = ""  # Differs whenever the agent might play differently.
    libraries: tuple[tuple[str, str], ...] = ()  # Each that it uses, with its version.
    recognisable: bool = True  # If not, the fingerprint may miss a change, and no work is reused.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # Names its process.
    # In a job: which of its training seeds plays.
    train_seed: int | None = None
    weights: bytes | None = field(default=None, repr=False)

    @property
    def online(self) -> bool:
        return self.plan is not None and self.plan.online

    @property
    def pretrained(self) -> bool:
        return self.plan is not None and not self.plan.online

    @property
    def trains(self) -> bool:
        return self.plan is not None and self.pretrained and self.plan.weights is None

    def for_seed(self, train_seed: int | None, weights: bytes | None = None) -> "Entry":
        return dataclasses.replace(self, train_seed=train_seed, weights=weights)

    def build(self) -> Build:
        """The function that makes a new agent for each run, or for each batch."""
        builds = self.builds()
        build = builds[self.train_seed] if self.given_seeds and self.train_seed else builds[0]
        return build if self.weights is None else partial(build().freeze, self.weights)


def entry_of(label: str, target: Any, problem: Problem, discount: float, named: bool) -> Entry:
    """Build and check an agent in this process. `named` says that a SPEC gave it."""
    try:
        agent, build = sample_of(target)
    except AGENT_ERRORS as error:
        if isinstance(error, SettingError) or not (
            inspect.isclass(target) and hasattr(target, "act")
        ):
            raise
        return Entry(label, failure=Failure.of(error, "loading", agent=target))
    builds = builds_of(agent, build, problem)
    if isinstance(agent, Frozen | Loop) or is_bare_model(agent):
        loop = builds[0]()
        observed = dataclasses.replace(problem, observation=loop.observation)
        return Entry(
            label,
            Held(builds),
            warnings=tuple(dict.fromkeys(_doubts_about_trained(agent, observed))),
            observation=loop.observation,
            batched=loop.vector is not None,
            given_seeds=len(builds) if len(builds) > 1 else 0,
            trained_elsewhere=True,
            own_loop=isinstance(agent, Loop),
        )
    kind, doubts = type(agent), list[str]()
    plan = _plan(agent, problem, discount) if isinstance(agent, Learner) else None
    asked = getattr(agent, "observation_kind", None) or problem.observation
    observation = plan.observation if plan else checks.choice("observation_kind", asked, OBSERVERS)
    if plan is None:
        observed = dataclasses.replace(problem, observation=observation)
        doubts += [] if build else carried_state.memory_of_instance(agent, observed)
        doubts += carried_state.uncalled_reset(kind, builds[0], observed)
    return Entry(
        label,
        Held(builds),
        warnings=tuple(doubts),
        observation=observation,
        batched=not plan.online if plan else bool(getattr(agent, "batched", False)),
        plan=plan,
        built_in=_is_ours(kind) and (named or target is kind or plan is not None),
        shown_theta=isinstance(agent, Clairvoyant),
        assumes=str(getattr(agent, "assumes", "")),
        relies_on=assumptions_of(agent),
        is_optimal=_is_ours(kind) and target is kind and kind.__name__ == "BayesOptimal",
    )


def _doubts_about_trained(agent: Any, problem: Problem) -> list[str]:
    if isinstance(agent, Loop):
        return []
    declared = isinstance(agent, Frozen) or hasattr(agent, "observation_kind")
    if not isinstance(agent, Frozen):
        agent = Frozen(agent, observation=problem.observation)
    doubts = []
    if has_new_weights(agent):
        doubts.append(
            "its weights have changed since its Frozen was built, and the new ones play. To keep a "
            "checkpoint, give Frozen a copy, or a model that you saved and loaded"
        )
    for model, wrap in zip(agent.policies, agent.wraps, strict=True):
        doubts += check_model(model, problem.observation, wrap, problem, declared)
        policy = acting_part(model)
        doubts += carried_state.memory_of_policy(policy, wrap, problem)
        doubts += carried_state.uncalled_reset(type(policy), Copier(policy), problem)
    return doubts


def _plan(learner: Learner, problem: Problem, discount: float) -> Plan:
    plan = learner.plan(Facts(problem, 0, discount))
    observation = checks.choice("observation", plan.observation, OBSERVERS)
    trained_on = plan.trained_on
    if not plan.online and plan.weights is None:
        trained_on = problem.keywords() | {"observation": observation}
    return dataclasses.replace(plan, observation=observation, trained_on=trained_on)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("woodroofe_agents.")
