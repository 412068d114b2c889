"""Reads a column of texts as numbers, with a decimal point or a decimal comma."""

import math
import re
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from woodroofe_gym.utils.arrays import Bools, Floats

# How R, pandas, Excel and databases write a missing value, in lower case.
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?", "\\n"})
# How Stata, SAS and C write a missing number. Among texts, these are texts too.
_MISSING_NUMBER = re.compile(r"\.[a-z]?|[+-]?nan(\(ind\))?|-?1\.#(ind|qnan)", re.I)
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"  # These can only separate thousands.
_NUMBER = r"[+-]?((\d+|[1-9]\d{{0,2}}([{1}]\d{{3}})+)([{0}]\d*)?|[{0}]\d+)([eE][+-]?\d+)?"
_THOUSANDS = {".": "," + _SPACES, ",": "." + _SPACES}  # For each decimal mark.
_NUMBERS = {mark: re.compile(_NUMBER.format(mark, others)) for mark, others in _THOUSANDS.items()}
_TO_PYTHON = {mark: str.maketrans(mark, ".", others) for mark, others in _THOUSANDS.items()}


class Numbers(NamedTuple):
    """A column as numbers. `values` is NaN where a cell is `missing`, or is `stray` text."""

    values: Floats
    missing: Bools
    stray: Bools


def numbers_in(cells: "pd.Series[Any]") -> Numbers:
    """Read a column of text as finite numbers.

    The column has the mark with which most of its cells are numbers, and the other mark may
    separate thousands. Where both fit, as in 1,234, the rest of the file decides: the column's
    `attrs` hold the file's `decimal` mark and its `separator`. If the file has no decimals either,
    the mark in the cells is taken as decimal, with a warning where that is in doubt.
    """
    codes, distinct = pd.factorize(cells.astype(object).to_numpy(na_value=""))
    texts = [str(cell).strip().replace("\N{MINUS SIGN}", "-") for cell in distinct]
    mark = _mark_of(texts, cells)
    values = np.array([_number(text, mark) for text in texts], float)
    missing = np.array([text.lower() in MISSING for text in texts], bool)
    stray = np.isnan(values) & ~missing
    gaps = [place for place in np.flatnonzero(stray) if _MISSING_NUMBER.fullmatch(texts[place])]
    if np.isfinite(values).sum() > stray.sum() - len(gaps):
        missing[gaps], stray[gaps] = True, False
    return Numbers(values[codes], missing[codes], stray[codes])


def is_number(text: str) -> bool:
    """Tell whether a text is a number with either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the mark with which more of the texts are numbers, or None for a tie."""
    lead = 0
    for text in texts:
        lead += bool(_NUMBERS["."].fullmatch(text)) - bool(_NUMBERS[","].fullmatch(text))
    if lead == 0:
        return None
    return "." if lead > 0 else ","


def _mark_of(texts: list[str], cells: "pd.Series[Any]") -> str:
    files_mark: str | None = cells.attrs.get("decimal")
    if files_mark == "," or any("," in text for text in texts):
        if mark := decimal_mark(texts) or files_mark:
            return mark
        if doubtful := [text for text in texts if "," in text and _NUMBERS[","].fullmatch(text)]:
            _warn_of_mark(cells, "comma", doubtful[0])
            return ","
    if not files_mark and (text := _doubtful_stop(texts, cells.attrs.get("separator", ","))):
        _warn_of_mark(cells, "full stop", text)
    return "."


def _doubtful_stop(texts: list[str], separator: str) -> str | None:
    """Return a number such as 3.400, if each full stop among the numbers may separate thousands."""
    stops, has_whole_numbers = [], False
    for text in filter(_NUMBERS["."].fullmatch, texts):
        if "." not in text:
            has_whole_numbers = True
        elif _NUMBERS[","].fullmatch(text):
            stops.append(text)
        else:
            return None
    if separator == ",":
        # Such a file nearly always has decimal points. But no program writes 3.400 beside 650.
        stops = [text for text in stops if text.endswith("0") and has_whole_numbers]
    return stops[0] if stops else None


def _warn_of_mark(cells: "pd.Series[Any]", mark: str, text: str) -> None:
    message = f"column {cells.name!r}: the {mark} in {text} is read as a decimal mark"
    warnings.warn(f"{message}. If it separates thousands, remove it.", stacklevel=2)


def _number(text: str, mark: str) -> float:
    if not _NUMBERS[mark].fullmatch(text):
        return math.nan
    value = float(text.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else math.nan
