"""A block: the runs that one job plays, and that one file stores."""

import dataclasses
from collections.abc import Sequence

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import Stream, episode_seeds


@dataclasses.dataclass(frozen=True)
class Block:
    """Some runs of one stream of episodes."""

    problem: Problem
    seed: int
    runs: range
    discount: float = 1.0
    stream: Stream = Stream.EVALUATION
    horizons: tuple[int, ...] = ()  # Steps at which each run's score so far is kept as well.

    @property
    def seeds(self) -> Sequence[int]:
        return episode_seeds(self.seed, self.stream, self.runs)

    def first(self, runs: int) -> "Block":
        return dataclasses.replace(self, runs=self.runs[:runs])

    def observing(self, observation: str) -> Problem:
        return dataclasses.replace(self.problem, observation=observation)
