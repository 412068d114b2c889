"""Writes and reads our own CSV files. Text stays text, also after a spreadsheet saves them."""

import csv
import hashlib
import io
import re
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.datasets.csv_headers import find_header
from woodroofe_gym.datasets.foreign_tables import EXACT_FLOATS
from woodroofe_gym.datasets.text_files import decoded
from woodroofe_gym.harness.storage.files import sha256_of, write_file

Kinds = Mapping[str, type]  # Of each column: str, int, float or bool.
# Users' own words.
TEXT_COLUMNS = ("agent", "other", "knew", "student", "student_id", "entered", "remark")
# On Windows, the `int` of NumPy 1 has 32 bits, which is too few for an episode's seed.
_DTYPES: dict[type, Any] = {str: str, int: "int64", float: "float64", bool: "bool"}
_MAY_BE_EMPTY = ("train_seed", "rank", "rank_low", "rank_high", "runs_needed")
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TAKEN_AS_TEXT = re.compile(r"\s*[=+\-@'#].*|[\d\s.,:/%$e+-]*\d[\s%]*|true|false", re.I | re.S)
_NUMBER = re.compile(r"-?\d+([.,]\d+)?(e[+-]\d+)?")


def text_cell(cell: object, column: str = "") -> str:
    """Mark text as spreadsheets do, with a leading apostrophe. `read_csv_file` removes it."""
    text = str(cell)
    if column == "student_id" and text.isdigit():  # It must match the id in a gradebook.
        return text
    return f"'{text}" if _NOT_TAKEN_AS_TEXT.fullmatch(text) else text


def unmarked(text: str) -> str:
    """Remove an apostrophe only where `text_cell` would have put it."""
    return text[1:] if text.startswith("'") and text_cell(text[1:]) == text else text


def write_table(path: Path, table: pd.DataFrame, texts: Collection[str] = TEXT_COLUMNS) -> None:
    table = table.copy(deep=False)
    for name in table.columns.intersection(list(texts)):
        table[name] = table[name].map(partial(text_cell, column=name), na_action="ignore")
    write_file(path, table.to_csv(index=False, lineterminator="\n"))


def read_csv_file(path: Path | io.BytesIO, kinds: Kinds | None = None) -> pd.DataFrame:
    """A file as `write_table` wrote it. Columns that `kinds` leaves out get the type they show."""
    kinds = dict.fromkeys((*TEXT_COLUMNS, "unranked"), str) | dict(kinds or {})
    types = {name: "category" if kind is str else _DTYPES[kind] for name, kind in kinds.items()}
    types["student_id"] = str  # As categories, digits without an apostrophe would become numbers.
    table: pd.DataFrame = pd.read_csv(
        path,
        dtype=types | dict.fromkeys(_MAY_BE_EMPTY, "Int64") | {"training_steps": float},
        keep_default_na=False,
        na_values=[""],
        **EXACT_FLOATS,
    )
    if "training_steps" in table and table.training_steps.notna().all():
        table["training_steps"] = table.training_steps.astype("int64")
    for name in (name for name in table if kinds.get(str(name)) is str):
        texts = table[name].astype("category").cat.add_categories("").fillna("")
        table[name] = texts.map(lambda text: text.removeprefix("'")).astype(str)
    return table


def empty_table(kinds: Kinds) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=_DTYPES[kind]) for name, kind in kinds.items()})


def read_checked(path: Path, kinds: Kinds | None, digest: str | None) -> pd.DataFrame:
    """A table that may have been saved again, with another separator, encoding and so on.

    A study's table has no `kinds`: its columns are those of its header.

    Raises:
        ValueError: If its values are no longer those of `digest`. Without a digest, only if it
            has lost a column, or ends in the middle of a row.
    """
    if digest and sha256_of(path) == digest:
        return read_csv_file(path, kinds)
    content = path.read_bytes()
    if not digest and not content.rstrip(b"\0").endswith((b"\n", b"\r")):
        raise ValueError("it ends in the middle of a row")
    header = ",".join(kinds or ()).encode()
    if digest or not content.startswith(header + b"\n") or b"\n," in content:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(_respelled(decoded(content), kinds))
        content = text.getvalue().encode()
    if digest and hashlib.sha256(content).hexdigest() != digest:
        raise ValueError("rows were lost, moved or added, or values were changed or rounded")
    return read_csv_file(io.BytesIO(content), kinds)


def _respelled(text: str, kinds: Kinds | None) -> Iterator[list[str]]:
    """Yield the header and the rows, as we would have written them."""
    # Git changes line ends within a cell too.
    text = text.replace("\r\n", "\n")
    place, _, separator, _ = find_header(text.replace("\r", "\n"), kinds or ())
    text = "".join(io.StringIO(text, newline="").readlines()[place:])
    first_line = text[:1000].partition("\n")[0]
    dialect: dict[str, Any] = {"delimiter": separator, "skipinitialspace": " " in first_line}
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), **dialect))
    except csv.Error as error:
        raise ValueError(str(error)) from error
    header, *rows = [row for row in rows if "".join(row).strip()] or [[]]
    header = [name.strip() for name in header]
    kinds = kinds or {name: str if name in TEXT_COLUMNS else object for name in header}
    if not kinds:
        raise ValueError("it is empty")
    if missing := [name for name in kinds if name not in header]:
        raise ValueError(f"it has no column {missing[0]!r}")
    places = {name: header.index(name) for name in kinds}
    last_place = max(places.values())
    yield list(kinds)
    for row in rows:
        if len(row) <= last_place:
            raise ValueError("a row is cut short")
        yield [_respelled_cell(row[places[name]], name, kinds[name], separator) for name in kinds]


def _respelled_cell(cell: str, column: str, kind: type, separator: str) -> str:
    if kind is str:
        return text_cell(cell.removeprefix("'"), column)
    if kind is object and not _NUMBER.fullmatch(cell):
        return cell.capitalize() if cell in ("TRUE", "FALSE") else cell
    # Where commas separate cells, one within a number may as well separate thousands.
    cell = cell.strip() if separator == "," else cell.strip().replace(",", ".")
    if kind is object:
        return cell
    if kind is bool or not cell:
        return cell.capitalize()
    return repr(float(cell)) if kind is float else str(int(cell.removesuffix(".0")))
