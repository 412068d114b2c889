"""Parses the rows of a CSV file that another program wrote, for datasets and logs alike.

pandas reads the cells. It tells neither a row's line nor its width, so the `csv` module reads those
wherever a file is not plain.
"""

import io
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from woodroofe_gym.datasets.csv_headers import Header, csv_rows
from woodroofe_gym.utils.arrays import Bools, Ints
from woodroofe_gym.utils.checks import spelling

# From 3.1 on, pandas reads floats exactly without being asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class _Layout(NamedTuple):
    lines: list[str]
    starts: Ints  # The line on which each row begins, from 0.
    widths: Ints  # Each row's number of cells, or 0 if it is empty.
    is_closed: bool  # It is false if the last row ends within a quote.


def table_under(
    header: Header, text: str, numeric: Collection[str] = (), places: list[int] | None = None
) -> pd.DataFrame:
    """Return the rows below the header, indexed by the line on which each begins, from 1.

    Each cell is its text without the spaces around it. A `numeric` column comes as numbers if all
    its cells are plain ones, which is far faster. Only the columns at `places` are read, if given,
    and each is labelled by its place. Empty rows and empty, unnamed columns are left out.
    """
    if "\0" in text:  # pandas would end the cell there.
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} is damaged: it holds zero bytes")
    body = _without_cut_row("".join(text.split("\n", header.end)[header.end :]), header)
    try:
        table = _parsed(body, header, numeric, places)
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        _checked_layout(body, header)  # Its errors name the line.
        raise ValueError("some rows have more cells than its header") from error
    if not places and _is_plain(table, body, header.separator):
        table.index = pd.RangeIndex(len(table)) + header.end + 1
    else:
        layout = _checked_layout(body, header)
        table = table.set_axis(layout.starts + header.end + 1)[layout.widths > 0]
    unnamed = [place for place in places or range(len(header.names)) if not header.names[place]]
    return table.drop(columns=[place for place in unnamed if not _is_filled(table[place]).any()])


def warn_of_cut_row(line: str) -> None:
    """Say that a file's last row is left out."""
    warnings.warn(f"the last row is cut short, and is left out: {line:.80}", stacklevel=3)


def _parsed(
    body: str, header: Header, numeric: Collection[str], places: list[int] | None
) -> pd.DataFrame:
    """Return a row for each row of the text, also an empty one."""
    texts = [str(place) for place, name in enumerate(header.names) if spelling(name) not in numeric]
    top = header.separator.join(map(str, range(len(header.names))))
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)  # pandas would drop those cells.
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        table = pd.read_csv(
            io.BytesIO(f"{top}\n{body}".encode()),
            sep=r"\s+" if header.separator == " " else header.separator,
            index_col=False,
            usecols=places,
            dtype=dict.fromkeys(texts, object),
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            **EXACT_FLOATS,
        )
    has_spaces = " " in body or "\t" in body or not body.isascii()
    columns = {int(place): _tidied(table[place], has_spaces) for place in table}
    return pd.DataFrame(columns, copy=False)


def _tidied(cells: "pd.Series[Any]", has_spaces: bool) -> "pd.Series[Any]":
    if cells.dtype.kind in "iufb":
        return cells
    texts = cells.astype(object).to_numpy(na_value="")
    return pd.Series([str(cell).strip() for cell in texts] if has_spaces else texts, dtype=object)


def _is_plain(table: pd.DataFrame, body: str, separator: str) -> bool:
    """Tell from counts alone that each row is one line, is not empty, and has all its cells."""
    if body.count("\n") != len(table):
        return False
    if _is_filled(table.iloc[:, -1]).all():
        return True
    has_all_cells = '"' not in body and body.count(separator) == table.size - len(table)
    return has_all_cells and separator != " " and bool(_is_filled(table.iloc[:, 0]).all())


def _is_filled(cells: "pd.Series[Any]") -> Bools:
    return np.asarray(cells.to_numpy() != "" if cells.dtype == object else cells.notna())


def _without_cut_row(body: str, header: Header) -> str:
    """Leave out a last row that has no line end and too few cells, or that ends within a quote."""
    if not body or body.endswith("\n"):
        return body
    tail = body if '"' in body else body[body.rfind("\n") + 1 :]  # A quote may span lines.
    lines, starts, widths, is_closed = _layout(f"{tail}\n", header)
    last_row = "\n".join(lines[starts[-1] :])
    width = widths[-1] or last_row.count(header.separator) + 1
    # A quote that stays open for several lines may as well be a stray one, and is refused later.
    is_cut = width < len(header.names) if is_closed else "\n" not in last_row
    if not is_cut or last_row.isspace():
        return f"{body}\n"
    warn_of_cut_row(last_row)
    return body[: -len(last_row)]


def _layout(body: str, header: Header) -> _Layout:
    lines = (body.replace("\t", " ") if header.separator == " " else body).split("\n")
    widths: list[int] = []
    ends, with_empty_end, one_more = [0], [], len(header.names) + 1
    with csv_rows(lines, header.separator) as rows:
        for cells in rows:
            if len(cells) == one_more and not cells[-1] and any(cells):
                with_empty_end.append(len(widths))
            ends.append(rows.line_num)
            widths.append(len(cells) if "".join(cells).strip() else 0)
    # The empty line after the last line end is a row of its own, unless a quote is still open.
    is_closed = ends[-2] == len(lines) - 1
    count = len(widths) - is_closed
    layout = _Layout(lines[:-1], np.array(ends[:count], int), np.array(widths[:count]), is_closed)
    if with_empty_end and not any(widths[: with_empty_end[0]]):  # Its rows end in a separator.
        layout.widths[with_empty_end] -= 1
    return layout


def _checked_layout(body: str, header: Header) -> _Layout:
    """Refuse rows that cannot be read whole, and warn of those that are in doubt."""
    layout = _layout(body, header)
    lines, names = layout.starts + header.end + 1, len(header.names)
    if not layout.is_closed:
        raise ValueError(f"a quotation mark in the row of line {lines[-1]} is never closed")
    if len(long := lines[layout.widths > names]):
        raise ValueError(
            f"line {long[0]} has more cells than its header. Name each column, and put quotation "
            f"marks around any cell that holds {header.separator!r}"
        )
    if len(short := lines[(layout.widths > 0) & (layout.widths < names)]):
        message = f"rows with fewer cells than the header: {len(short):,}, from line {short[0]} on"
        warnings.warn(f"{message}. Their last cells are taken as empty.", stacklevel=3)
    if len(layout.lines) > len(lines):
        _warn_of_swallowed_rows(layout, header)
    return layout


def _warn_of_swallowed_rows(layout: _Layout, header: Header) -> None:
    """Warn of a row of several lines, if most of them would be whole rows without its quotes."""
    separator = None if header.separator == " " else header.separator
    widths = np.array([len(line.split(separator)) if line else 0 for line in layout.lines])
    whole = np.add.reduceat(widths == len(header.names), layout.starts, dtype=int)
    filled = np.add.reduceat(widths > 0, layout.starts, dtype=int)
    heights = np.diff(layout.starts, append=len(layout.lines))
    is_doubtful = whole >= np.maximum(0.75 * filled, 2)
    if is_doubtful.any():
        first = layout.starts[is_doubtful][0] + header.end + 1
        warnings.warn(
            f"lines {first} to {first + heights[is_doubtful][0] - 1} look like rows, but quotation "
            "marks make them one row. If they are several, remove the stray marks.",
            stacklevel=4,
        )
