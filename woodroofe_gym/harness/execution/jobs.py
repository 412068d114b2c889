"""The units of work. Each is self-contained, and gives the same result wherever it runs."""

import importlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from woodroofe_gym.agent import Training
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.harness.execution.validation import validate
from woodroofe_gym.harness.isolation.randomness import isolated, seed_everything, set_gradients
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure, runs_name
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.independence import Player
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.play.yardsticks import play_yardsticks
from woodroofe_gym.harness.storage.blocks import Scores, Trained, Yardsticks
from woodroofe_gym.harness.storage.store import use_solution
from woodroofe_gym.utils.child import ChildDiedError, process_of

Outcome = Scores | Trained | Yardsticks | int | Failure
OnShare = Callable[[float], None]  # Hears how far along a long job is.


class Result(NamedTuple):
    experiment: int
    label: str
    train_seed: int | None
    runs: Sequence[int]
    outcome: Outcome
    seconds: float


@dataclass(frozen=True)
class Job(ABC):
    """A user's agent has its jobs to itself. Built-in ones share the drawing of the episodes."""

    entries: tuple[Entry, ...]  # Each for one training seed.
    block: Block
    experiment: int = 0
    solution: str | None = None  # A file's name: one system's Path cannot be made on another.
    seconds_left: float | None = None

    def run(self, on_share: OnShare = lambda _: None) -> list[Result]:
        """Do the work, in the agent's own process if it has one."""
        entry = self.entries[0]
        solve = partial(use_solution, self.solution, self.block.problem, self.block.discount)
        if not entry.own_process:
            if self.solution or self.block.problem.is_mixed:
                solve()
            outcomes, seconds = self._timed(on_share)
        else:
            try:
                with process_of(entry.token, entry.file.log if entry.file else None) as child:
                    child.call(solve)  # Before the agent's time starts.
                    outcomes, seconds = child.call(self._timed, self.seconds_left)
            except ChildDiedError as death:
                outcomes, seconds = [Failure.of_process(death, self._where(), entry.time_limit)], 0
        return [
            Result(self.experiment, each.label, each.train_seed, self.block.runs, outcome, seconds)
            for each, outcome in zip(self.entries, outcomes, strict=True)
        ]

    def _timed(self, on_share: OnShare = lambda _: None) -> tuple[list[Outcome], float]:
        started = time.perf_counter()
        try:
            # Imports come first, so that torch is there to be seeded, and what a user's file does
            # to its own process lasts.
            self.entries[0].builds()
            uses_torch = any(entry.plan and entry.built_in for entry in self.entries)
            torch = importlib.import_module("torch") if uses_torch else None
            with isolated():
                # A learner needs gradients, even if the caller has turned them off.
                set_gradients(any(each.gradients or each.plan for each in self.entries))
                if torch:
                    torch.set_default_dtype(torch.float32)
                outcomes = self._work(on_share)
        except AGENT_ERRORS as error:
            outcomes = [Failure.of(error, self._where())] * len(self.entries)
        return outcomes, time.perf_counter() - started

    @abstractmethod
    def _work(self, on_share: OnShare) -> list[Outcome]: ...

    def _where(self) -> str:
        return runs_name(self.block.runs)


@dataclass(frozen=True)
class TrainJob(Job):
    """Train one seed of a learner, unless its weights are given, and look at what it learned."""

    problem: Problem = field(kw_only=True)  # The block's own may have only a table's test rows.

    def _work(self, on_share: OnShare) -> list[Outcome]:
        (entry,), block = self.entries, replace(self.block, problem=self.problem)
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
        agents = [(each.build(), each.observation) for each in self.entries]
        if not entry.built_in:
            return [Player(*agents[0], entry.batched).play(block)]
        if not entry.batched:
            return [play_singly(block, *agents[0])]
        seed_everything(library_seed(block.seeds[0]))
        return [*play_batch(block, agents)]


class YardstickJob(Job):
    """Play one block with the problem's yardsticks. It has no entries."""

    def run(self, on_share: OnShare = lambda _: None) -> list[Result]:
        (outcome,) = self._work(on_share)
        return [Result(self.experiment, "", None, self.block.runs, outcome, 0)]

    def _work(self, on_share: OnShare) -> list[Outcome]:
        return [play_yardsticks(self.block)]


@dataclass(frozen=True)
class ReplayJob(Job):
    """Play some runs of a stored block again, and count them if they go the same."""

    stored: Scores = field(kw_only=True)

    def _work(self, on_share: OnShare) -> list[Outcome]:
        (entry,) = self.entries
        player = Player(entry.build(), entry.observation, entry.batched)
        return [player.repeats(self.block, self.stored)]
