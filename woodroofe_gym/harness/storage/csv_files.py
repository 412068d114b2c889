"""CSV files in which text stays text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.harness.storage.files import write_file

TEXT_COLUMNS = ("agent", "other")
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_NOT_TAKEN_AS_TEXT = re.compile(r"\s*[=+\-@'#].*|[\d\s.,:/%$e+-]*\d[\s%]*|true|false", re.I | re.S)
# From 3.1 on, pandas reads floats exactly without being asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def as_text(name: str) -> str:
    """A leading apostrophe is the spreadsheets' own mark for text. `read_table` removes it."""
    return f"'{name}" if _NOT_TAKEN_AS_TEXT.fullmatch(name) else name


def write_table(path: Path, table: pd.DataFrame) -> None:
    guarded = {name: table[name].map(as_text) for name in TEXT_COLUMNS if name in table}
    write_file(path, table.assign(**guarded).to_csv(index=False, lineterminator="\n"))


def read_table(path: Path) -> pd.DataFrame:
    table: pd.DataFrame = pd.read_csv(
        path,
        dtype=dict.fromkeys(TEXT_COLUMNS, "category") | {"train_seed": "Int64", "rank": "Int64"},
        keep_default_na=False,
        na_values=[""],
        **_EXACT_FLOATS,
    )
    for name in set(TEXT_COLUMNS) & set(table):
        table[name] = table[name].map(lambda text: text.removeprefix("'")).astype(str)
    return table
