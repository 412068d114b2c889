"""How the harness talks to agents that need more than `act` and `update`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium

from woodroofe_gym.arrays import PerRun
from woodroofe_gym.problem import Problem


class Clairvoyant(ABC):
    """The only kind of agent that is shown theta. It is marked so, and never ranked."""

    @abstractmethod
    def reveal(self, theta: PerRun) -> None: ...


@dataclass(frozen=True)
class Plan:
    """How a learner will play one problem."""

    online: bool  # A fresh learner for each run, or else a trained and frozen one.
    observation: str
    settings: dict[str, Any]  # JSON values.
    steps: int = 0  # Of training, before the first scored step.
    trained_on: dict[str, Any] | None = None  # The keywords of the training problem.
    weights: bytes | None = field(default=None, repr=False)  # Given, so nothing is trained.


@dataclass(frozen=True)
class Checkpoint:
    steps: int
    weights: bytes = field(repr=False)


class Learner(ABC):
    """An agent that is trained, or that drives its own loop."""

    @abstractmethod
    def plan(self, problem: Problem) -> Plan:
        """Settle every setting, and raise `SettingError` for one that cannot be used."""

    @abstractmethod
    def train(
        self, problem: Problem, seed: int, train_seed: int, on_steps: Callable[[int], None]
    ) -> list[Checkpoint]:
        """Train on the training episodes of these seeds. The last checkpoint is the result."""

    @abstractmethod
    def freeze(self, weights: bytes) -> Any:
        """A batched agent that plays with these weights. Its `act` has no side effect."""

    @abstractmethod
    def learn_online(self, env: gymnasium.Env[Any, Any], problem: Problem, seed: int) -> None:
        """Play one episode of `env` with a fresh learner."""
