"""A block of runs, and its episodes, drawn exactly as the environments draw them."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from woodroofe_gym.core.dynamics import PotentialOutcomes
from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import Stream, episode_seeds
from woodroofe_gym.core.streams import (
    CHUNK,
    draw_chunk,
    draw_deviates,
    draw_drifts,
    drift_generators,
    empty_chunk,
    first_thetas,
    models_of,
    rows_in_order,
)
from woodroofe_gym.utils.arrays import Floats, PerRun


@dataclasses.dataclass(frozen=True)
class Block:
    """Some runs of one stream of episodes. One job plays a block, and one file stores it."""

    problem: Problem
    seed: int
    runs: Sequence[int]
    discount: float = 1.0
    stream: Stream = Stream.EVALUATION
    horizons: tuple[int, ...] = ()  # Steps at which each run's score so far is kept as well.
    env: str = "Woodroofe-v0"  # The id that a `Loop` finds in `spec`.
    mixture: Problem | None = None  # The mixed problem, if `problem` is one of its models.

    @property
    def seeds(self) -> list[int]:
        first = episode_seeds(self.seed, self.stream, range(1)).start
        return [first + run for run in self.runs]

    def with_runs(self, runs: Sequence[int]) -> "Block":
        return dataclasses.replace(self, runs=runs)

    def first(self, count: int) -> "Block":
        return self.with_runs(self.runs[:count])

    def by_model(self) -> list["Block"]:
        """Split a mixed problem's runs into blocks that each have one model."""
        if not self.problem.is_mixed:
            return [self]
        runs: dict[Model, list[int]] = defaultdict(list)
        for run, model in zip(self.runs, models_of(self.problem, self.seeds), strict=True):
            runs[model].append(run)
        return [
            dataclasses.replace(
                self, problem=self.problem.of_model(model), runs=found, mixture=self.problem
            )
            for model, found in runs.items()
        ]

    def facts(self, observation: str) -> Facts:
        """Return the facts for a batched agent, on a block that has one model."""
        problem = dataclasses.replace(self.mixture or self.problem, observation=observation)
        return Facts(problem, self.seeds, self.discount, model=self.problem.model)

    def observing(self, observation: str) -> Problem:
        return dataclasses.replace(self.problem, observation=observation)


class Draws(NamedTuple):
    """Of shape (steps, runs), or (runs,) for one step."""

    covariates: PerRun  # In a table, the numbers of the rows.
    thetas: Floats
    noise: Floats

    def outcomes(self, model: Model) -> PotentialOutcomes:
        return model.response.potential_outcomes(self.covariates, self.thetas, self.noise)


def chunks_of(block: Block) -> Iterator[Draws]:
    """Draw the steps of the block's episodes, a chunk at a time. Each overwrites the last."""
    problem, steps = block.problem, block.problem.horizon
    generators = [np.random.default_rng(seed) for seed in block.seeds]
    deviates = draw_deviates(generators)
    drifting = drift_generators(deviates) if problem.drift else []
    covariates, noise = empty_chunk(problem, len(generators))
    orders = problem.draw_orders(deviates)
    thetas = np.broadcast_to(first_thetas(problem, deviates), (CHUNK + 1, len(generators)))
    for done in range(0, steps, CHUNK):
        draw_chunk(problem, generators, (covariates, noise))
        if orders is not None:
            covariates[:] = rows_in_order(orders, done)
        if drifting:
            thetas = np.vstack([thetas[-1], draw_drifts(problem.drift, drifting)]).cumsum(axis=0)
        length = min(CHUNK, steps - done)
        yield Draws(covariates[:length], thetas[:length], noise[:length])
