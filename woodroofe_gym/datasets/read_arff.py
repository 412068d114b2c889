"""Reads a dataset from one of Weka's ARFF files.

SciPy reads the attributes. The `csv` module reads the rows, since SciPy takes no text outside
ASCII, takes its quotation mark from the first row alone, and ignores cells beyond the last column.
"""

import io
import itertools
import re
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np
import pandas as pd
from scipy.io import arff

from woodroofe_gym.datasets.csv_headers import csv_rows
from woodroofe_gym.datasets.dataset import Dataset, dataset_of
from woodroofe_gym.datasets.limits import check_size_so_far
from woodroofe_gym.datasets.names import require_columns
from woodroofe_gym.datasets.selection import Selection

# SciPy refuses strings and many dates, so it is shown a nominal attribute of one label instead.
_STRING_OR_DATE = re.compile(r"""^(@attribute\s+('.*?'|".*?"|\S+)\s+)(string|date)\b.*""", re.I)
_ANY_TEXT = "any-text"
_DOUBLE_QUOTED = re.compile(r'(^|[,\t]) *"')


def read_arff(text: TextIO, selection: Selection) -> Dataset:
    """Read the selected attributes. A nominal one holds categories, even if they are numbers."""
    top = list(itertools.takewhile(lambda line: not line.lower().startswith("@data"), _lines(text)))
    header = "".join(_STRING_OR_DATE.sub(rf"\1{{{_ANY_TEXT}}}", line) for line in top)
    _, attributes = arff.loadarff(io.StringIO(f"{header}@data\n"))
    names = [name.strip("'\"") for name in attributes]
    require_columns(names, [selection.outcome])
    covariates = selection.check_size(names)
    for count, _ in enumerate(_lines(text, len(top) + 1), 1):
        check_size_so_far(count, covariates)

    places = selection.places(names)
    rows = [[row[at] for at in places] for row in _rows(list(_lines(text, len(top) + 1)), names)]
    cells = pd.DataFrame(rows, columns=places, dtype=object)
    kinds = [attributes[name] for name in attributes]
    columns = {place: _typed(cells[place], *kinds[place]) for place in places}
    return dataset_of(names, pd.DataFrame(columns))


def _lines(text: TextIO, skipped: int = 0) -> Iterator[str]:
    text.seek(0)
    lines = (f"{line}\n" for line in map(str.strip, text) if line and not line.startswith("%"))
    return itertools.islice(lines, skipped, None)


def _rows(lines: list[str], names: list[str]) -> Iterator[list[str | None]]:
    """Yield each row's cells, with None for one that is missing."""
    if any(line.startswith("{") for line in lines):
        raise ValueError("its rows are sparse")
    quote = '"' if any(map(_DOUBLE_QUOTED.search, lines)) else "'"
    separator = "\t" if lines and "," not in lines[0] else ","
    with csv_rows(lines, separator, quotechar=quote, escapechar="\\") as rows:
        for number, cells in enumerate(rows, 1):
            if len(cells) < len(names) or any(cells[len(names) :]) or rows.line_num > number:
                raise ValueError(f"row {number} does not have one cell for each attribute")
            yield [None if cell == "?" else cell for cell in map(str.strip, cells)]


def _typed(cells: "pd.Series[Any]", kind: str, labels: Any) -> "pd.Series[Any]":
    if kind == "numeric":
        return cells.astype(np.float64)
    return cells if labels == (_ANY_TEXT,) else cells.astype("category")
