"""The units of work. Each is self-contained, and gives the same result wherever it runs."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from woodroofe_gym.agent import Training
from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.harness.execution.validation import validate
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.randomness import isolated, seed_everything
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.storage.blocks import Scores, Trained


@dataclass(frozen=True)
class Result:
    label: str
    train_seed: int | None
    runs: range
    outcome: Scores | Trained | Failure


@dataclass(frozen=True)
class Player:
    entry: Entry
    train_seed: int | None
    weights: bytes | None = field(default=None, repr=False)

    def builder(self) -> Callable[[], Any]:
        """Imports all that the agent needs, so that torch is there to be seeded and limited."""
        build = self.entry.factory.builder()
        if self.entry.plan:
            importlib.import_module("torch")
        return build if self.weights is None else partial(build().freeze, self.weights)

    def result(self, block: Block, outcome: Scores | Trained | Failure) -> Result:
        return Result(self.entry.label, self.train_seed, block.runs, outcome)


@dataclass(frozen=True)
class Job(ABC):
    players: tuple[Player, ...]
    block: Block

    @abstractmethod
    def run(self, on_share: Callable[[float], None]) -> list[Result]:
        """`on_share` hears how far along a long job is."""


class TrainJob(Job):
    """Train one seed of a learner, unless its weights are given, and look at what it learned."""

    def run(self, on_share: Callable[[float], None]) -> list[Result]:
        (player,), block = self.players, self.block
        entry, plan = player.entry, player.entry.plan
        assert plan is not None
        outcome: Trained | Failure
        try:
            learner = player.builder()()
            with isolated():
                if plan.weights is None:
                    checkpoints = learner.train(
                        Training(
                            "Woodroofe-v0",
                            dict(vars(block.observing(plan.observation))),
                            plan,
                            block.seed,
                            player.train_seed or 0,
                            lambda steps: on_share(steps / max(plan.steps, 1)),
                        )
                    )
                else:
                    checkpoints = {plan.steps: plan.weights}
                outcome = validate(learner, checkpoints, entry.observation, block, entry.trains)
        except AGENT_ERRORS as error:
            outcome = Failure.of(error, f"training seed {player.train_seed}")
        return [player.result(block, outcome)]


class PlayJob(Job):
    """Play one block: all the batched agents together, or one agent run by run."""

    def run(self, on_share: Callable[[float], None]) -> list[Result]:
        block, results, ready, agents = self.block, [], [], []
        for player in self.players:
            try:
                agents.append((player.builder(), player.entry.observation))
                ready.append(player)
            except AGENT_ERRORS as error:
                results.append(player.result(block, Failure.of(error, "loading")))
        with isolated():
            if all(player.entry.batched for player in ready):
                seed_everything(library_seed(block.seeds[0]))
                outcomes = play_batch(block, agents)
            else:
                outcomes = [play_singly(block, *agent) for agent in agents]
        return results + [p.result(block, o) for p, o in zip(ready, outcomes, strict=True)]
