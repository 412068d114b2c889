"""Per-run values in a temporary file, so that memory does not grow with the runs and agents."""

import os
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.utils.arrays import Floats

_BYTES = 8


class DiskArray:
    """Floats of shape (training seeds, runs), which lie in `file` after what it holds so far.

    A memory map would do the same, but its pages count towards the memory of the process.
    """

    def __init__(self, file: IO[bytes], shape: tuple[int, int], start: int | None = None) -> None:
        self.shape = shape
        self._file, self._start = file, file.seek(0, os.SEEK_END) if start is None else start

    def of_seed(self, place: int) -> "DiskArray":
        runs = self.shape[1]
        return DiskArray(self._file, (1, runs), self._start + _BYTES * place * runs)

    def append(self, values: NDArray[Any]) -> None:
        """Add the next runs. Fill an array before reading it, or starting another in its file."""
        self._file.write(values.astype(float).tobytes())

    def __getitem__(self, index: tuple[slice, slice]) -> Floats:
        seeds, runs = (range(size)[part] for size, part in zip(self.shape, index, strict=True))
        values = np.empty((len(seeds), len(runs)))
        for seed, row in zip(seeds, values, strict=True):
            self._file.seek(self._start + _BYTES * (seed * self.shape[1] + runs.start))
            self._file.readinto(row.data)  # type: ignore[attr-defined]
        return values
