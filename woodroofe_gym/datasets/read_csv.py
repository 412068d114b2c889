"""Reads a dataset from a CSV file, after a pass that checks its size and stores nothing."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from woodroofe_gym.datasets.csv_headers import (
    TOP_CHARACTERS,
    TOP_LINES,
    Header,
    csv_rows,
    find_header,
    warn_of_title,
)
from woodroofe_gym.datasets.dataset import Dataset, dataset_of
from woodroofe_gym.datasets.foreign_tables import table_under
from woodroofe_gym.datasets.limits import MAX_COLUMNS, check_size_so_far, most_rows
from woodroofe_gym.datasets.names import require_columns
from woodroofe_gym.datasets.number_cells import decimal_mark
from woodroofe_gym.datasets.selection import Selection


def read_csv(text: TextIO, selection: Selection) -> Dataset:
    """Read the selected columns as text. A title above the header is left out with a warning."""
    header = _header_of(text, selection.outcome)
    covariates = selection.check_size(header.names)
    with _filled_rows(text, header) as rows:
        count = sum(1 for _ in itertools.islice(rows, most_rows(covariates) + 2))
    check_size_so_far(count - 1, covariates)  # The last row may be cut, and not count.
    if _has_row_names(text, header):
        header = header._replace(names=["", *header.names])

    text.seek(0)
    cells = table_under(header, text.read(), places=selection.places(header.names))
    with _filled_rows(text, header) as rows:
        top = itertools.chain.from_iterable(itertools.islice(rows, min(TOP_LINES, len(cells))))
        cells.attrs = {"decimal": decimal_mark(map(str.strip, top)), "separator": header.separator}
    return dataset_of(header.names, cells, has_lines=True)


def _header_of(text: TextIO, outcome: str) -> Header:
    top = text.read(TOP_CHARACTERS)
    header = find_header(top, [outcome])
    lines = top.split("\n", header.end)
    if len(top) == TOP_CHARACTERS and len(lines) == header.end:
        raise ValueError(
            f"its header does not end within the limit of {TOP_CHARACTERS:,} characters. Save the "
            f"columns that you need, which may be {MAX_COLUMNS:,}"
        )
    require_columns(header.names, [outcome])
    warn_of_title(" ".join(lines[: header.place]), header.place)
    return header


def _has_row_names(text: TextIO, header: Header) -> bool:
    """Tell whether each row begins with a name of its own that has no header cell, as in R."""
    with _filled_rows(text, header) as rows:
        top = [(len(row), row[0], row[-1]) for row in itertools.islice(rows, TOP_LINES)]
    if not top:
        return False
    widths, firsts, lasts = zip(*top, strict=True)
    return set(widths) == {len(header.names) + 1} and any(lasts) and len(set(firsts)) == len(top)


@contextmanager
def _filled_rows(text: TextIO, header: Header) -> Iterator[Iterator[list[str]]]:
    text.seek(0)
    with csv_rows(itertools.islice(text, header.end, None), header.separator) as rows:
        yield filter(any, rows)
