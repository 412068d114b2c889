"""A user's dataset as it was read, in whatever format it came."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.datasets.names import UNNAMED
from woodroofe_gym.datasets.number_cells import Numbers, numbers_in
from woodroofe_gym.utils.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one column, which can be read as numbers or as labels."""

    name: str
    cells: "pd.Series[Any]"
    has_lines: bool  # Its index then holds the lines of a file, or the rows of a sheet.

    def cell(self, where: Bools) -> str:
        """Name the first of these cells."""
        row = int(where.argmax())
        place = f"line {self.cells.index[row]}" if self.has_lines else "counting from 1"
        return f"row {row + 1} ({place}) holds {str(self.cells.iloc[row])!r:.40}"

    @cached_property
    def numbers(self) -> Numbers:
        if self.cells.dtype.kind in "iuf":
            values = self.cells.to_numpy(np.float64, na_value=np.nan)
            return Numbers(values, np.isnan(values), np.isinf(values))
        if self._plain_cells is self.cells:
            return numbers_in(self.cells.rename(self.name))
        # A number among texts is no text, so the texts' decimal mark does not apply to it.
        is_float = np.array([isinstance(cell, float) for cell in self.cells.to_numpy()])
        values, missing, stray = numbers_in(self._plain_cells.mask(is_float).rename(self.name))
        floats = self.cells.to_numpy()[is_float].astype(np.float64)
        values[is_float] = floats
        missing[is_float], stray[is_float] = np.isnan(floats), np.isinf(floats)
        return Numbers(values, missing, stray)

    @cached_property
    def labels(self) -> tuple[Ints, list[str]]:
        """Give each cell's place among the distinct texts, and those texts. A gap is ""."""
        codes, distinct = pd.factorize(self._plain_cells.astype(object).to_numpy(na_value=""))
        return codes, [str(each).strip() for each in distinct]

    @cached_property
    def _plain_cells(self) -> "pd.Series[Any]":
        """Give any objects as texts, since True would equal 1 and a list has no hash."""
        is_text = pd.api.types.infer_dtype(self.cells) == "string"
        if is_text or self.cells.dtype != object:
            return self.cells
        return self.cells.map(str, na_action="ignore").astype(object)


@dataclass(frozen=True)
class Dataset:
    """The `names` of all columns, of which some may repeat, and the `columns` that were read."""

    names: list[str]
    columns: list[Column]
    sheet: str | None = None

    @property
    def rows(self) -> int:
        return len(self.columns[0].cells)


def dataset_of(
    names: list[str], cells: pd.DataFrame, *, has_lines: bool = False, sheet: str | None = None
) -> Dataset:
    """Name the columns of `cells`, which are labelled by their places among `names`.

    A column that has no name and no cells does not count.
    """
    places = [place for place, name in enumerate(names) if name or place in cells]
    named = {place: names[place] or f"{UNNAMED}{count}" for count, place in enumerate(places)}
    columns = [
        Column(name, cells[place], has_lines) for place, name in named.items() if place in cells
    ]
    return Dataset(list(named.values()), columns, sheet)
