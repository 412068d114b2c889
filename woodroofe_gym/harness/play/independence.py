"""Plays a user's agent, and plays runs again to see that they stand alone and have not changed."""

import dataclasses
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.harness.isolation.randomness import generators_of, isolated, states
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import Watch, join_models
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Ints
from woodroofe_gym.utils.checks import LOG_INSTEAD

Digests = NDArray[np.uint64]  # Of each run's moves.
REPLAYED_RUNS = 8  # Of the first block of single runs. Later blocks replay one in a hundred.
REPLAYED_IN_BATCH = 64  # Of the first batch's even runs, and of its odd ones.
STEPS_BEFORE_REUSE = 25_000
_WATCHED_STEPS = (1, 2, 8, 32, 128, 512)  # And the last. Each look walks all the agent's data.
_MOST_RESTARTS = 3
_UNSCORED_RUNS = 50_000_000  # No comparison reaches the runs from here on.


class _SecondPlayError(Exception):
    """Carries a `Failure` out of the checks."""


class _NewGenerator(BaseException):
    """Stops a play. It is no `Exception`, so that it never counts as the agent's failure."""


def _in_second_play(failure: Failure) -> Failure:
    cause = f"{failure.cause}. Some runs are played twice, so let it repeat them. {LOG_INSTEAD}"
    return dataclasses.replace(failure, where=f"a second play of {failure.where}", cause=cause)


class Player:
    """Plays one agent with all its randomness seeded, so that the same runs repeat."""

    def __init__(self, build: Callable[[], Any], observation: str, batched: bool) -> None:
        self._build, self._observation, self._batched = build, observation, batched
        self._generators = generators_of(build)
        self._states = ""  # Of the generators, after the last batch.
        self._had_torch = "torch" in sys.modules
        self._first_run_changed = False

    def play(self, block: Block) -> Scores | Failure:
        """Return the scores, with `independent` false if runs go differently the second time."""
        parts = block.by_model() if self._batched else [block]
        return join_models(parts, [self._checked_play(part, block.runs[0] == 0) for part in parts])

    def repeats(self, block: Block, stored: Scores) -> int | Failure:
        """Replay a block's first runs. Return their number if they go as stored, and else 0."""
        count = max(REPLAYED_RUNS, STEPS_BEFORE_REUSE // block.problem.horizon)
        samples = [block.first(count)]
        if self._batched and count < len(block.runs):
            samples.append(block)  # Its random draws and rounding may depend on the batch's size.
        for sample in samples:
            parts = sample.by_model() if self._batched else [sample]
            again = join_models(parts, [self._first_play(part) for part in parts])
            if isinstance(again, Failure):
                return _in_second_play(again)
            same_moves = np.array_equal(again.pulls_digest, stored.pulls_digest[: len(sample.runs)])
            if same_moves and set(again.facts) <= set(stored.facts):
                return len(sample.runs)
        return 0

    def _checked_play(self, block: Block, is_first: bool) -> Scores | Failure:
        scores = self._watched_play(block) if is_first else self._first_play(block)
        if isinstance(scores, Failure):
            return scores
        try:
            independent = self._are_independent(block, scores.pulls_digest, is_first)
        except _SecondPlayError as error:
            return _in_second_play(error.args[0])
        return dataclasses.replace(scores, independent=independent and not self._first_run_changed)

    def _first_play(self, block: Block) -> Scores | Failure:
        """Play the block, and again if that made a lasting generator which was not yet seeded."""
        seed = library_seed(block.seeds[0])
        scores = self._play(block, seed)
        return self._play(block, seed) if self._took_new_generators() else scores

    def _watched_play(self, block: Block) -> Scores | Failure:
        """Play as `_first_play` does, but start again as soon as a new generator is there.

        A whole play that is thrown away would fill any memory that the agent keeps between runs.
        All later plays would then agree, and hide that memory.
        """

        def watch(steps: int) -> None:
            is_due = steps in _WATCHED_STEPS or steps == block.problem.horizon
            if is_due and self._took_new_generators():
                raise _NewGenerator

        seed = library_seed(block.seeds[0])
        for _ in range(_MOST_RESTARTS):
            with suppress(_NewGenerator):
                scores = self._play(block, seed, watch)
                break
        else:
            return self._first_play(block)
        known = self._generators
        if not self._took_new_generators():
            return scores
        if isinstance(scores, Scores) and not self._batched:
            # It came after the first run, so that run must repeat without it.
            found, self._generators = self._generators, known
            again, self._generators = self._play(block.first(1), seed), found
            is_same = isinstance(again, Scores) and again.pulls_digest[0] == scores.pulls_digest[0]
            self._first_run_changed = not is_same
        return self._play(block, seed)

    def _took_new_generators(self) -> bool:
        """Find the agent's generators again, and tell whether any is new. Torch's counts too."""
        count, had_torch = len(self._generators), self._had_torch
        self._generators, self._had_torch = generators_of(self._build), "torch" in sys.modules
        return len(self._generators) > count or self._had_torch != had_torch

    def _play(self, block: Block, seed: int, watch: Watch | None = None) -> Scores | Failure:
        with isolated(self._generators, seed):
            if not self._batched:
                return play_singly(block, self._build, self._observation, self._generators, watch)
            (scores,) = play_batch(block, [(self._build, self._observation)], watch)
            self._states = states(self._generators)
            return scores

    def _replay(self, block: Block, runs: Ints) -> Digests:
        """Play these runs with the random numbers that the block had, and return their digests."""
        again = self._play(block.with_runs(runs.tolist()), library_seed(block.seeds[0]))
        if isinstance(again, Failure):
            raise _SecondPlayError(again)
        return again.pulls_digest

    def _are_independent(self, block: Block, digests: Digests, is_first: bool) -> bool:
        runs = np.array(block.runs)
        if self._batched:
            return not is_first or self._halves_stand_alone(block, digests)
        count = len(runs) // 100
        if is_first:
            count = min(REPLAYED_RUNS, math.ceil(len(runs) / 2))
        return count == 0 or np.array_equal(digests[:count], self._replay(block, runs[:count]))

    def _halves_stand_alone(self, block: Block, digests: Digests) -> bool:
        """Tell whether a batch's even runs go the same without its odd ones, and the other way."""
        runs, first_states = np.array(block.runs), self._states
        for start in range(min(2, len(runs))):
            half = np.arange(start, len(runs), 2)

            # First a few of them, on their own and in the opposite order.
            spacing = math.ceil(len(half) / REPLAYED_IN_BATCH)
            few = half[::-spacing]
            if np.array_equal(digests[few], self._replay(block, runs[few])):
                continue

            # Random draws and rounding may depend on the size of the batch. So keep the size, and
            # give the other half other episodes.
            beside_strangers = runs + _UNSCORED_RUNS
            beside_strangers[half] = runs[half]
            if np.array_equal(digests[half], self._replay(block, beside_strangers)[half]):
                continue

            # The strangers may have taken more or fewer of the same random numbers. Then it is
            # enough that the whole batch repeats.
            if self._states == first_states:
                return False
            if not np.array_equal(digests, self._replay(block, runs)):
                return False
        return True
