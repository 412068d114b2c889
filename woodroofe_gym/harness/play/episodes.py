"""Draws a block's episodes, exactly as the environments do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from woodroofe_gym.core.dynamics import PotentialOutcomes, potential_outcomes, response
from woodroofe_gym.core.streams import (
    CHUNK,
    draw_chunk,
    draw_deviates,
    draw_drifts,
    drift_generators,
    empty_chunk,
    first_thetas,
)
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.utils.arrays import Float32s, Floats


class Draws(NamedTuple):
    """Of shape (steps, runs), or (runs,) for one step."""

    covariates: Float32s
    thetas: Floats
    noise: Floats

    def outcomes(self, fold: float) -> PotentialOutcomes:
        return potential_outcomes(response(self.covariates, fold), self.thetas, self.noise)


def chunks_of(block: Block) -> Iterator[Draws]:
    """Each is overwritten by the next. One step past the horizon gives the last observation."""
    problem, steps = block.problem, block.problem.horizon + 1
    generators = [np.random.default_rng(seed) for seed in block.seeds]
    deviates = draw_deviates(generators)
    drifting = drift_generators(deviates) if problem.drift else []
    covariates, noise = empty_chunk(len(generators))
    thetas = np.broadcast_to(first_thetas(problem, deviates), (CHUNK + 1, len(generators)))
    for done in range(0, steps, CHUNK):
        draw_chunk(problem, generators, (covariates, noise))
        if drifting:
            thetas = np.vstack([thetas[-1], draw_drifts(problem, drifting)]).cumsum(axis=0)
        length = min(CHUNK, steps - done)
        yield Draws(covariates[:length], thetas[:length], noise[:length])


def steps_of(block: Block) -> Iterator[Draws]:
    for chunk in chunks_of(block):
        yield from map(Draws, *chunk)
