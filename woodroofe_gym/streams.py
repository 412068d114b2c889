"""The randomness of an episode. The order of the draws is part of every -v0 id.

Each episode has one generator. It draws theta, then chunks of steps: CHUNK covariates followed by
CHUNK noise terms. Chunks are always whole and are drawn whatever the agent does, so a shorter
horizon is a prefix of a longer one and memory does not grow with the horizon.
"""

from collections.abc import Sequence

import numpy as np

from woodroofe_gym.arrays import Float32s, Floats
from woodroofe_gym.noise import NOISE_LAWS
from woodroofe_gym.problem import Problem

CHUNK = 256
_TILE = 64  # Runs transposed at a time, so that the work stays in cache.


def draw_thetas(problem: Problem, generators: Sequence[np.random.Generator]) -> Floats:
    deviates: Floats = np.array([generator.standard_normal() for generator in generators])
    return problem.theta + problem.theta_std * deviates


def draw_chunk(
    problem: Problem, generators: Sequence[np.random.Generator]
) -> tuple[Float32s, Floats]:
    """The next covariates and noise of each run, both of shape (CHUNK, runs)."""
    runs = len(generators)
    # An odd multiple of 16 as row length: a power of two maps a whole column to one cache set.
    width = runs if runs < _TILE else (runs // 16 + 1 | 1) * 16
    covariates = np.empty((CHUNK, width), np.float32)[:, :runs]
    noise = np.empty((CHUNK, width))[:, :runs]
    raw, deviates = np.empty((2, min(_TILE, runs), CHUNK))
    rows = list(zip(raw, deviates, strict=True))
    fill_covariates, fill_noise = problem.covariates.fill, NOISE_LAWS[problem.noise]
    for first in range(0, runs, _TILE):
        tile = generators[first : first + _TILE]
        for generator, (raw_row, deviate_row) in zip(tile, rows, strict=False):
            fill_covariates(generator, raw_row)
            fill_noise(generator, deviate_row)
        covariates[:, first : first + _TILE] = problem.covariates.from_raw(raw[: len(tile)]).T
        noise[:, first : first + _TILE] = (problem.sigma * deviates[: len(tile)]).T
    return covariates, noise
