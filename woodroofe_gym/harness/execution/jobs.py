"""The units of work. Each is self-contained, and gives the same result wherever it runs."""

import dataclasses
import importlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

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
from woodroofe_gym.harness.play.independence import Player
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.storage.blocks import Scores, Trained
from woodroofe_gym.harness.storage.solutions import use_solution
from woodroofe_gym.theory.floor import floor_of
from woodroofe_gym.utils.child import ChildDiedError

Outcome = Scores | Trained | Failure
OnShare = Callable[[float], None]  # Hears how far along a long job is.


@dataclass(frozen=True)
class Result:
    experiment: int
    label: str
    train_seed: int | None
    runs: Sequence[int]
    outcome: Outcome
    inputs: Inputs
    seconds: float


@dataclass(frozen=True)
class Job(ABC):
    """A user's agent has its jobs to itself. Built-in ones share the drawing of the episodes."""

    entries: tuple[Entry, ...]  # Each for one training seed.
    block: Block
    experiment: int = 0
    solution: str | None = None  # A file's name: one system's Path cannot be made on another.
    seconds_left: float | None = None

    def run(self, on_share: OnShare | None = None) -> list[Result]:
        entry = self.entries[0]
        if not entry.own_process:
            return self._run_here(on_share)
        try:
            with process_of(entry.token, entry.file.log if entry.file else None) as child:
                child.call(dataclasses.replace(self, entries=())._prepare)  # On our own time.
                return child.call(self._run_here, self.seconds_left)
        except ChildDiedError as death:
            failure = Failure.of_process(death, self._where(), entry.time_limit)
            return self._results([failure], {}, 0.0)

    def _prepare(self) -> None:
        if self.solution:
            use_solution(Path(self.solution), self.block.problem, self.block.discount)
        elif self.block.problem.is_mixed:
            floor_of(self.block.problem, self.block.discount)

    def _run_here(self, on_share: OnShare | None = None) -> list[Result]:
        self._prepare()
        started, built_in = time.perf_counter(), self.entries[0].built_in
        with nullcontext(Inputs()) if built_in else recording_inputs() as inputs:
            try:
                outcomes = self._work(on_share or (lambda _: None))
            except AGENT_ERRORS as error:
                outcomes = [Failure.of(error, self._where())] * len(self.entries)
        return self._results(outcomes, inputs, time.perf_counter() - started)

    def _results(self, outcomes: list[Outcome], inputs: Inputs, seconds: float) -> list[Result]:
        return [
            Result(
                experiment=self.experiment,
                label=entry.label,
                train_seed=entry.train_seed,
                runs=self.block.runs,
                outcome=outcome,
                inputs=inputs,
                seconds=seconds,
            )
            for entry, outcome in zip(self.entries, outcomes, strict=True)
        ]

    @abstractmethod
    def _work(self, on_share: OnShare) -> list[Outcome]: ...

    @abstractmethod
    def _where(self) -> str: ...


class TrainJob(Job):
    """Train one seed of a learner, unless its weights are given, and look at what it learned."""

    def _work(self, on_share: OnShare) -> list[Outcome]:
        (entry,), block = self.entries, self.block
        plan = entry.plan
        assert plan is not None
        # The keywords are complete, and a worker may not know an id that the user registered.
        training = Training(
            "Woodroofe-v0",
            dict(vars(block.observing(plan.observation))),
            plan,
            block.seed,
            entry.train_seed or 0,
            lambda steps: on_share(steps / max(plan.steps, 1)),
        )
        with _prepared(self.entries):
            learner = entry.build()()
            seed_everything(training.model_seed)
            given = plan.weights
            checkpoints = learner.train(training) if given is None else {plan.steps: given}
            trains, theta_range = entry.trains, plan.theta_range
            return [validate(learner, checkpoints, entry.observation, block, trains, theta_range)]

    def _where(self) -> str:
        return f"training seed {self.entries[0].train_seed}"


class PlayJob(Job):
    """Play one block: the built-in batched agents together, or any other agent alone."""

    def _work(self, on_share: OnShare) -> list[Outcome]:
        block, entry = self.block, self.entries[0]
        with _prepared(self.entries):
            agents = [(each.build(), each.observation) for each in self.entries]
            if not entry.built_in:
                return [Player(*agents[0], entry.batched).play(block)]
            if not entry.batched:
                return [play_singly(block, *agents[0])]
            seed_everything(library_seed(block.seeds[0]))
            return [*play_batch(block, agents)]

    def _where(self) -> str:
        return runs_name(self.block.runs)


@contextmanager
def _prepared(entries: Sequence[Entry]) -> Iterator[None]:
    """Imports all that the agents need, so that torch is there to be seeded and limited."""
    if entries[0].own_process:
        entries[0].builds()  # What its file does to its own process must last.
    uses_torch = any(entry.plan and entry.built_in for entry in entries)
    torch = importlib.import_module("torch") if uses_torch else None
    with isolated():
        if torch:
            torch.set_default_dtype(torch.float32)
        yield
