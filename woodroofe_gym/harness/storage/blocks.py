"""What is kept of each piece of work: the scores of a block of runs, or trained weights."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.utils.arrays import Bools, Floats, Ints

Yardsticks = dict[str, Floats]  # By rule, the regrets and the rewards, of shape (2, runs).
_SUMMED_OVER_RUNS = ("curve_sum", "curve_squares", "grade_curves")
_BY_RUN = (
    *("theta", "regret", "inferior", "reward", "stuck", "pulls_digest", "at_horizons"),
    *("under_pulling", "over_pulling", "pull_bits"),
)


@dataclass(frozen=True)
class Scores:
    """Per-run arrays have shape (runs,). A curve has one entry for each of `curve_steps`."""

    theta: Floats
    regret: Floats
    inferior: Ints
    reward: Floats
    stuck: Bools
    pulls_digest: NDArray[np.uint64]  # Differs between two plays if any of their moves does.
    curve_sum: Floats
    curve_squares: Floats
    facts: tuple[str, ...]  # Those that the agent read.
    at_horizons: Floats  # (runs, horizons, 2): regret and inferior steps, for the studies.
    # These four are empty where the moves were not graded.
    under_pulling: Floats = field(default_factory=lambda: np.empty(0))
    over_pulling: Floats = field(default_factory=lambda: np.empty(0))
    # Both as curves, summed over the runs.
    grade_curves: Floats = field(default_factory=lambda: np.empty((0, 2)))
    # Each move of the very first runs: step, covariate, optimal threshold, pull.
    moves: Floats = field(default_factory=lambda: np.empty((0, 4)))
    # On a table, each run's moves as `np.packbits` gives them.
    pull_bits: NDArray[np.uint8] = field(default_factory=lambda: np.empty((0, 0), np.uint8))
    independent: bool = True  # False if runs went differently when they were played again.

    @property
    def graded(self) -> bool:
        return len(self.under_pulling) > 0

    def expected_regret(self, floor: float | None) -> Floats:
        """Return, for each run, the least noisy value whose mean is the expected regret."""
        if floor is None or not self.graded:
            return self.regret
        return floor + self.under_pulling + self.over_pulling

    @classmethod
    def join(cls, blocks: list["Scores"]) -> "Scores":
        def gathered(name: str) -> list[Any]:
            return [getattr(block, name) for block in blocks]

        return cls(
            facts=tuple(sorted(set().union(*gathered("facts")))),
            independent=all(gathered("independent")),
            **{name: np.sum(gathered(name), axis=0) for name in _SUMMED_OVER_RUNS},
            **{name: np.concatenate(gathered(name)) for name in (*_BY_RUN, "moves")},
        )

    def reordered(self, order: Ints) -> "Scores":
        """Put the runs in another order. The kept moves are only counted, so they stay."""
        by_run = {name: getattr(self, name) for name in _BY_RUN}
        return replace(self, **{k: values[order] for k, values in by_run.items() if len(values)})


@dataclass(frozen=True)
class Trained:
    weights: bytes = field(repr=False)
    diagnostics: dict[str, Any]
