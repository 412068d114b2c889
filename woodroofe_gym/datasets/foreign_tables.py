"""Reads CSV files that other people and their programs wrote, and the numbers in them.

`read_foreign` gives a file's cells as text, and `numbers_in` reads a column of them as numbers.
"""

import codecs
import csv
import io
import itertools
import math
import re
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from woodroofe_gym.utils.arrays import Bools, Floats, Ints
from woodroofe_gym.utils.checks import SettingError, spelling

MAX_BYTES = 10**9
# How R, pandas, Excel and databases write a missing value, in lower case.
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?", "\\n"})
# From 3.1 on, pandas reads floats exactly without being asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}

_SEPARATORS = ",;\t|: "
_TOP_LINES = 100  # These are searched for the header, and for the file's decimal mark.
_LINE = re.compile("^.*", re.M)
_QUOTED = r'(?<![^\n{0}]) *"[^"]*(?:""[^"]*)*("?)'  # The group is empty if the cell never ends.
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"  # These can only separate thousands.
_NUMBER = r"[+-]?((\d+|[1-9]\d{{0,2}}([{1}]\d{{3}})+)([{0}]\d*)?|[{0}]\d+)([eE][+-]?\d+)?"
_THOUSANDS = {".": "," + _SPACES, ",": "." + _SPACES}  # For each decimal mark.
_NUMBERS = {mark: re.compile(_NUMBER.format(mark, others)) for mark, others in _THOUSANDS.items()}
_TO_PYTHON = {mark: str.maketrans(mark, ".", others) for mark, others in _THOUSANDS.items()}


class Header(NamedTuple):
    place: int  # The number of lines above it.
    separator: str
    names: list[str]


class Numbers(NamedTuple):
    """A column as numbers. `values` is NaN where a cell is `missing`, or is `stray` text."""

    values: Floats
    missing: Bools
    stray: Bools


def read_foreign(path: Path, names: Collection[str]) -> pd.DataFrame:
    """Read a CSV file whose header holds `names`, in any letter case.

    Each cell is its text without the spaces around it, and an empty cell is "". The index is the
    line on which each row begins, from 1. Only empty rows and empty, unnamed columns are left out
    in silence. A title above the header, and a last row that is cut short, go with a warning.

    Raises:
        SettingError: If the file cannot be read, lacks one of `names`, has two columns of one
            name, or has a row with more cells than its header.
    """
    try:
        text = read_text(path)
        header = find_header(text, names)
        require_columns(header.names, names)
        title = " ".join(text.split("\n", header.place)[:-1]).strip(_SEPARATORS)
        if title:
            message = f"the header is line {header.place + 1}, and what is above it is left out"
            warnings.warn(f"{message}: {title:.80}", stacklevel=2)
        return table_under(header, text)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from error


def numbers_in(cells: "pd.Series[Any]") -> Numbers:
    """Read a column of text as finite numbers, with a decimal point or a decimal comma.

    The column has the mark with which most of its cells are numbers, and the other mark may
    separate thousands. Where both fit, as in 1,234, the rest of the file decides. If that has no
    decimals either, the mark in the cells is taken as decimal, and a comma gets a warning.
    """
    codes, distinct = pd.factorize(cells.to_numpy(object, na_value=""))
    texts = [str(cell).strip().replace("\N{MINUS SIGN}", "-") for cell in distinct]
    has_commas = any("," in text for text in texts)
    mark = _decimal_mark(texts) if has_commas or cells.attrs.get("decimal") == "," else "."
    mark = mark or cells.attrs.get("decimal")
    if not mark:
        doubtful = [text for text in texts if "," in text and _NUMBERS[","].fullmatch(text)]
        mark = "," if doubtful else "."
        if doubtful:
            message = f"column {cells.name!r}: the comma in {doubtful[0]} is read as a decimal mark"
            warnings.warn(f"{message}. If it separates thousands, remove it.", stacklevel=2)
    values = np.array([_number(text, mark) for text in texts], float)
    missing = np.array([text.lower() in MISSING for text in texts], bool)
    return Numbers(values[codes], missing[codes], (np.isnan(values) & ~missing)[codes])


def _number(text: str, mark: str) -> float:
    if not _NUMBERS[mark].fullmatch(text):
        return math.nan
    value = float(text.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else math.nan


def _decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the mark with which more of the texts are numbers, or None for a tie."""
    lead = 0
    for text in texts:
        lead += bool(_NUMBERS["."].fullmatch(text)) - bool(_NUMBERS[","].fullmatch(text))
    if lead == 0:
        return None
    return "." if lead > 0 else ","


def unreadable(path: Path, error: Exception) -> SettingError:
    cause = error.strerror if isinstance(error, OSError) else str(error).strip()
    return SettingError(f"cannot read {path}: {cause}")


def decoded(content: bytes, errors: str = "strict") -> str:
    """Decode a text file as Excel or Notepad may have saved it. `errors` is `bytes.decode`'s."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors)
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors)  # The usual code page of Windows.


def read_text(path: Path) -> str:
    """Return a file's text, with a line feed for each kind of line end."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"a file may have at most {MAX_BYTES:,} bytes")
    text = decoded(path.read_bytes())
    if not text or text.isspace():
        raise ValueError("it is empty")
    if "\0" in text[:32]:
        raise ValueError("it is not a text file. Save it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def find_header(text: str, names: Collection[str]) -> Header:
    """Find the line that has most of `names`. Of several, take one that is as wide as its rows."""
    wanted = set(map(spelling, names))
    lines = [line[0] for line in itertools.islice(_LINE.finditer(text), _TOP_LINES)]
    choices = []
    for separator in _SEPARATORS:
        rows = [_cells(line, separator) for line in lines]
        widths = [len(row) for row in rows]
        for place, line in enumerate(lines):
            readings = [rows[place]]
            if line.startswith("#"):  # NumPy writes the header as a comment.
                readings.append(_cells(line[1:], separator))
            is_row = bool(line.strip(_SEPARATORS)) and not line.startswith("sep=")  # Excel's hint.
            for cells in readings:
                found = len(wanted.intersection(map(spelling, cells)))
                rows_below = widths[place + 1 :].count(len(cells)) if len(cells) > 1 else 0
                width = len(cells) if separator not in ": " else 1  # Any sentence has those.
                likelihood = found, is_row, rows_below if found else 0, -place, width
                choices.append((likelihood, Header(place, separator, cells)))
    return max(choices, key=lambda choice: choice[0])[1]


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip(" ")[: csv.field_size_limit()]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def require_columns(columns: Collection[Any], names: Iterable[str]) -> None:
    spelled = {spelling(str(column)) for column in columns}
    for name in names:
        if spelling(name) not in spelled:
            found = ", ".join(map(str, columns))
            raise SettingError(f"the table has no column {name!r}; its columns are: {found:.200}")


def warn_of_cut_row(line: str) -> None:
    warnings.warn(f"the last row is cut short, and is left out: {line:.80}", stacklevel=3)


def table_under(header: Header, text: str, numeric: Collection[str] = ()) -> pd.DataFrame:
    """Return the rows below the header, as `read_foreign` describes them.

    A `numeric` column comes as numbers if all its cells are plain ones, which is far faster.
    """
    if "\0" in text:  # pandas would end the cell there.
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} is damaged: it holds zero bytes")
    body = "".join(text.split("\n", header.place + 1)[header.place + 1 :])
    body = _without_cut_row(body, header)
    table = _parsed(body, header, numeric)
    lines = np.arange(len(table))
    is_short = np.zeros(len(table), bool)
    if body.count("\n") > len(table) or table.iloc[:, -1].isna().any():
        lines, widths = _layout(body, header.separator)
        is_short = widths < len(header.names)
    table.index = pd.Index(lines + header.place + 2)
    if " " in body or "\t" in body or not body.isascii():
        for place in text_columns(table):
            table[place] = table[place].map(_stripped, na_action="ignore")

    is_filled = table.notna().to_numpy()
    for name in text_columns(table):
        place = table.columns.get_loc(name)
        table[name] = table[name].where(is_filled[:, place], "")
    has_cells = np.asarray(is_filled.any(axis=1))
    if len(short := table.index[is_short & has_cells]):
        message = f"rows with fewer cells than the header: {len(short):,}, from line {short[0]} on"
        warnings.warn(f"{message}. Their last cells are taken as empty.", stacklevel=3)
    names = pd.Index(header.names)
    is_used = (names != "") | is_filled.any(axis=0)
    table = table.drop(index=table.index[~has_cells], columns=table.columns[~is_used])
    table.columns = names[is_used]
    if table.columns.has_duplicates:
        raise ValueError(f"it has two columns named {names[is_used & names.duplicated()][0]!r}")
    table.attrs["decimal"] = _decimal_mark(map(str, table[:_TOP_LINES].to_numpy(object).flat))
    return table


def text_columns(table: pd.DataFrame) -> list[Any]:
    return list(table.select_dtypes(exclude=["number", "bool"]))


def _stripped(cell: object) -> str | None:
    return str(cell).strip() or None


def _parsed(body: str, header: Header, numeric: Collection[str]) -> pd.DataFrame:
    """Return a row for each row of the text, also an empty one. An empty cell is NaN."""
    texts = [place for place, name in enumerate(header.names) if spelling(name) not in numeric]
    top = b"\n" * header.place + header.separator.join("c" * len(header.names)).encode() + b"\n"
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)  # pandas would drop those cells.
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        try:
            table: pd.DataFrame = pd.read_csv(
                io.BytesIO(top + body.encode()),  # With the top, errors count all lines.
                sep=r"\s+" if header.separator == " " else header.separator,
                skiprows=header.place,
                index_col=False,
                dtype=dict.fromkeys(texts, object),
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                **EXACT_FLOATS,
            )
        except pd.errors.ParserWarning:
            raise ValueError("its rows have more cells than its header") from None
    return table.astype(dict.fromkeys(table.select_dtypes(exclude=["number", "bool"]), object))


def _without_cut_row(body: str, header: Header) -> str:
    """Leave out a last row that has no line end and too few cells, or that ends within a quote."""
    if not body or body.endswith("\n"):
        return body
    masked = _masked(body, header.separator)
    start = masked.rfind("\n") + 1
    last_row = masked[start:]
    is_cut = _width(last_row, header.separator) < len(header.names) or last_row.endswith("\0")
    if not is_cut or last_row.isspace():
        return body + "\n"
    if last_row.endswith("\0") and "\r" in last_row:  # This may as well be a stray quote.
        line = header.place + 2 + body.count("\n", 0, start)
        raise ValueError(f"a quotation mark in the row of line {line} is never closed")
    warn_of_cut_row(body[start:])
    return body[:start]


def _masked(body: str, separator: str) -> str:
    """Hide separators and line ends within quotes. A quote that is never closed ends in a zero."""

    def mask(cell: re.Match[str]) -> str:
        hidden = cell[0].replace(separator, "_").replace("\n", "\r")
        return hidden if cell[1] else hidden[:-1] + "\0"

    return re.sub(_QUOTED.format(separator), mask, body) if '"' in body else body


def _width(row: str, separator: str) -> int:
    return len(re.findall("[^ \t]+", row)) if separator == " " else row.count(separator) + 1


def _layout(body: str, separator: str) -> tuple[Ints, Ints]:
    """Return the line on which each row begins, from 0, and each row's number of cells."""
    rows = _masked(body, separator).split("\n")[:-1]
    heights = np.array([1 + row.count("\r") for row in rows], np.int64)
    widths = np.array([_width(row, separator) for row in rows], np.int64)
    return np.cumsum(heights) - heights, widths
