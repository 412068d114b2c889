"""Plays a user's agent, and then some of its runs again to see that each run stands alone."""

import dataclasses
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from woodroofe_gym.core.seeding import Stream, episode_seeds, library_seed
from woodroofe_gym.harness.isolation.randomness import generators_of, isolated, states
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.storage.blocks import Scores

REPLAYED_RUNS = 8  # Of the first block of single runs. Later blocks replay one in a hundred.
REPLAYED_IN_BATCH = 64  # Of the first batch's even runs, and of its odd ones.
Play = Callable[[Block], tuple[Scores | Failure, str]]


@dataclasses.dataclass(frozen=True)
class _Rearranged(Block):
    """A batch of any episodes."""

    episodes: Sequence[int] = ()

    @property
    def seeds(self) -> Sequence[int]:
        return self.episodes


def play_checked(
    block: Block, build: Callable[[], Any], observation: str, batched: bool
) -> Scores | Failure:
    """The scores, with `independent` false if runs go differently the second time."""
    seed = library_seed(block.seeds[0])

    def play(block: Block) -> tuple[Scores | Failure, str]:
        """With the state that the generators are left in."""
        with isolated(generators, seed):
            if not batched:
                return play_singly(block, build, observation, generators), ""
            return play_batch(block, [(build, observation)])[0], states(generators)

    generators, had_torch = generators_of(build), "torch" in sys.modules
    scores, drawn = play(block)
    count, generators = len(generators), generators_of(build)
    if len(generators) > count or had_torch != ("torch" in sys.modules):
        scores, drawn = play(block)  # It made a lasting generator that we could not yet seed.
    if isinstance(scores, Failure):
        return scores
    runs, is_first = len(block.runs), block.runs.start == 0
    if batched:
        halves = [range(start, runs, 2) for start in range(min(2, runs))] if is_first else []
        independent = all(_stand_alone(half, block, play, scores, drawn) for half in halves)
    else:
        kept = min(REPLAYED_RUNS, math.ceil(runs / 2)) if is_first else runs // 100
        independent = not kept or _agree(scores.reward[:kept], play(block.first(kept))[0])
    return dataclasses.replace(scores, independent=independent)


def _stand_alone(places: range, block: Block, play: Play, scores: Scores, drawn: str) -> bool:
    """Whether these runs of a batch go the same without the runs before and after them."""
    seeds = np.array(block.seeds, np.uint64)
    few = places[:: -math.ceil(len(places) / REPLAYED_IN_BATCH)]
    if _agree(scores.reward[few], play(_of_seeds(block, seeds[few]))[0]):
        return True
    # Random draws and rounding may depend on the size of the batch, so keep that the same.
    in_other_company = np.array(episode_seeds(block.seed, Stream.TRAINING, block.runs), np.uint64)
    in_other_company[places] = seeds[places]
    again, drawn_again = play(_of_seeds(block, in_other_company))
    if _agree(scores.reward[places], again, places):
        return True
    # The other runs may have taken more or fewer of the same random numbers.
    return drawn_again != drawn and _agree(scores.reward, play(block)[0])


def _of_seeds(block: Block, seeds: Any) -> Block:
    return _Rearranged(**vars(block.first(len(seeds))), episodes=seeds.tolist())


def _agree(rewards: Any, again: Scores | Failure, places: Any = slice(None)) -> bool:
    return isinstance(again, Scores) and np.array_equal(rewards, again.reward[places])
