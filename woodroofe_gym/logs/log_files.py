"""Reads a file of moves into a table: CSV, JSON Lines or a JSON array."""

import itertools
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from woodroofe_gym import episode_log
from woodroofe_gym.datasets.csv_headers import Header, find_header
from woodroofe_gym.datasets.foreign_tables import table_under, warn_of_cut_row
from woodroofe_gym.datasets.names import require_columns
from woodroofe_gym.datasets.text_files import opened, text_of
from woodroofe_gym.harness.storage import csv_files
from woodroofe_gym.utils.checks import spelling

REQUIRED = ("run", "x", "action", "reward")
COLUMNS = (*REQUIRED, "step", "seed")
_NUMERIC = ("x", "action", "reward", "step")
_JSON_START = re.compile(r"\s*(\[\s*)?(?=\{)")
_BETWEEN_OBJECTS = re.compile(r"[\s,]*")
_JSON_BLOCK = 5000  # The most objects in memory at once. Each takes far more than its row.


class LogFile(NamedTuple):
    table: pd.DataFrame  # Indexed by line, or in a JSON array by place.
    torn_rows: int | None = None  # Counted only in a log of `GradeMoves`.


def read_log(path: Path) -> LogFile:
    """Read a log. Rows that a failed write has torn are left out with a warning."""
    with opened(path) as file, text_of(file) as stream:
        text = stream.read()
        if _JSON_START.match(text):
            return LogFile(_read_json(text))
        if not episode_log.is_episode_log(text):
            return LogFile(_read_csv(text))
        text, torn = episode_log.without_torn_rows(text)
        if torn:
            warnings.warn(
                f"{path}: rows that a failed write cut short are left out: {len(torn):,}, from "
                f"line {torn[0]} on. Each costs at most its own episode.",
                stacklevel=2,
            )
        return LogFile(_read_csv(text, (*_NUMERIC, "gradedloss")), len(torn))


def text_columns(table: pd.DataFrame) -> list[Any]:
    """List the columns that hold neither numbers nor truth values."""
    return list(table.select_dtypes(exclude=["number", "bool"]))


def _read_csv(text: str, numeric: tuple[str, ...] = _NUMERIC) -> pd.DataFrame:
    header = find_header(text, COLUMNS)
    names = [spelling(name) for name in header.names]
    if not set(names) >= set(REQUIRED) and re.search(r'^\s*\[?\{\s*"', text[:10_000], re.M):
        raise ValueError(f"a JSON log must begin with its first move, not {text[:20]!r}")
    require_columns(header.names, REQUIRED)
    table = table_under(header, text, numeric)
    table.columns = pd.Index(header.names)[table.columns]
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"it has two columns named {twice!r}")
    if names[-1] in _NUMERIC and not text[-1].isspace():
        table = _without_cut_number(table, text, header)
    for name in text_columns(table):
        table[name] = _as_shown(table[name])
    return table.rename(columns=csv_files.unmarked)


def _without_cut_number(table: pd.DataFrame, text: str, header: Header) -> pd.DataFrame:
    """Look at a file that has no last line end, and whose last column holds numbers."""
    if table.empty or table.index[-1] != text.count("\n") + 1:
        return table
    line = text[text.rfind("\n") + 1 :]
    if line.endswith((header.separator, "+", "-", ".")) or re.search(r"\d[eE]$", line):
        warn_of_cut_row(line)
        return table[:-1].copy()
    is_real = spelling(header.names[-1]) in ("x", "reward")
    if is_real and line[-1].isdigit() and table.iloc[-1, -1] != 0:  # A wait pays 0.
        message = "the file has no last line end, so its last number may be cut short"
        warnings.warn(f"{message}. It is taken as it stands: {line:.80}", stacklevel=2)
    return table


def _as_shown(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Turn a column of text into numbers or truth values, if those would be written the same."""
    codes, distinct = pd.factorize(cells.to_numpy())
    given = np.flatnonzero(distinct != "")
    texts = [str(cell) for cell in distinct[given]]
    values: pd.Series[Any]
    if set(texts) <= {"True", "False"}:
        values = pd.Series([text == "True" for text in texts], dtype=bool)
    elif all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in texts):
        values = pd.Series(
            map(int, texts), dtype="Int64" if len(given) < len(distinct) else "int64"
        )
    elif all(map(_is_plain_float, texts)) and len(set(map(float, texts))) == len(texts):
        values = pd.Series(map(float, texts))
    else:
        values = pd.Series(map(csv_files.unmarked, texts))
    return values.set_axis(given).reindex(range(len(distinct))).take(codes).set_axis(cells.index)


def _is_plain_float(text: str) -> bool:
    try:
        return repr(float(text)) in (text, f"{text}.0") and text != "nan"
    except ValueError:
        return False


def _read_json(text: str) -> pd.DataFrame:
    objects, blocks = _json_objects(text), []
    while block := list(itertools.islice(objects, _JSON_BLOCK)):
        rows, moves = zip(*block, strict=True)
        table = pd.DataFrame(moves, rows)
        for name in text_columns(table):
            if spelling(name) in _NUMERIC:
                table[name] = table[name].map(_as_float)
        blocks.append(table)
    if not blocks:
        raise ValueError("it has no whole move")
    return pd.concat(blocks)


def _json_objects(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each object, with its line. In an array, which may be one line, its place serves."""
    decoder = json.JSONDecoder(parse_int=_whole, parse_float=_decimal)
    is_array = text[: text.index("{")].strip() == "["
    start, end, line = text.index("{"), 0, 1
    for place in itertools.count(1):
        line += text.count("\n", end, start)
        try:
            move, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            if _is_cut(text, error):
                warn_of_cut_row(" ".join(text[start : start + 200].split()))
                return
            move = None
        except RecursionError:
            move = None
        if not isinstance(move, dict):
            shown = text[start : start + 80].partition("\n")[0]
            raise ValueError(f"line {line} is not one JSON object: {shown}")
        yield place if is_array else line, move
        line += text.count("\n", start, end)
        between = _BETWEEN_OBJECTS.match(text, end)
        assert between is not None
        start = between.end()
        if is_array and text.startswith("]", start) and not text[start + 1 :].strip():
            return
        if not is_array and start == len(text):
            return


def _is_cut(text: str, error: json.JSONDecodeError) -> bool:
    """Tell whether the decoder stopped only because the file does."""
    if error.msg.startswith("Unterminated string"):
        return True
    return re.compile(r"[\w.+\\-]*").fullmatch(text, error.pos) is not None


def _whole(digits: str) -> int | str:
    """Keep a long seed as text, since beside a null pandas would round it to a float."""
    return int(digits) if len(digits) < 16 else digits


class _Digits(str):
    """A JSON number that a float would write in another way, such as the label 1.10."""

    __slots__ = ()


def _decimal(digits: str) -> float | str:
    number = float(digits)
    return number if repr(number) == digits else _Digits(digits)


def _as_float(cell: Any) -> Any:
    while type(cell) is list and len(cell) == 1:
        cell = cell[0]
    return float(cell) if type(cell) is _Digits else cell
