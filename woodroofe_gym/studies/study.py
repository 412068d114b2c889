"""What every study returns, and how its files are written and read."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.harness.report.page import Page, notebook_html
from woodroofe_gym.harness.report.style import Plot
from woodroofe_gym.harness.storage.csv_files import write_table
from woodroofe_gym.harness.storage.files import (
    PathName,
    check_writable,
    locked_folder,
    refuse_to_replace,
    sha256_of,
    write_file,
)
from woodroofe_gym.harness.storage.formats import FORMAT_VERSION
from woodroofe_gym.harness.storage.manifest import RECORD, package_versions
from woodroofe_gym.utils import checks

Record = dict[str, Any]  # The study's name and settings, as JSON values.
Tables = dict[str, pd.DataFrame]


@dataclass
class Study:
    """The result of `sweep`, `leaderboard`, `reproduce` or `rates`, or of `load` on its folder.

    Print it for a summary. A notebook shows its main table and plot.

    Attributes:
        folder: Where its files are, `report.html` among them.
        tables: DataFrames by name, the main one first. Each is also NAME.csv.
        figures: Matplotlib figures by name, the main one first. Each is also NAME.png.
        failures: Where and why each failed agent failed.
    """

    folder: Path
    tables: Tables = field(repr=False)
    figures: dict[str, Plot] = field(repr=False)
    _text: str = field(repr=False)
    failures: dict[str, str] = field(default_factory=dict)
    _shown: pd.DataFrame = field(
        default_factory=pd.DataFrame, repr=False
    )  # The main table in words.

    def plot(self, kind: str | None = None) -> Plot:
        """One of the figures.

        Args:
            kind: Its name in `figures`. By default, the main one.

        Returns:
            A Matplotlib figure, to change or to save.

        Raises:
            SettingError: If there is no figure of that name.
        """
        return self.figures[checks.choice("plot", kind or next(iter(self.figures)), self.figures)]

    def __str__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        failures = [f"{label} failed at {where}" for label, where in self.failures.items()]
        return notebook_html(self._shown, self.plot(), notes=failures)


def file_names(tables: Iterable[str], figures: Iterable[str]) -> list[str]:
    names = [f"{name}.csv" for name in tables] + [f"{name}.png" for name in figures]
    return [*names, "report.html", RECORD]


@contextmanager
def study_folder(
    out: PathName | None,
    name: str,
    record: Record,
    files: list[str],
    overwrite: bool,
    extends: bool = False,
) -> Iterator[Path]:
    """A folder that is marked as unfinished until `save`.

    The same study may go on in an unfinished folder. One that `extends` may also add to a
    finished one, since its comparisons refuse for themselves to lose anything.
    """

    def is_same(folder: Path) -> bool:
        return record.items() <= read_record(folder).items()

    def is_unfinished(folder: Path) -> bool:
        return is_same(folder) and not is_complete(folder)

    with locked_folder(out, name, is_unfinished) as folder:
        may_replace = overwrite or is_unfinished(folder) or (extends and is_same(folder))
        refuse_to_replace(folder, files, may_replace)
        for each in files:
            check_writable(folder / each)
        if not (is_same(folder) and is_complete(folder)):
            _write_record(folder, record | {"complete": False})
        yield folder


def save(study: Study, page: Page, record: Record) -> None:
    _write_record(study.folder, record | {"complete": False})
    for name, table in study.tables.items():
        write_table(study.folder / f"{name}.csv", table)
    for name, figure in study.figures.items():
        write_file(study.folder / f"{name}.png", figure.png())
    write_file(study.folder / "report.html", page.html())
    digests = {name: sha256_of(study.folder / f"{name}.csv") for name in study.tables}
    _write_record(study.folder, record | {"tables": digests, "complete": True})


def read_record(folder: Path) -> Record:
    """Empty if the folder holds no study."""
    try:
        record = dict(json.loads((folder / RECORD).read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}
    return record if {"study", "format_version"} <= record.keys() else {}


def is_complete(folder: Path) -> bool:
    """Format 1 had no mark for it, and wrote the report last."""
    return bool(read_record(folder).get("complete", (folder / "report.html").exists()))


def _write_record(folder: Path, record: Record) -> None:
    record = {"format_version": FORMAT_VERSION, **record, "versions": package_versions()}
    write_file(folder / RECORD, json.dumps(record, indent=2) + "\n")
