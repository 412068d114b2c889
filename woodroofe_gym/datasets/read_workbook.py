"""Reads a dataset from an Excel workbook.

It takes the rows from openpyxl itself. pandas would load a whole sheet before its size is known,
and would turn an error such as #DIV/0! into a missing number.
"""

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any, BinaryIO

import pandas as pd

from woodroofe_gym.datasets.csv_headers import TOP_LINES, warn_of_title
from woodroofe_gym.datasets.dataset import Dataset, dataset_of
from woodroofe_gym.datasets.limits import check_bytes, check_size_so_far
from woodroofe_gym.datasets.names import name_key, require_columns
from woodroofe_gym.datasets.selection import Selection

Rows = dict[int, list[str]]  # The texts of some rows, by their numbers in the sheet.
_TOP_CELLS = 100_000  # openpyxl is slow, so the search for the header ends after these.


def read_workbook(file: BinaryIO, selection: Selection) -> Dataset:
    """Read the first sheet that has the outcome, and say so if other sheets are filled too."""
    with zipfile.ZipFile(file) as archive:
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise ValueError(
                "it is a zip archive, but no .xlsx workbook. Unpack it, or save as CSV"
            )
        check_bytes(sum(entry.file_size for entry in archive.infolist()))
    import openpyxl

    with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        tops = {sheet.title: top for sheet in sheets if (top := _top_of(sheet))}
        if not tops:
            raise ValueError("it is empty")
        title = max(tops, key=lambda title: bool(_rows_with(selection.outcome, tops[title])))
        if len(tops) > 1:
            warnings.warn(
                f"of the workbook's sheets {list(tops)}, only {title!r} is read. For another, pass "
                "pandas.read_excel(path, sheet_name=...), or save it alone.",
                stacklevel=2,
            )
        return _read_sheet(book[title], tops[title], selection)


def _read_sheet(sheet: Any, top: Rows, selection: Selection) -> Dataset:
    widths = {line: sum(map(bool, texts)) for line, texts in top.items()}
    # A title may hold the outcome's name too, but it fills few cells.
    choices = _rows_with(selection.outcome, top) or list(top)
    start = max(choices, key=lambda line: widths[line] > max(widths.values()) / 2)
    names = top[start]
    require_columns(names, [selection.outcome])
    warn_of_title(" ".join(" ".join(top[line]) for line in top if line < start), start - 1)
    covariates = selection.check_size(names)
    places = selection.places(names)

    rows = {}
    for line, cells in _filled_rows(sheet, start + 1):
        padded = cells + (None,) * (len(names) - len(cells))
        rows[line] = [padded[place] for place in places] + list(cells[len(names) :])
        check_size_so_far(len(rows), covariates)
    width = max(map(len, rows.values()), default=len(places))
    beyond = range(len(names), len(names) + width - len(places))
    filled = [row + [None] * (width - len(row)) for row in rows.values()]
    table = pd.DataFrame(filled, index=list(rows), columns=[*places, *beyond], dtype=object)
    names = names + [""] * len(beyond)
    used = [place for place in (*places, *beyond) if names[place] or any(map(_text, table[place]))]
    return dataset_of(names, table[used], has_lines=True, sheet=sheet.title)


def _top_of(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # Some programs write wrong ones, and openpyxl would stop there.
    top, size = {}, 0
    for line, cells in itertools.islice(_filled_rows(sheet, 1), TOP_LINES):
        top[line] = [_text(cell) for cell in cells]
        size += len(cells)
        if size > _TOP_CELLS:
            break
    return top


def _rows_with(name: str, top: Rows) -> list[int]:
    return [line for line, texts in top.items() if name_key(name) in map(name_key, texts)]


def _filled_rows(sheet: Any, first: int) -> Iterator[tuple[int, tuple[Any, ...]]]:
    for line, cells in enumerate(sheet.iter_rows(min_row=first, values_only=True), first):
        if any(map(_text, cells)):
            yield line, tuple(cells)


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()
