"""What is kept of each piece of work: the scores of a block of runs, or trained weights."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from woodroofe_gym.utils.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Scores:
    """Per-run arrays have shape (runs,); `curve_*` have one entry for each of `curve_steps`."""

    theta: Floats
    regret: Floats
    inferior: Ints
    reward: Floats
    stuck: Bools
    curve_sum: Floats
    curve_squares: Floats
    facts: tuple[str, ...]  # Those that the agent read.

    @classmethod
    def join(cls, blocks: list["Scores"]) -> "Scores":
        return cls(
            np.concatenate([block.theta for block in blocks]),
            np.concatenate([block.regret for block in blocks]),
            np.concatenate([block.inferior for block in blocks]),
            np.concatenate([block.reward for block in blocks]),
            np.concatenate([block.stuck for block in blocks]),
            np.sum([block.curve_sum for block in blocks], axis=0),
            np.sum([block.curve_squares for block in blocks], axis=0),
            tuple(sorted({fact for block in blocks for fact in block.facts})),
        )


@dataclass(frozen=True)
class Trained:
    weights: bytes = field(repr=False)
    diagnostics: dict[str, Any]
