"""Reads a log of moves in any of its forms, and checks that it is a set of runs."""

import functools
import itertools
import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.datasets.names import require_columns
from woodroofe_gym.datasets.number_cells import MISSING
from woodroofe_gym.harness.storage import csv_files
from woodroofe_gym.harness.storage.files import check_writable, refuse_to_replace
from woodroofe_gym.logs.log_files import COLUMNS, REQUIRED, read_log, text_columns
from woodroofe_gym.utils.arrays import Bools, Floats, Ints
from woodroofe_gym.utils.checks import SettingError, spelling
from woodroofe_gym.utils.parsing import parse_value

MAX_MOVES = 20_000_000
_THOUSANDS = re.compile(r"[,\s](?=\d{3}\b)")  # In a whole number, these cannot be decimal.
# One number, as Python prints it in a list, an array or a tensor.
_ONE_ENTRY = re.compile(r"(?:[\w.]+\(|\[)[\s\[]*([^\s,()\[\]]+)[\s\])]*(?:, \w+=[^,)]*)*[\])]")
_EXACT_FLOATS = 2**53  # Beyond it, a float cannot hold every whole number.


class MoveLog:
    """A table of moves, and its columns as arrays in the same order.

    Run i has the rows `order[starts[i] : starts[i] + lengths[i]]`, step by step.
    """

    def __init__(self, moves: Any) -> None:
        self.from_file = isinstance(moves, str | os.PathLike)
        self.torn_rows: int | None = None
        if self.from_file:
            moves, self.torn_rows = read_log(Path(moves).expanduser())
        self.table = table = _with_our_names(_table_of(moves))
        self.order = np.arange(len(table))
        self.runs = self._factorized("run", missing={""})[0]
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
            self.refuse(
                skipped > 0,
                "a step before step {step} is missing. Are the waits logged too, and has each row "
                "of the run the same label?",
            )
        seeds = self.of_each_run("seed", _seed, "a whole number from 0 up")
        self.seeds: list[int | None] = seeds

    def refuse(self, wrong: Bools, cause: str) -> None:
        """Refuse the log at the first move that is wrong. `cause` may name its cells in braces."""
        if wrong.any():
            row = self.order[wrong[self.order].argmax()]
            cells = {spelling(str(name)): self.table[name].iloc[row] for name in self.table}
            cells |= {name: self.table[name].iloc[row] for name in COLUMNS if name in self.table}
            place = f"run {cells['run']!s:.60}, row {self.table.index[row]}"
            raise SettingError(f"{place}: {cause.format_map(cells)}")

    def of_each_run(
        self, name: str, read: Callable[[Any], Any], expected: str, runs: Bools | None = None
    ) -> list[Any]:
        """Return each run's value of an optional column, or None. One row of the run may give it.

        `read` returns None for a cell that is not as `expected`. Only `runs` are read, if given.
        """
        column = next((each for each in self.table if spelling(str(each)) == name), None)
        if column is None:
            return [None] * len(self.lengths)
        codes, cells = self._factorized(column, MISSING)
        if runs is not None:
            codes = np.where(runs[self.runs], codes, -1)
        values = [read(cell) for cell in cells]
        is_bad = np.array([value is None for value in values] + [False])
        self.refuse(is_bad[codes], f"{name} {{{name}}} is not {expected}")
        code_of = {value: code for code, value in enumerate(values)}  # 7 and "7.0" are one value.
        codes = np.array([code_of[value] for value in values] + [-1])[codes]
        by_run = np.maximum.reduceat(codes[self.order], self.starts)
        self.refuse(
            (codes >= 0) & (codes != by_run[self.runs]),
            f"the run has {name} {{{name}}} and another. Do two runs share a label?",
        )
        return [values[code] if code >= 0 else None for code in by_run.tolist()]

    def _factorized(self, name: Any, missing: Collection[str]) -> tuple[Ints, list[Any]]:
        """Return a code for each row, which is -1 for a missing cell, and each code's value."""
        try:
            codes, distinct = pd.factorize(self.table[name])
        except TypeError as error:
            raise SettingError(f"each {name} must be one number or text: {error}") from error
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in distinct.tolist()]
        is_given = [not (isinstance(cell, str) and cell.lower() in missing) for cell in cells]
        values = list(dict.fromkeys(itertools.compress(cells, is_given)))
        code_of = {value: code for code, value in enumerate(values)}
        return np.array([code_of.get(cell, -1) for cell in cells] + [-1])[codes], values

    def _numbers(self, name: str) -> Floats:
        column = self.table[name]
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=math.nan)
        else:
            values = np.array([as_number(cell) for cell in column.tolist()], float)
        self.refuse(column.isna().to_numpy(), f"its {name} is missing")
        self.refuse(~np.isfinite(values), f"its {name} is '{{{name}!s:.40}}', not a finite number")
        return values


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
    csv_files.write_table(path, moves, text_columns(moves))


def as_number(cell: Any) -> float:
    """Read a cell as a number, or else return NaN. It may be text, or hold one entry."""
    while isinstance(cell, list | tuple) and len(cell) == 1:
        cell = cell[0]
    if hasattr(cell, "shape") and math.prod(cell.shape) == 1:  # An array or a tensor.
        cell = cell.item()
    if not isinstance(cell, int | float):
        cell = _number_in(str(cell))
    return cell if isinstance(cell, int | float) and abs(cell) < 1e300 else math.nan


@functools.lru_cache(maxsize=4096)
def _number_in(text: str) -> Any:
    entry = _ONE_ENTRY.fullmatch(text.strip())
    return parse_value((entry[1] if entry else text).replace(",", "."))


def _seed(cell: Any) -> int | None:
    seed = as_number(_THOUSANDS.sub("", cell) if isinstance(cell, str) else cell)
    return int(seed) if seed >= 0 and seed % 1 == 0 else None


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


def _flattened(moves: Mapping[Any, Any]) -> pd.DataFrame:
    """Return a row for each move. An array of shape (runs,) has one value for a whole run."""
    try:
        arrays = {name: _array_of(values) for name, values in moves.items()}
    except ValueError as error:
        raise SettingError("runs of different lengths need a DataFrame, not arrays") from error
    named = {spelling(str(name)): values for name, values in arrays.items()}
    if "x" not in named or named["x"].ndim != 2:
        raise SettingError("a dict of moves needs x, action and reward, of shape (runs, steps)")
    runs, steps = named["x"].shape
    _check_size(runs * steps)
    columns = {"run": np.arange(runs).repeat(steps)} if "run" not in named else {}
    for name, values in arrays.items():
        if values.shape == (runs, 1):
            values = values[:, 0]
        if values.shape not in ((runs, steps), (runs,)):
            raise SettingError(f"{name} has the shape {values.shape}, and x has {(runs, steps)}")
        columns[name] = values.flatten() if values.ndim == 2 else values.repeat(steps)
    return pd.DataFrame(columns, copy=False)


def _array_of(values: Any) -> Any:
    array = np.asanyarray(values)
    has_new_floats = isinstance(values, list | tuple) and array.dtype.kind == "f"
    if has_new_floats and (np.abs(array) >= _EXACT_FLOATS).any():
        array = np.array(values, object)  # NumPy has rounded 64-bit seeds.
    return array[..., 0] if array.ndim == 3 and array.shape[2] == 1 else array


def _with_our_names(table: pd.DataFrame) -> pd.DataFrame:
    ours = {name: spelling(str(name)) for name in table if spelling(str(name)) in COLUMNS}
    table = table.rename(columns=ours)
    require_columns(table.columns, REQUIRED)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise SettingError(f"the log has two columns named {twice!r}")
    return table
