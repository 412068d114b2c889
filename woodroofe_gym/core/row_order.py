"""Which rows of a table an episode shows, and in what order. This is part of every -v0 id."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from woodroofe_gym.datasets.protocol import PARTS, PartCodes, part_codes
from woodroofe_gym.datasets.provenance import digest_of
from woodroofe_gym.utils.arrays import Ints

_SHUFFLED_WHOLE = 20_000  # Up to this many rows, NumPy shuffles them all faster than we draw a few.


@dataclass(frozen=True, repr=False)
class Parts:
    """The keyword `parts`, once it is checked."""

    codes: PartCodes = field(compare=False)
    digest: str

    @classmethod
    def of(cls, names: Any, rows: int) -> Self:
        if isinstance(names, cls) and len(names.codes) == rows:
            return names
        codes = part_codes(names, rows)
        return cls(codes, digest_of(codes))

    def __repr__(self) -> str:
        return f"<{len(self.codes):,} parts {self.digest}>"

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def names(self) -> Any:
        return np.array(PARTS)[self.codes]


def start_of_shuffle(rows: int, length: int, generator: np.random.Generator) -> Ints:
    """Return the first numbers of a random order of the rows, whatever `length` is.

    On many rows it is Fisher and Yates's shuffle, which keeps only the rows that it has moved. So
    its time and memory follow `length`.
    """
    if rows <= _SHUFFLED_WHOLE:
        return generator.permutation(rows)[:length]
    steps = np.arange(length)
    picks = steps + (generator.random(length) * (rows - steps)).astype(np.int64)
    moved: dict[int, int] = {}
    chosen = []
    for step, pick in enumerate(picks.tolist()):
        chosen.append(moved.get(pick, pick))
        moved[pick] = moved.get(step, step)
    return np.array(chosen)


def repeated_share(groups: Ints, order: str, horizon: int) -> float:
    """Work out the mean share of steps whose row equals an earlier one of their episode.

    `groups` has a number for each row that may be drawn, which equal rows share.
    """
    rows, copies = len(groups), np.unique(groups, return_counts=True)[1]
    if order == "given":
        met = float(len(np.unique(groups[:horizon])))
    elif order == "resample":
        met = (1 - (1 - copies / rows) ** horizon).sum()
    else:
        # Entry c - 1 is the chance that none of c copies is among the first rows of the shuffle.
        missed = np.maximum(1 - horizon / (rows - np.arange(copies.max())), 0).cumprod()
        met = (1 - missed[copies - 1]).sum()
    return round(max(0.0, 1 - float(met) / horizon), 9)
