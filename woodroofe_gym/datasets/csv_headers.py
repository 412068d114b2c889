"""Finds the header of a CSV file, and with it the separator."""

import csv
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from woodroofe_gym.datasets.names import name_key
from woodroofe_gym.datasets.number_cells import is_number

SEPARATORS = ",;\t|: "
TOP_LINES = 100  # The header is looked for in these.
TOP_CHARACTERS = 2_000_000
_LONGEST_CELL = 20_000_000


class Header(NamedTuple):
    place: int  # The number of lines above it.
    end: int  # The number of lines above the first row.
    separator: str
    names: list[str]


@contextmanager
def csv_rows(lines: Iterable[str], separator: str, **dialect: Any) -> Iterator[Any]:
    """Give a `csv.reader` that takes long cells. Its limit is global, so it is set back after."""
    if separator == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield csv.reader(lines, delimiter=separator, skipinitialspace=True, **dialect)
    except csv.Error as error:
        raise ValueError(f"{error}. Is a quotation mark never closed?") from error
    finally:
        csv.field_size_limit(limit)


def find_header(text: str, names: Collection[str]) -> Header:
    """Find the row that has most of `names`. Of several, take one that is as wide as its rows."""
    wanted = set(map(name_key, names))
    lines = [f"{line}\n" for line in text[:TOP_CHARACTERS].split("\n")[:TOP_LINES]]
    choices = []
    for separator in SEPARATORS:
        rows = [_row_at(lines, place, separator) for place in range(len(lines))]
        for row, line in zip(rows, lines, strict=True):
            readings = [row]
            if line.startswith("#"):  # NumPy writes the header as a comment.
                readings.append(row._replace(names=_row_at([line[1:]], 0, separator).names))
            # Excel takes "sep=;" as a hint.
            is_row = bool(line.strip(SEPARATORS + "\n")) and not line.startswith("sep=")
            for header in readings:
                found = len(wanted.intersection(map(name_key, set(header.names))))
                fitting = _rows_that_fit(header.names, rows[header.end :]) if found else 0
                width = len(header.names) if separator not in ": " else 1  # Any sentence has those.
                choices.append(((found, is_row, fitting, -header.place, width), header))
    return max(choices, key=lambda choice: choice[0])[1]


def warn_of_title(title: str, place: int) -> None:
    """Say what is left out above a header, if that is more than empty cells."""
    if title := title.strip(SEPARATORS):
        message = f"the header is line {place + 1}, and what is above it is left out"
        warnings.warn(f"{message}: {title:.80}", stacklevel=2)


def _row_at(lines: list[str], place: int, separator: str) -> Header:
    try:
        with csv_rows(lines[place:], separator, strict=True) as rows:
            cells = next(rows)
    except ValueError:  # A stray quote in a title must not swallow the lines below it.
        with csv_rows([lines[place]], separator) as rows:
            cells = next(rows)
    return Header(place, place + rows.line_num, separator, [cell.strip() for cell in cells])


def _rows_that_fit(names: list[str], below: list[Header]) -> int:
    """Count the rows that are as wide as a header. Each may have a row name or an empty end too."""
    if sum(map(bool, names)) < 2:  # A title has one cell, and may be padded.
        return 0
    widths = [len(names)]
    first = next((row.names for row in below if any(row.names)), [])
    if len(first) == len(names) + 1 and (not first[-1] or any(map(is_number, first))):
        widths.append(len(names) + 1)
    return sum(len(row.names) in widths for row in below)
