"""All that an agent's author needs. The built-in agents use nothing else of the benchmark's core.

An agent follows `Agent` or `BatchedAgent`, and need not inherit from either. An agent that the
harness should train inherits from `Learner`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Protocol

import gymnasium

from woodroofe_gym.core import facts as _facts
from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.facts import BatchGenerator, Facts
from woodroofe_gym.core.kernel import KernelRegression
from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.core.posterior import KalmanFilter, Prior
from woodroofe_gym.core.ridge import RidgeRegression
from woodroofe_gym.core.seeding import library_seed, training_seeds
from woodroofe_gym.core.table_problem import problem_from
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Float32s, Floats, PerRun

__all__ = [
    "OBSERVATION_SIZES",
    "PAPER_MODEL",
    "Agent",
    "BatchGenerator",
    "BatchedAgent",
    "Clairvoyant",
    "CovariateLaw",
    "Facts",
    "Float32s",
    "Floats",
    "KalmanFilter",
    "KernelRegression",
    "Learner",
    "PerRun",
    "Plan",
    "Prior",
    "RidgeRegression",
    "Training",
    "checks",
]

_RECORDED_ROWS = 50_000

OBSERVATION_SIZES: Mapping[str, int] = MappingProxyType({k: v.size for k, v in OBSERVERS.items()})
"""The number of entries in each kind of observation, where there is one covariate."""

PAPER_MODEL: tuple[str, ...] = _facts.PAPER_MODEL
"""The `relies_on` of a rule that uses the paper's estimator: theta is constant, and f(X) is X."""


class Agent(Protocol):
    """Plays one run. The harness builds a new one for each run.

    It may also have a method `start(facts)`, which is called before the first step, and an
    attribute `observation_kind`, which asks for another observation, such as "history". With
    `relies_on`, a tuple of "constant theta", "linear response" and "identity response", it declares
    what it takes for granted, and tables say on which problems that is wrong. With
    `possible_models`, a tuple of pairs (drift, fold), it declares that no other model occurs. With
    `one_covariate = True`, it is refused on a table of several columns. With `aids`, a phrase or a
    list of them as for a `Loop`, it declares any help that it had before play.
    """

    def act(self, observation: Float32s, /) -> Any:
        """Choose an arm.

        Args:
            observation: A flat array that begins with the covariate X, or with a table's row.

        Returns:
            1 to pull arm 1, or 0.
        """

    def update(self, observation: Float32s, action: Any, reward: float, /) -> None:
        """Learn from the step just played.

        Args:
            observation: What `act` was given.
            action: What `act` returned.
            reward: What the chosen arm paid.
        """


class BatchedAgent(Protocol):
    """Plays many runs at once, which is far faster. No run may learn from another.

    It has the same optional members as an `Agent`. If each run needs much memory, it may set
    `largest_batch` to the most runs that it takes at once.

    Attributes:
        batched: True.
    """

    batched: ClassVar[bool]

    def act(self, observations: Float32s, /) -> Any:
        """Choose an arm in each run.

        Args:
            observations: An array of shape (runs, size).

        Returns:
            An array of shape (runs,), of 0 and 1 or of booleans.
        """

    def update(self, observations: Float32s, actions: Any, rewards: Floats, /) -> None:
        """Learn from the step just played.

        Args:
            observations: What `act` was given.
            actions: What `act` returned.
            rewards: What the chosen arm paid in each run.
        """


class Clairvoyant(ABC):
    """The only kind of agent that is shown theta. It is marked so, and never ranked."""

    @abstractmethod
    def reveal(self, theta: PerRun) -> None:
        """Called before the first step and, where theta drifts, before every later one.

        Args:
            theta: The true value at the coming step, for each run.
        """


@dataclass(frozen=True)
class Plan:
    """How a `Learner` will play one problem.

    Attributes:
        observation: The kind of observation that it takes.
        online: Whether a fresh learner plays each run. If not, trained weights do.
        steps: The steps of training before the first scored step.
        settings: JSON values for the manifest. A change to them makes stored work outdated.
        aids: A few words for each kind of help that it has in training. Every table shows them.
            The aid "trained on regret", or the setting signal="regret", is also a column there.
        weights: Weights to play as they are, so that nothing is trained.
        trained_on: The keywords of the environment that `weights` were trained on.
        theta_range: The least and the greatest theta, if training ignores the problem's theta and
            aims at the worst case over that range. Checkpoints are then chosen by their worst case.
    """

    observation: str
    online: bool = False
    steps: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    aids: tuple[str, ...] = ()
    weights: bytes | None = field(default=None, repr=False)
    trained_on: dict[str, Any] | None = None
    theta_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Training:
    """One training of a `Learner`, on episodes that nobody is scored on.

    Attributes:
        env_id: The environment to train on.
        keywords: Its keywords for `gym.make`, with the plan's observation kind.
        plan: What the learner planned.
        seed: The comparison's seed.
        train_seed: Which of the learner's trainings this is, from 0.
        report: Takes the number of steps done so far, for the progress bar.
    """

    env_id: str
    keywords: dict[str, Any]
    plan: Plan
    seed: int = 0
    train_seed: int = 0
    report: Callable[[int], None] = lambda _: None

    @property
    def trained_on(self) -> dict[str, Any]:
        """The keywords as JSON values, to keep with the weights.

        On a table they include its encoding, and fingerprints of up to 50,000 training rows.
        """
        return problem_from(self.keywords).training_record(_RECORDED_ROWS)

    @property
    def model_seed(self) -> int:
        """A seed below 2^32 for the learner's own randomness."""
        return library_seed(self.episode_seeds(1)[0])

    def episode_seeds(self, envs: int) -> Sequence[int]:
        """The seeds to reset the training environments with, once.

        Args:
            envs: The number of environments, at most 100,000.

        Returns:
            A seed for each, shared with no other training and with no scored episode.

        Raises:
            SettingError: If there are too many environments.
        """
        return training_seeds(self.seed, self.train_seed, envs)


class Learner(ABC):
    """An agent that the harness trains, or that drives its own loop.

    One that is trained writes `plan`, `train` and `freeze`. One that learns within each episode
    writes `plan` and `learn_online`.
    """

    @abstractmethod
    def plan(self, facts: Facts) -> Plan:
        """Decide how to play, before any work starts.

        Args:
            facts: What may be known of the problem.

        Returns:
            The plan.

        Raises:
            SettingError: If the learner's options do not fit the problem.
        """

    def train(self, training: Training) -> dict[int, bytes]:
        """Train once.

        Args:
            training: The environment and the seeds to train with.

        Returns:
            Checkpoints: weights, by the steps that they were trained for. The harness keeps the
            one that does best on validation episodes.
        """
        raise NotImplementedError("a learner whose plan is not online needs a method train")

    def freeze(self, weights: bytes) -> BatchedAgent:
        """Build the agent that is scored.

        Args:
            weights: One of the checkpoints of `train`, or the plan's weights.

        Returns:
            An agent whose `act` changes nothing, since the report asks it about many covariates.
        """
        raise NotImplementedError("a learner whose plan is not online needs a method freeze")

    def learn_online(self, env: gymnasium.Env[Any, Any], facts: Facts) -> None:
        """Play one scored episode to its end, learning from nothing.

        Args:
            env: That episode. Its `info` is empty, and no reset starts another.
            facts: What may be known of the problem, with this run's random generator.
        """
        raise NotImplementedError("a learner whose plan is online needs a method learn_online")
