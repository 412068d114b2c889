"""An `Entry`: an agent that has been checked, with the functions that build it for each run."""

import dataclasses
import inspect
import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Generic, TypeVar

import cloudpickle

from woodroofe_gym.agent import Clairvoyant, Learner, Plan
from woodroofe_gym.core.facts import Facts, assumptions_of, possible_models_of
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.observations import OBSERVERS, largest_batch_for
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.harness.isolation.copies import Copier, pickled
from woodroofe_gym.harness.isolation.object_graph import is_instance
from woodroofe_gym.harness.isolation.randomness import gradients_set_to, has_gradients, seeded
from woodroofe_gym.harness.loading import carried_state
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure, lacking_method
from woodroofe_gym.harness.loading.models import check_model, observation_of, trainings_of
from woodroofe_gym.harness.loading.specs import UserFile
from woodroofe_gym.harness.loading.trained import (
    Frozen,
    Loop,
    acting_part,
    checked_aids,
    has_new_weights,
    loop_of,
)
from woodroofe_gym.harness.loading.user_code import Choice
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

T = TypeVar("T")
Build = Callable[[], Any]
# Other libraries call such methods before each episode. Those on weights are torch's own.
_RESET = re.compile(r"reset(?!_(param|weight|noise|running))\w*|(new|begin|start)_episode")
_AS_TRAINED = (
    'To enter a policy, write Frozen(policy, observation="summary"), with its own kind, and to '
    f"enter a function that plays an environment, Loop(play, observation=...). {checks.LOG_INSTEAD}"
)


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
    own_largest_batch: int | None = None
    plan: Plan | None = None  # For a `Learner`.
    given_seeds: int = 0  # How many trained policies stand for its training seeds.
    built_in: bool = False  # It can share a job with others, and its runs need no second play.
    gradients: bool = True  # Its author had not turned off torch's gradients.
    own_process: bool = False
    time_limit: float | None = None
    # What the tables say of it.
    shown_theta: bool = False
    trained_elsewhere: bool = False
    parts_met: frozenset[str | None] = frozenset()  # The parts that hold a row of its training.
    own_loop: bool = False
    declared_aids: tuple[str, ...] = ()  # Its `aids`, which are a user's own words.
    assumes: str = ""  # The structure that its rule takes for granted, in words.
    relies_on: tuple[str, ...] = ()  # The same, as names of `facts.ASSUMPTIONS`.
    possible_models: tuple[Model, ...] = ()  # The only ones that it allows for, if it has a list.
    choice: Choice | None = None  # Which of its file's agents it is.
    is_optimal: bool = False  # It is our Bayes-optimal policy, with no parameter changed.
    # Stored work and processes.
    fingerprint: str = ""  # Of its source and parameters.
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

    @property
    def largest_batch(self) -> int | None:
        """The most runs that it plays at once, if each needs much memory."""
        limits = self.own_largest_batch, largest_batch_for(self.observation)
        return min(filter(None, limits), default=None)

    def for_seed(self, train_seed: int | None, weights: bytes | None = None) -> "Entry":
        return dataclasses.replace(self, train_seed=train_seed, weights=weights)

    def build(self) -> Build:
        """Return the function that makes a new agent for each run, or for each batch."""
        builds = self.builds()
        build = builds[self.train_seed] if self.given_seeds and self.train_seed else builds[0]
        return build if self.weights is None else partial(build().freeze, self.weights)


class Portable(Generic[T]):
    """A function without arguments, which reaches another process with the user's code inside."""

    def __init__(self, function: Callable[[], T]) -> None:
        self._function: Callable[[], T] | None = function
        self._pickled, self._gradients = b"", has_gradients()

    def __getstate__(self) -> dict[str, Any]:
        self._pickled = self._pickled or pickled(self._function)
        return vars(self) | {"_function": None}

    def __call__(self) -> T:
        # Unpickled only now, so that an import missing on a worker is this agent's failure.
        if self._function is None:
            self._function = cloudpickle.loads(self._pickled)
        with gradients_set_to(self._gradients):  # Another process does not inherit the setting.
            return self._function()


def entry_of(label: str, target: Any, problem: Problem, discount: float, named: bool) -> Entry:
    """Build and check an agent in this process. `named` says that a SPEC gave it."""
    gradients = has_gradients()
    try:
        agent, factory = _sample_of(target)
    except AGENT_ERRORS as error:
        is_agent_class = inspect.isclass(target) and hasattr(target, "act")
        if isinstance(error, SettingError) or not is_agent_class:
            raise
        return Entry(label, failure=Failure.of(error, "loading", agent=target))
    builds = _builds_of(agent, factory, problem)
    entry = Entry(label, Portable(partial(list, builds)), gradients=gradients)
    trainings = trainings_of(agent)
    if isinstance(agent, Frozen | Loop) or _is_model(agent):
        loop = builds[0]()
        observed = dataclasses.replace(problem, observation=loop.observation)
        entry = dataclasses.replace(
            entry,
            warnings=tuple(dict.fromkeys(_check_trained(agent, observed))),
            observation=loop.observation,
            batched=loop.vector is not None,
            given_seeds=len(builds) if len(builds) > 1 else 0,
            trained_elsewhere=True,
            own_loop=isinstance(agent, Loop),
            declared_aids=_aids_of(agent),
        )
        return _with_trainings(entry, trainings, problem)
    _check_columns(agent, problem)
    kind, warnings = type(agent), list[str]()
    plan = _plan(agent, problem, discount) if isinstance(agent, Learner) else None
    is_ours = kind.__module__.startswith("woodroofe_agents.")
    asked = getattr(agent, "observation_kind", None) or problem.observation
    if is_ours and asked == "posterior":  # Our rules read the row, which that does not hold.
        asked = "covariate"
    observation = plan.observation if plan else checks.choice("observation_kind", asked, OBSERVERS)
    observed = dataclasses.replace(problem, observation=observation)  # A table may refuse it.
    if plan is None and isinstance(builds[0], Copier):
        warnings = carried_state.memory_of_instance(builds[0], observed)
    if plan is None:
        warnings += _uncalled_resets(agent)
    if is_ours and "linear response" in assumptions_of(agent):
        warnings += problem.scale_warnings()
    if plan and plan.trained_on:
        trainings.append(plan.trained_on)
    entry = dataclasses.replace(
        entry,
        warnings=tuple(warnings),
        declared_aids=_aids_of(agent),
        observation=observation,
        batched=not plan.online if plan else bool(getattr(agent, "batched", False)),
        plan=plan,
        own_largest_batch=_largest_batch_of(agent),
        built_in=is_ours and (named or target is kind or plan is not None),
        shown_theta=isinstance(agent, Clairvoyant),
        assumes=str(getattr(agent, "assumes", "")),
        relies_on=assumptions_of(agent),
        possible_models=possible_models_of(agent),
        is_optimal=is_ours and target is kind and kind.__name__ == "BayesOptimal",
    )
    return _with_trainings(entry, trainings, problem)


def _with_trainings(entry: Entry, trainings: list[dict[str, Any]], problem: Problem) -> Entry:
    """Add what follows from the trainings that we can see: the rows met, and any new encoding."""
    changes = [text for each in trainings for text in problem.encoding_changes(each)]
    met = frozenset(part for each in trainings for part in problem.parts_met_in(each))
    return dataclasses.replace(entry, parts_met=met, warnings=(*entry.warnings, *changes[:1]))


@cache
def builds_in(file: UserFile, problem: Problem) -> list[Build]:
    """Run the user's file again, with the same random numbers as when it was checked."""
    with seeded():
        target, _ = file.find()
        if inspect.isclass(target) and hasattr(target, "act"):
            return [target]
        return _builds_of(*_sample_of(target), problem)


def _sample_of(target: Any) -> tuple[Any, Build | None]:
    """Return a sample agent and its factory. The factory is None for an instance."""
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


def _check_columns(agent: Any, problem: Problem) -> None:
    columns = problem.covariates.columns
    if columns > 1 and getattr(agent, "one_covariate", False):
        raise SettingError(
            f"it is built for one X, and the table has {columns} columns. Use kernel-ucb, "
            "ridge-ucb, ridge-thompson, ridge-greedy, linucb, ppo, a2c or dqn, which play rows"
        )


def _uncalled_resets(agent: Any) -> list[str]:
    """Warn of a method that its author may expect to be called before each run."""
    kind = type(agent)
    resets = [n for n in dir(kind) if _RESET.fullmatch(n) and inspect.isfunction(getattr(kind, n))]
    openings = [vars(base).get(name) for base in kind.__mro__ for name in ("__init__", "start")]
    used: set[str] = set()
    for method in filter(inspect.isfunction, openings):
        used.update(method.__code__.co_names)
    return [
        f"the harness never calls its method {name}. If each run should begin with it, call it "
        "from __init__ or from start(self, facts), or enter a Loop"
        for name in resets
        if name not in used
    ]


def _aids_of(agent: Any) -> tuple[str, ...]:
    """Check the optional attribute `aids`. An instance may use that name for data of its own."""
    aids = getattr(agent, "aids", ())
    phrases = aids if isinstance(aids, list | tuple) else [aids]
    is_declared = hasattr(type(agent), "aids") or all(isinstance(each, str) for each in phrases)
    return checked_aids(aids) if is_declared else ()


def _largest_batch_of(agent: Any) -> int | None:
    most = getattr(agent, "largest_batch", None)
    return None if most is None else checks.whole("largest_batch", most, 1)


def _is_model(agent: Any) -> bool:
    return hasattr(agent, "predict") and not (hasattr(agent, "act") or isinstance(agent, Learner))


def _builds_of(agent: Any, factory: Build | None, problem: Problem) -> list[Build]:
    """Return a build for each training seed. A trained policy of any kind becomes a `Loop`."""
    if _is_model(agent):
        agent = Frozen(agent, observation=observation_of(agent, problem))
    if isinstance(agent, Frozen):
        agent = loop_of(agent)
    if isinstance(agent, Loop):
        observation, vector = agent.observation, agent.vector
        return [partial(Loop, play, observation=observation, vector=vector) for play in agent.plays]
    if not (isinstance(agent, Learner) or (hasattr(agent, "act") and hasattr(agent, "update"))):
        raise SettingError(lacking_method(agent))
    return [factory or Copier(agent)]


def _check_trained(agent: Any, problem: Problem) -> list[str]:
    """Refuse a policy that was surely used in another way, and return warnings of the rest."""
    if isinstance(agent, Loop):
        return []
    declared = isinstance(agent, Frozen) or hasattr(agent, "observation_kind")
    if not isinstance(agent, Frozen):
        agent = Frozen(agent, observation=problem.observation)
    warnings = []
    if has_new_weights(agent):
        warnings.append(
            "its weights have changed since its Frozen was built, and the new ones play. To keep a "
            "checkpoint, give Frozen a copy, or a model that you saved and loaded"
        )
    for model, wrap in zip(agent.policies, agent.wraps, strict=True):
        warnings += check_model(model, problem.observation, wrap, problem, declared)
        warnings += _uncalled_resets(model)
        warnings += carried_state.memory_of_policy(acting_part(model), wrap, problem)
    return warnings


def _plan(learner: Learner, problem: Problem, discount: float) -> Plan:
    plan = learner.plan(Facts(problem, 0, discount))
    observation = checks.choice("observation", plan.observation, OBSERVERS)
    trained_on = plan.trained_on
    if not plan.online and plan.weights is None:
        trained_on = problem.for_stream(Stream.TRAINING).keywords() | {"observation": observation}
    return dataclasses.replace(plan, observation=observation, trained_on=trained_on)
