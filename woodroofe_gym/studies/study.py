"""What every study returns, and how its files are written and read."""

import importlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pandas as pd

from woodroofe_gym.harness import comparison
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.storage.csv_files import read_checked, write_table
from woodroofe_gym.harness.storage.files import (
    PathName,
    check_writable,
    locked_folder,
    refuse_to_replace,
    sha256_of,
    write_file,
)
from woodroofe_gym.harness.storage.formats import FORMAT_VERSION
from woodroofe_gym.harness.storage.manifest import MANIFEST, RECORD, package_versions
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

if TYPE_CHECKING:
    from woodroofe_gym.harness.report.style import Plot

Record = dict[str, Any]  # The study's name and settings, as JSON values.
Tables = dict[str, pd.DataFrame]
# Each study's module with `compose(tables, record) -> Page`. Both writing and loading use it.
_REPORTS = {
    "sweep": "studies.sweep_report",
    "leaderboard": "studies.suite.report",
    "reproduce": "studies.paper.reproduce_report",
    "rates": "studies.paper.rates_report",
    "mark": "teaching.marking.report",
}


@dataclass
class Study:
    """The result of `sweep`, `leaderboard`, `reproduce`, `rates` or `mark`, or of `load`.

    Print it for a summary. A notebook shows its main table and plot.

    Attributes:
        folder: Where its files are, `report.html` among them.
        tables: DataFrames by name, the main one first. Each is also NAME.csv.
        figures: Matplotlib figures by name, the main one first. Each is also NAME.png.
        failures: Where and why each failed agent failed.
    """

    folder: Path
    tables: Tables = field(repr=False)
    figures: dict[str, "Plot"] = field(repr=False)
    _text: str = field(repr=False)
    failures: dict[str, str] = field(default_factory=dict)
    _shown: Page = field(default_factory=Page, repr=False)

    def plot(self, kind: str | None = None) -> "Plot":
        """Get one of the figures.

        Args:
            kind: Its name in `figures`. By default, the main one.

        Returns:
            A Matplotlib figure, to change or to save.

        Raises:
            SettingError: If there is no figure of that name.
        """
        if not self.figures:
            raise SettingError("this study has no figure, since it has no score to show")
        return self.figures[checks.choice("plot", kind or next(iter(self.figures)), self.figures)]

    def __str__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._shown.notebook_html(self.plot() if self.figures else None)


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
    """Lock a folder, and mark it as unfinished until `write_study`.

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


def write_study(folder: Path, tables: Tables, record: Record, markdown: bool = False) -> Study:
    """Write the tables and the report that is made of them, and mark the study as complete."""
    study = _composed(folder, tables, record)
    _write_record(folder, record | {"complete": False})
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
    for name, figure in study.figures.items():
        write_file(folder / f"{name}.png", figure.png())
    write_file(folder / "report.html", study._shown.html())
    if markdown:
        write_file(folder / f"{record['study']}.md", study._shown.markdown())
    digests = {name: sha256_of(folder / f"{name}.csv") for name in tables}
    _write_record(folder, record | {"tables": digests, "complete": True})
    return study


def load(folder: PathName) -> Any:
    """Reopen stored results, of this release or of an earlier one.

    Args:
        folder: What `compare`, `sweep`, `leaderboard`, `reproduce`, `rates` or `mark` wrote.

    Returns:
        A `Comparison` for `compare`, and a `Study` for the others.

    Raises:
        SettingError: If the folder holds no finished results, or a file of theirs is damaged.
    """
    path = Path(folder).expanduser()
    if (path / MANIFEST).exists() or not (path / RECORD).exists():
        return comparison.load(path)
    record, again = read_record(path), f"run its command again with --out {path}"
    if not record:
        raise SettingError(f"{path / RECORD} is damaged: {again} --overwrite")
    if record["format_version"] > FORMAT_VERSION or record["study"] not in _REPORTS:
        raise SettingError(f"{path} needs a newer woodroofe-gym")
    if not is_complete(path):
        raise SettingError(f"the study in {path} is unfinished: {again}")
    # Format 1 has neither a list of its tables nor digests.
    unlisted = ["leaderboard"] if record["study"] == "leaderboard" else _report_of(record).TABLES
    tables = read_tables(path, record.get("tables") or dict.fromkeys(unlisted))
    try:
        return _composed(path, tables, record)
    except KeyError as error:
        raise SettingError(f"the study in {path} lacks {error}: {again} --overwrite") from error


def read_tables(folder: Path, digests: dict[str, Any]) -> Tables:
    tables = {}
    for name, digest in digests.items():
        path = folder / f"{name}.csv"
        try:
            tables[name] = read_checked(path, None, digest)
            if len(tables[name].columns) < 3:
                raise ValueError("it has lost its columns")
        except (OSError, ValueError) as error:
            again = f"run its command again with --out {folder} --overwrite"
            raise SettingError(f"cannot read {path}: {error}; {again}") from error
    return tables


def _report_of(record: Record) -> ModuleType:
    return importlib.import_module(f"woodroofe_gym.{_REPORTS[record['study']]}")


def _composed(folder: Path, tables: Tables, record: Record) -> Study:
    page: Page = _report_of(record).compose(tables, record)
    return Study(folder, tables, page.figures, page.plain_text(), page.failures, page)


def read_record(folder: Path) -> Record:
    """Read the record, which is empty if the folder holds no study."""
    try:
        record = dict(json.loads((folder / RECORD).read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}
    return record if {"study", "format_version"} <= record.keys() else {}


def is_complete(folder: Path) -> bool:
    # Format 1 had no mark for it, and wrote the report last.
    return bool(read_record(folder).get("complete", (folder / "report.html").exists()))


def _write_record(folder: Path, record: Record) -> None:
    record = {"format_version": FORMAT_VERSION, **record, "versions": package_versions()}
    write_file(folder / RECORD, json.dumps(record, indent=2) + "\n")
