"""What every study returns, and how its files are written."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.storage.csv_files import write_table
from woodroofe_gym.harness.storage.files import write_file
from woodroofe_gym.harness.storage.folders import PathName, locked_folder, refuse_to_replace
from woodroofe_gym.harness.storage.manifest import FORMAT_VERSION, package_versions

if TYPE_CHECKING:
    from woodroofe_gym.harness.report.style import Plot

RECORD = "study.json"


@dataclass
class Study:
    """The result of `reproduce`, `rates` or `leaderboard`. Print it for a summary.

    `tables[name]` is also NAME.csv in `folder`, and `figures[name]` is NAME.png.
    `failures` says where each failed agent failed.
    """

    folder: Path
    tables: dict[str, pd.DataFrame] = field(repr=False)
    figures: dict[str, "Plot"] = field(repr=False)
    _text: str = field(repr=False)
    failures: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return self._text


def file_names(tables: Iterable[str], figures: Iterable[str]) -> list[str]:
    names = [f"{name}.csv" for name in tables] + [f"{name}.png" for name in figures]
    return [*names, "report.html", RECORD]


@contextmanager
def study_folder(
    out: PathName | None, name: str, files: list[str], overwrite: bool
) -> Iterator[Path]:
    with locked_folder(out, name) as folder:
        refuse_to_replace(folder, files, overwrite)
        yield folder


def save(study: Study, page: Page, settings: dict[str, Any]) -> None:
    for name, table in study.tables.items():
        write_table(study.folder / f"{name}.csv", table)
    for name, figure in study.figures.items():
        write_file(study.folder / f"{name}.png", figure.png())
    write_file(study.folder / "report.html", page.html())
    write_record(study.folder, settings)


def write_record(folder: Path, settings: dict[str, Any]) -> None:
    record = {"format_version": FORMAT_VERSION, **settings, "versions": package_versions()}
    write_file(folder / RECORD, json.dumps(record, indent=2) + "\n")
