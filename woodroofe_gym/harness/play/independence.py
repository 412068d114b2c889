"""Plays a user's agent, and then some of its runs again to see that each run stands alone."""

import dataclasses
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from woodroofe_gym.core.seeding import Stream, episode_seeds, library_seed
from woodroofe_gym.harness.isolation.object_graph import reachable
from woodroofe_gym.harness.isolation.randomness import (
    is_generator,
    isolated,
    seed_everything,
    states,
)
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.storage.blocks import Scores

REPLAYED_RUNS = 8  # Of the first block. Later blocks of single runs replay one in a hundred.


@dataclasses.dataclass(frozen=True)
class _InOtherCompany(Block):
    """The same first runs, in a batch whose other episodes are not those of the block."""

    kept: int = 0

    @property
    def seeds(self) -> Sequence[int]:
        others = episode_seeds(self.seed, Stream.TRAINING, self.runs[self.kept :])
        return [*super().seeds[: self.kept], *others]


def play_checked(
    block: Block, build: Callable[[], Any], observation: str, batched: bool
) -> Scores | Failure:
    """The scores, with `independent` false if runs go differently the second time."""

    def play(block: Block) -> tuple[Scores | Failure, str]:
        """With the state that the generators are left in."""
        with isolated(generators):
            if not batched:
                return play_singly(block, build, observation, generators), ""
            seed_everything(library_seed(block.seeds[0]), generators)
            return play_batch(block, [(build, observation)])[0], states(generators)

    generators, had_torch = _generators_of(build), "torch" in sys.modules
    scores, drawn = play(block)
    count, generators = len(generators), _generators_of(build)
    if len(generators) > count or had_torch != ("torch" in sys.modules):
        scores, drawn = play(block)  # It made a lasting generator that we could not yet seed.
    runs = len(block.runs)
    if block.runs.start == 0:
        kept = min(REPLAYED_RUNS, math.ceil(runs / 2))
    else:
        kept = 0 if batched else runs // 100
    if isinstance(scores, Failure) or not kept or _agree(scores, play(block.first(kept))[0], kept):
        return scores
    if batched:
        # Random draws and rounding may depend on the size of the batch, so keep that the same.
        again, drawn_again = play(_InOtherCompany(**vars(block), kept=kept))
        if _agree(scores, again, kept):
            return scores
        if drawn_again != drawn and _agree(scores, play(block)[0], runs):
            return scores  # The other runs took more or fewer of the same random numbers.
    return dataclasses.replace(scores, independent=False)


def _generators_of(build: Callable[[], Any]) -> list[Any]:
    """Those that outlive a run: in the instance that is copied, on its class, or in a global."""
    return [each for each in reachable(build) if is_generator(each)]


def _agree(first: Scores, second: Scores | Failure, runs: int) -> bool:
    return isinstance(second, Scores) and np.array_equal(first.reward[:runs], second.reward[:runs])
