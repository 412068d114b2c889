"""The randomness of an episode. The order of the draws is part of every -v0 id.

Each episode has one generator. It draws theta, then chunks of steps: CHUNK covariates followed by
CHUNK noise terms. Chunks are always whole and are drawn whatever the agent does, so a shorter
horizon is a prefix of a longer one and memory does not grow with the horizon.

A drifting theta moves by the draws of a second generator, so the draws above are the same at every
drift. Its seed is the 64 bits of theta's deviate, which is drawn even for a fixed or given theta.
Where drift or fold is a list, the episode's model comes from a third stream, seeded by those bits.

A table draws the number of a row in place of each covariate. Without replacement, those draws are
left unused, and the episode's order comes from a fourth stream, seeded by the same bits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.core.dynamics import NOISE_LAWS
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.utils.arrays import Floats, Ints, PerRun

CHUNK = 256
_TILE = 64  # Runs transposed at a time, so that the work stays in cache.

Chunk = tuple[NDArray[Any], Floats]  # Covariates and noise, both of shape (CHUNK, runs).


def draw_deviates(generators: Sequence[np.random.Generator]) -> Floats:
    """Make the first draw of each episode, which settles its model and the path of its theta."""
    return np.array([generator.standard_normal() for generator in generators])


def first_thetas(problem: Problem, deviates: PerRun) -> PerRun:
    return problem.theta + problem.theta_std * deviates


def draw_models(problem: Problem, deviates: Floats) -> list[Model]:
    """Return the model of each episode."""
    models = problem.models
    sequences = (np.random.SeedSequence(bits, spawn_key=(1,)) for bits in _bits(deviates))
    picks = [each.generate_state(1, np.uint64).item() % len(models) for each in sequences]
    return [models[pick] for pick in picks]


def models_of(problem: Problem, seeds: Sequence[int]) -> list[Model]:
    """Return the model of each seed's episode."""
    if not problem.is_mixed:
        return [problem.model] * len(seeds)
    return draw_models(problem, draw_deviates([np.random.default_rng(seed) for seed in seeds]))


def drift_generators(deviates: Floats) -> list[np.random.Generator]:
    return [np.random.default_rng(bits) for bits in _bits(deviates)]


def draw_drifts(drift: PerRun, generators: Sequence[np.random.Generator]) -> Floats:
    """Draw how far theta moves after each of the next steps, of shape (CHUNK, runs)."""
    drifts = _padded(len(generators), CHUNK, np.float64)
    for generator, row in zip(generators, drifts, strict=True):
        generator.standard_normal(out=row)
    moves: Floats = np.multiply(drifts.T, drift, order="C")
    return moves


def empty_chunk(problem: Problem, runs: int) -> Chunk:
    return _padded(CHUNK, runs, problem.covariates.drawn_as), _padded(CHUNK, runs, np.float64)


def draw_chunk(
    problem: Problem, generators: Sequence[np.random.Generator], out: Chunk | None = None
) -> Chunk:
    """The next steps of each run. Reusing a large chunk as `out` saves its page faults."""
    runs, law = len(generators), problem.law
    covariates, noise = out or empty_chunk(problem, runs)
    kinds = np.float64, np.float64, problem.covariates.drawn_as
    raw, deviates, rounded = (_padded(min(_TILE, runs), CHUNK, kind) for kind in kinds)
    rows = list(zip(raw, deviates, strict=True))
    fill_covariates, fill_noise = law.fill, NOISE_LAWS[problem.noise]
    for first in range(0, runs, _TILE):
        tile = generators[first : first + _TILE]
        for generator, (raw_row, deviate_row) in zip(tile, rows, strict=False):
            fill_covariates(generator, raw_row)
            fill_noise(generator, deviate_row)
        drawn = slice(len(tile))
        rounded[drawn] = law.from_raw(raw[drawn])
        if problem.sigma != 1:
            deviates[drawn] *= problem.sigma
        covariates[:, first : first + _TILE] = rounded[drawn].T
        noise[:, first : first + _TILE] = deviates[drawn].T
    return covariates, noise


def draw_single_chunk(problem: Problem, generator: np.random.Generator) -> Chunk:
    """`draw_chunk` for one run, of shape (CHUNK,), without the cost of setting up tiles."""
    raw, noise = np.empty(CHUNK), np.empty(CHUNK)
    law = problem.law
    law.fill(generator, raw)
    NOISE_LAWS[problem.noise](generator, noise)
    return law.from_raw(raw).astype(law.drawn_as), noise * problem.sigma


def rows_in_order(orders: Ints, done: PerRun, runs: Ints | None = None) -> Ints:
    """Take the next chunk, of shape (CHUNK, runs), from the orders of `Problem.draw_orders`.

    `done` counts the steps of each of `runs`, which are all by default. Past its last row, an
    order starts again.
    """
    places = (np.arange(CHUNK)[:, None] + done) % orders.shape[1]
    return np.asarray(orders[np.arange(len(orders)) if runs is None else runs, places])


def _bits(deviates: Floats) -> list[int]:
    return list(deviates.view(np.uint64).tolist())


def _padded(rows: int, columns: int, kind: type[np.generic]) -> NDArray[Any]:
    """Rows are an odd multiple of 16 apart: a power of two maps a whole column to one cache set."""
    width = columns if columns < _TILE else (columns // 16 + 1 | 1) * 16
    return np.empty((rows, width), kind)[:, :columns]
