"""Reads a log of moves in any of its forms, and checks that it is a set of runs."""

import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.harness.storage import csv_files, foreign_tables
from woodroofe_gym.harness.storage.files import check_writable, refuse_to_replace
from woodroofe_gym.utils.arrays import Bools, Floats, Ints
from woodroofe_gym.utils.checks import SettingError, spelling
from woodroofe_gym.utils.parsing import parse_value

MAX_MOVES = 20_000_000
_COLUMNS = ("run", "x", "action", "reward", "step", "seed")  # The last two are optional.
_THOUSANDS = re.compile(r"[,\s](?=\d{3}\b)")  # In a whole number, these cannot be decimal.


class MoveLog:
    """A table of moves, and its columns as arrays in the same order.

    Run i has the rows `order[starts[i] : starts[i] + lengths[i]]`, step by step.
    """

    def __init__(self, moves: Any) -> None:
        self.from_file = isinstance(moves, str | os.PathLike)
        if self.from_file:
            moves = _read(Path(moves).expanduser())
        self.table = table = _with_our_names(_table_of(moves))
        self.order = np.arange(len(table))
        self.runs = self._factorized("run")[0]
        self.refuse(self.runs < 0, "it has no run")
        self.x, self.rewards, actions = map(self._numbers, ("x", "reward", "action"))
        self.pulls = actions == 1
        self.refuse(~self.pulls & (actions != 0), "the action is {action}, not 0, 1, false or true")
        self.lengths = np.bincount(self.runs)
        self.starts = np.cumsum(self.lengths) - self.lengths
        logged = self._numbers("step") if "step" in table else self.order
        self.order = np.lexsort([logged, self.runs])
        self.steps = np.empty(len(table), np.int64)  # Each move's place in its run, from 0.
        self.steps[self.order] = np.arange(len(table)) - self.starts.repeat(self.lengths)
        if "step" in table:
            self.refuse((logged < 0) | (logged % 1 != 0), "step {step} is not 0, 1, 2 or so on")
            skipped = logged - min(logged.min(), 1) - self.steps
            self.refuse(skipped < 0, "step {step} is repeated. Do two runs share a label?")
            self.refuse(skipped > 0, "a step before step {step} is missing. Log the waits too.")
        self.seeds = self._seeds()

    def refuse(self, wrong: Bools, cause: str) -> None:
        """Refuse the log at the first move that is wrong. `cause` may name its cells in braces."""
        if wrong.any():
            row = self.order[wrong[self.order].argmax()]
            cells = {name: self.table[name].iloc[row] for name in _COLUMNS if name in self.table}
            place = f"run {cells['run']!s:.60}, row {self.table.index[row]}"
            raise SettingError(f"{place}: {cause.format_map(cells)}")

    def _factorized(self, name: str) -> tuple[Ints, Any]:
        """Return a code for each row, which is -1 for an empty cell, and each code's value."""
        try:
            return pd.factorize(self.table[name].mask(self.table[name].isin([""])))
        except TypeError as error:
            raise SettingError(f"each {name} must be one number or text: {error}") from error

    def _numbers(self, name: str) -> Floats:
        column = self.table[name]
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=math.nan)
        else:
            codes, cells = pd.factorize(column.astype(str), use_na_sentinel=False)
            values = np.array([_number(cell) for cell in cells], float)[codes]
        self.refuse(column.isna().to_numpy(), f"its {name} is missing")
        self.refuse(~np.isfinite(values), f"its {name} is '{{{name}!s:.40}}', not a finite number")
        return values

    def _seeds(self) -> list[Any]:
        """Return each run's seed, or None. It is enough that one of the run's rows has it."""
        if "seed" not in self.table:
            return [None] * len(self.lengths)
        codes, cells = self._factorized("seed")
        seeds = [_number(_THOUSANDS.sub("", str(cell))) for cell in cells]
        is_bad = np.array([not (seed >= 0 and seed % 1 == 0) for seed in seeds] + [False])
        self.refuse(is_bad[codes], "seed {seed} is not a whole number from 0 up")
        by_run = np.maximum.reduceat(codes[self.order], self.starts)
        self.refuse(
            (codes >= 0) & (codes != by_run[self.runs]),
            "the run has seed {seed} and another. Do two runs share a label?",
        )
        return [int(seeds[code]) if code >= 0 else None for code in by_run]


def graded_file(out: str, log: str, overwrite: bool) -> Path:
    """Check, before any work, that the graded moves of `log` may be written to `out`."""
    path = Path(out).expanduser()
    if path.is_dir() or path.resolve() == Path(log).expanduser().resolve():
        raise SettingError(f"--out must be a file other than the log, got {out}")
    refuse_to_replace(path.parent, [path.name], overwrite)
    check_writable(path)
    return path


def write_moves(path: Path, moves: pd.DataFrame) -> None:
    """Write a CSV file in which a spreadsheet takes all text, the header's too, as text."""
    moves = moves.rename(columns=csv_files.text_cell)
    csv_files.write_table(path, moves, foreign_tables.text_columns(moves))


def _number(cell: object) -> float:
    value = parse_value(str(cell).replace(",", "."))
    return value if isinstance(value, int | float) and abs(value) < 1e300 else math.nan


def _whole(digits: str) -> int | str:
    """Keep a long seed as text, since beside a null pandas would round it to a float."""
    return int(digits) if len(digits) < 16 else digits


def _table_of(moves: Any) -> pd.DataFrame:
    if isinstance(moves, Mapping):
        moves = _flattened(moves)
    if not isinstance(moves, pd.DataFrame):
        raise SettingError(f"moves must be a DataFrame, a path or a dict of arrays: {moves!r:.80}")
    _check_size(len(moves))
    return moves


def _check_size(moves: int) -> None:
    if not 0 < moves <= MAX_MOVES:
        raise SettingError(f"a log must have from 1 to {MAX_MOVES:,} moves, and this has {moves:,}")


def _read(path: Path) -> pd.DataFrame:
    try:
        text = foreign_tables.read_text(path)
        if not text.lstrip().startswith(("{", "[{")):
            return _read_csv(text)
        records = {}
        for row, line in enumerate(text.split("\n"), 1):
            try:
                if line.strip():
                    records[row] = dict(**json.loads(line, parse_int=_whole))
            except (ValueError, TypeError, RecursionError):
                raise ValueError(f"line {row} is not one JSON object: {line:.80}") from None
        return pd.DataFrame(list(records.values()), list(records))
    except (OSError, ValueError) as error:
        raise foreign_tables.unreadable(path, error) from error


def _read_csv(text: str) -> pd.DataFrame:
    header = foreign_tables.find_header(text, _COLUMNS)
    foreign_tables.require_columns(header.names, _COLUMNS[:4])
    table = foreign_tables.table_under(header, text, numeric=_COLUMNS[1:5])
    for name in foreign_tables.text_columns(table):
        table[name] = _as_shown(table[name])
    return table.rename(columns=csv_files.unmarked)


def _as_shown(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Turn a column of text into the numbers or truth values that it shows, if nothing is lost."""
    codes, texts = pd.factorize(cells.mask(cells == ""))
    if texts.isin(["True", "False"]).all():
        values = pd.Series(texts == "True")
    elif all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in texts):
        values = pd.Series(map(int, texts), dtype="Int64" if -1 in codes else "int64")
    elif all(
        repr(float(_number(text))).removesuffix(".0") == text.removesuffix(".0") for text in texts
    ):
        values = pd.Series(map(float, texts))
    else:
        values = pd.Series(map(csv_files.unmarked, texts))
    return values.reindex(codes).set_axis(cells.index)


def _flattened(moves: Mapping[Any, Any]) -> pd.DataFrame:
    """Return a row for each move. An array of shape (runs,) has one value for a whole run."""
    try:
        arrays = {name: np.asanyarray(values) for name, values in moves.items()}
    except ValueError as error:
        raise SettingError("runs of different lengths need a DataFrame, not arrays") from error
    named = {spelling(str(name)): values for name, values in arrays.items()}
    if "x" not in named or named["x"].ndim != 2:
        raise SettingError("a dict of moves needs x, action and reward, of shape (runs, steps)")
    runs, steps = named["x"].shape
    _check_size(runs * steps)
    columns = {"run": np.arange(runs).repeat(steps)} if "run" not in named else {}
    for name, values in arrays.items():
        if values.shape not in ((runs, steps), (runs,)):
            raise SettingError(f"{name} has the shape {values.shape}, and x has {(runs, steps)}")
        columns[name] = values.flatten() if values.ndim == 2 else values.repeat(steps)
    return pd.DataFrame(columns, copy=False)


def _with_our_names(table: pd.DataFrame) -> pd.DataFrame:
    ours = {name: spelling(str(name)) for name in table if spelling(str(name)) in _COLUMNS}
    table = table.rename(columns=ours)
    if missing := [name for name in _COLUMNS[:4] if name not in table]:
        found = ", ".join(map(str, table.columns))
        raise SettingError(f"the log has no column {missing[0]!r}; its columns are: {found:.200}")
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise SettingError(f"the log has two columns named {twice!r}")
    return table
