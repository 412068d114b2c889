"""Reads a dataset from a frame, or from a file in any format that we know."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from woodroofe_gym.datasets.dataset import Dataset, dataset_of
from woodroofe_gym.datasets.limits import check_size_so_far
from woodroofe_gym.datasets.names import require_columns
from woodroofe_gym.datasets.read_csv import read_csv
from woodroofe_gym.datasets.read_workbook import read_workbook
from woodroofe_gym.datasets.selection import Selection
from woodroofe_gym.datasets.text_files import first_bytes, opened, text_of
from woodroofe_gym.utils.checks import SettingError

_INSTALL = 'Install the tables extra: pip install ".[tables]", or pip install openpyxl pyarrow'
_BLOCK_CELLS = 2_000_000


def read_dataset(table: Any, selection: Selection) -> Dataset:
    """Read the columns that are selected. A dataset past the limits is refused before that."""
    if isinstance(table, str | os.PathLike):
        path = Path(table).expanduser()
        with opened(path) as file:
            return _read_file(file, [suffix.lower() for suffix in path.suffixes[-2:]], selection)
    if not isinstance(table, pd.DataFrame) and hasattr(table, "to_pandas"):
        try:
            table = table.to_pandas()
        except ImportError as error:
            raise SettingError(f"to_pandas failed: {error}. {_INSTALL}") from error
    if not isinstance(table, pd.DataFrame):
        raise SettingError(
            f"table must be a DataFrame, a frame with to_pandas or a file's path, got {table!r:.80}"
        )
    names = [str(name).strip() for name in table.columns]
    selection.check_size(names, len(table))
    places = selection.places(names)
    return _from_frame(names, table.iloc[:, places], places)


def _read_file(file: BinaryIO, suffixes: list[str], selection: Selection) -> Dataset:
    """Tell a binary format by its first bytes, since a CSV file may have any name."""
    start = first_bytes(file)
    if start.startswith(b"PK\3\4"):
        return _with_library("an .xlsx workbook", read_workbook, file, selection)
    if start.startswith(b"PAR1\x15"):
        return _with_library("a Parquet file", _read_parquet, file, selection)
    if start.startswith(b"<stata_dta>") or (suffixes[-1:] == [".dta"] and b"\0" in start):
        return _with_library("a Stata file", _read_stata, file, selection)
    with text_of(file) as text:
        if suffixes[-1:] == [".arff"] or suffixes == [".arff", ".gz"]:
            from woodroofe_gym.datasets.read_arff import read_arff  # SciPy is slow to import.

            return _with_library("an ARFF file", read_arff, text, selection)
        return read_csv(text, selection)


def _with_library(
    kind: str, read: Callable[[Any, Selection], Dataset], file: Any, selection: Selection
) -> Dataset:
    try:
        return read(file, selection)
    except ImportError as error:
        raise SettingError(f"{kind} needs {error.name or error}. {_INSTALL}") from error
    except (SettingError, MemoryError, UnicodeDecodeError, Warning):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise SettingError(f"it fails as {kind}: {error}. Save it again, or as CSV") from error


def _read_parquet(file: BinaryIO, selection: Selection) -> Dataset:
    from pyarrow import parquet

    about = parquet.ParquetFile(file)
    stored = [name for name in about.schema_arrow.names if not name.startswith("__index_level_")]
    names = [name.strip() for name in stored]
    require_columns(names, [selection.outcome])
    selection.check_size(names, about.metadata.num_rows)
    places = selection.places(names)
    wanted = [stored[place] for place in places]
    frame = pd.read_parquet(file, engine="pyarrow", columns=wanted)
    # pandas makes an index of a column that was one, and in the file it is a column like any other.
    frame = frame.reset_index([name for name in frame.index.names if name in wanted])
    return _from_frame(names, frame.rename(columns=str)[wanted], places)


def _read_stata(file: BinaryIO, selection: Selection) -> Dataset:
    with pd.read_stata(file, iterator=True) as reader:
        names = list(reader.variable_labels())
    require_columns(names, [selection.outcome])
    covariates = selection.check_size(names)
    file.seek(0)
    rows, block = 0, max(_BLOCK_CELLS // len(names), 1)
    with pd.read_stata(file, chunksize=block, convert_categoricals=False) as blocks:
        for frame in blocks:  # pandas does not tell the number of rows.
            rows += len(frame)
            check_size_so_far(rows, covariates)
    file.seek(0)
    places = selection.places(names)
    frame = pd.read_stata(file, columns=[names[place] for place in places])
    for name in frame.select_dtypes("category"):
        # Where only some values have a label, such as 99 for "refused", the others are numbers.
        if not all(isinstance(label, str) for label in frame[name].cat.categories):
            frame[name] = frame[name].astype(object)
    return _from_frame(names, frame, places)


def _from_frame(names: list[str], frame: pd.DataFrame, places: list[int]) -> Dataset:
    frame = frame.set_axis(places, axis=1)
    frame.attrs = {}
    for place, kind in zip(places, frame.dtypes, strict=True):
        if isinstance(kind, pd.ArrowDtype) and kind.kind not in "iufmM":
            is_coded = str(kind).startswith("dictionary")
            cells = pd.Series(frame[place].to_list(), frame.index, object)
            frame[place] = cells.astype("category") if is_coded else cells
    return dataset_of(names, frame)
