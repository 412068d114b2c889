"""The units of work. Each is self-contained, and gives the same result wherever it runs."""

import dataclasses
import importlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from woodroofe_gym.agent import Training
from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.harness.execution.agent_processes import process_of
from woodroofe_gym.harness.execution.validation import validate
from woodroofe_gym.harness.isolation.inputs import Inputs, recording_inputs
from woodroofe_gym.harness.isolation.randomness import isolated, seed_everything
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure, runs_name
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.independence import play_checked
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.storage.blocks import Scores, Trained
from woodroofe_gym.harness.storage.solutions import use_solution
from woodroofe_gym.utils.child import ChildDiedError

Outcome = Scores | Trained | Failure
OnShare = Callable[[float], None]  # Hears how far along a long job is.


@dataclass(frozen=True)
class Result:
    experiment: int
    label: str
    train_seed: int | None
    runs: range
    outcome: Outcome
    inputs: Inputs
    seconds: float


@dataclass(frozen=True)
class Player:
    """One training seed of an entry."""

    entry: Entry
    train_seed: int | None = None
    weights: bytes | None = field(default=None, repr=False)

    def builder(self) -> Callable[[], Any]:
        """Imports all that the agent needs, so that torch is there to be seeded and limited."""
        build = self.entry.factory.builds()[self.train_seed or 0 if self.entry.given_seeds else 0]
        if self.entry.plan and self.entry.built_in:
            importlib.import_module("torch")
        return build if self.weights is None else partial(build().freeze, self.weights)


@dataclass(frozen=True)
class Job(ABC):
    """A user's agent has its jobs to itself. Built-in ones share the drawing of the episodes."""

    players: tuple[Player, ...]
    block: Block
    experiment: int = 0
    solution: Path | None = None
    seconds_left: float | None = None

    def run(self, on_share: OnShare | None = None) -> list[Result]:
        entry = self.players[0].entry
        if not entry.own_process:
            return self._run_here(on_share)
        try:
            with process_of(entry.token) as child:
                child.call(dataclasses.replace(self, players=())._prepare)  # On our own time.
                return child.call(self._run_here, self.seconds_left)
        except ChildDiedError as death:
            failure = Failure.of_process(death, self._where(), entry.time_limit)
            return self._results([failure], {}, 0.0)

    def _prepare(self) -> None:
        if self.solution:
            use_solution(self.solution, self.block.problem, self.block.discount)

    def _run_here(self, on_share: OnShare | None = None) -> list[Result]:
        self._prepare()
        started, built_in = time.perf_counter(), self.players[0].entry.built_in
        with nullcontext(Inputs()) if built_in else recording_inputs() as inputs:
            try:
                outcomes = self._work(on_share or (lambda _: None))
            except AGENT_ERRORS as error:
                outcomes = [Failure.of(error, self._where())] * len(self.players)
        return self._results(outcomes, inputs, time.perf_counter() - started)

    def _results(self, outcomes: list[Outcome], inputs: Inputs, seconds: float) -> list[Result]:
        return [
            Result(
                self.experiment, p.entry.label, p.train_seed, self.block.runs, each, inputs, seconds
            )
            for p, each in zip(self.players, outcomes, strict=True)
        ]

    @abstractmethod
    def _work(self, on_share: OnShare) -> list[Outcome]: ...

    @abstractmethod
    def _where(self) -> str: ...


class TrainJob(Job):
    """Train one seed of a learner, unless its weights are given, and look at what it learned."""

    def _work(self, on_share: OnShare) -> list[Outcome]:
        (player,), block = self.players, self.block
        entry, plan = player.entry, player.entry.plan
        assert plan is not None
        learner = player.builder()()
        # The keywords are complete, and a worker may not know an id that the user registered.
        training = Training(
            "Woodroofe-v0",
            dict(vars(block.observing(plan.observation))),
            plan,
            block.seed,
            player.train_seed or 0,
            lambda steps: on_share(steps / max(plan.steps, 1)),
        )
        with isolated():
            seed_everything(training.model_seed)
            given = plan.weights
            checkpoints = learner.train(training) if given is None else {plan.steps: given}
            trains, theta_range = entry.trains, plan.theta_range
            return [validate(learner, checkpoints, entry.observation, block, trains, theta_range)]

    def _where(self) -> str:
        return f"training seed {self.players[0].train_seed}"


class PlayJob(Job):
    """Play one block: the built-in batched agents together, or any other agent alone."""

    def _work(self, on_share: OnShare) -> list[Outcome]:
        block, entry = self.block, self.players[0].entry
        agents = [(player.builder(), player.entry.observation) for player in self.players]
        if not entry.built_in:
            return [play_checked(block, *agents[0], entry.batched)]
        with isolated():
            if not entry.batched:
                return [play_singly(block, *agents[0])]
            seed_everything(library_seed(block.seeds[0]))
            return [*play_batch(block, agents)]

    def _where(self) -> str:
        return runs_name(self.block.runs)
