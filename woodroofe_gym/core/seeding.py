"""Which seed each episode, learner and agent gets.

An episode seed is written in decimal as <seed><stream><8-digit index>. So no two seeds or streams
can share an episode, and the small seeds that people type into `reset` meet none of them.
`SeedSequence` then spreads each number over the generator's state.
"""

from enum import IntEnum
from numbers import Integral

import numpy as np

from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

MAX_SEED = 2**32 - 1
MAX_TRAIN_SEEDS = 1000
MAX_TRAINING_ENVS = 100_000
_INDICES = MAX_TRAIN_SEEDS * MAX_TRAINING_ENVS


class Stream(IntEnum):
    EVALUATION = 1
    VALIDATION = 2
    TRAINING = 3


def episode_seeds(seed: int, stream: Stream, runs: range) -> range:
    first = (seed * 10 + stream) * _INDICES
    return range(first + runs.start, first + runs.stop)


def training_seeds(seed: int, train_seed: int, envs: int) -> range:
    """One seed per training environment; each one's later episodes continue its stream."""
    first = train_seed * MAX_TRAINING_ENVS
    count = checks.whole("n_envs", envs, 1, MAX_TRAINING_ENVS)
    return episode_seeds(seed, Stream.TRAINING, range(first, first + count))


def agent_generator(episode_seed: int, episode: int = 0) -> np.random.Generator:
    """An agent's own randomness. Its seed is hashed, so it does not carry the episode's."""
    sequence = np.random.SeedSequence(episode_seed, spawn_key=(episode,))
    return np.random.default_rng(sequence.generate_state(4))


def library_seed(episode_seed: int) -> int:
    """A seed below 2^32, for SB3 and for the global generators."""
    return int(agent_generator(episode_seed).integers(2**32))


def reset_seed(seed: object) -> int | None:
    """The `seed` argument of `reset`, which may be a NumPy integer, as an int."""
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise SettingError(f"seed must be a non-negative integer, got {seed!r}")
    return int(seed)
