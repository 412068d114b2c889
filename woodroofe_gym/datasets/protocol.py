"""The names of the keywords `order`, `split` and `parts`, and the parts that rows fall into."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

ORDERS = ("resample", "shuffle", "given")
PARTS = ("train", "validation", "test")
SPLITS = (*PARTS, "auto")
PartCodes = NDArray[np.int8]  # For each row, the place of its part in `PARTS`.


def part_codes(names: Any, rows: int) -> PartCodes:
    """Check the keyword `parts`, which names a part for each row."""
    cells = np.asarray(names, object)
    if cells.shape != (rows,):
        got = f"shape {cells.shape}" if cells.ndim else f"{names!r:.80}"
        raise SettingError(
            f"parts must name train, validation or test for each of the {rows:,} rows, got {got}"
        )
    texts = [str(cell) for cell in cells.tolist()]
    codes = {}
    for text in dict.fromkeys(texts):
        try:
            codes[text] = PARTS.index(checks.choice("part", text[:40], PARTS))
        except SettingError as error:
            row = texts.index(text) + 1
            raise SettingError(f"row {row} of parts, counting from 1: {error}") from None
    return np.array([codes[text] for text in texts], np.int8)


def thirds(rows: int, consecutive: bool) -> PartCodes:
    """Cut the rows into equal parts: in their own order, or else in a fixed shuffle."""
    return (3 * (np.arange(rows) if consecutive else fixed_shuffle(rows)) // rows).astype(np.int8)


def fixed_shuffle(rows: int) -> NDArray[np.int64]:
    # NumPy promises that the draws of RandomState never change.
    return np.random.RandomState(0).permutation(rows).astype(np.int64)


def smallest_part(codes: PartCodes) -> int:
    """Count the rows of the smallest part that has any."""
    sizes = np.bincount(codes)
    return int(sizes[sizes > 0].min())
