"""`mark`: finds what is new in a folder of hand-ins, marks it, and writes the table."""

import dataclasses
import itertools
import json
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.harness.execution.executors import in_processes, worker_count
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.loading.failure import out_of_time
from woodroofe_gym.harness.storage.files import RESULTS, PathName, sha256_of, write_file
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.studies.marking import report
from woodroofe_gym.studies.marking.hand_ins import HandIn, hand_ins_of, one_line
from woodroofe_gym.studies.marking.play import FAILED, LOSSES, RATIO, REGRET, Mark, Marker
from woodroofe_gym.studies.marking.unpacking import content_digest
from woodroofe_gym.studies.study import (
    Record,
    Study,
    file_names,
    read_record,
    study_folder,
    write_study,
)
from woodroofe_gym.utils.checks import SettingError

# Each student has a file in these subfolders.
_SUFFIXES = {"feedback": ".html", "logs": ".log", "marked": ".json"}
_SHARED_NAME = "Another hand-in has the same name."


def mark(
    folder: PathName,
    env: str = "WoodroofeMeta-v0",
    *,
    keywords: Mapping[str, Any] | None = None,
    runs: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Mark a class's hand-ins on the same episodes, and write a feedback page for each.

    Each hand-in runs in a scratch copy of its own, so `folder` does not change. That guards
    against accidents and is no sandbox: a hand-in can do all that you can.

    Args:
        folder: Each of its entries that is not hidden is one hand-in: a Python file, a notebook,
            a zip or a folder.
        env: The environment's id.
        keywords: Its keywords.
        runs: The number of episodes. By default 2000, or 50 for an online learner.
        seed: Selects the episodes. Keep it from the students.
        time_limit: The seconds that a hand-in may take to load, and again to play. By default 300.
        workers: How many hand-ins are marked at a time. By default one for each core, up to 8.
        out: The folder to write, outside `folder`. The marks that it holds are kept, so a late
            hand-in plays alone. By default, one in `results/`.
        overwrite: Whether earlier marks in `out` may be replaced. Even then, a marks.csv that you
            edited is kept under another name.
        progress: Whether to show progress on standard error.

    Returns:
        The tables "marks", with a row for each hand-in, and "built_in", and the figure "marks".
        `failures` has the cause for each hand-in that failed.

    Raises:
        SettingError: If a setting or either folder cannot be used. No work has been done.
    """
    source = Path(folder).expanduser()
    hand_ins = hand_ins_of(source)
    _check_apart(source, RESULTS / "marks" if out is None else Path(out).expanduser())
    marker, workers = Marker.of(env, keywords, runs, seed, time_limit), worker_count(workers)
    settings = marker.experiment.settings()
    settings |= {"time_limit": marker.time_limit, "versions": package_versions()}
    record = {"study": "mark", **settings}
    digests = {each.path.name: content_digest(each.path) for each in hand_ins}

    if out is None:  # A late hand-in joins the marks that its class already has.
        earlier = (each.parent for each in sorted(RESULTS.glob("marks*/built-in")))
        out = next((each for each in earlier if not _would_lose(each, digests, settings)), None)
    stored: Record = {}
    if out is not None:
        out = Path(out).expanduser()
        stored = read_record(out)
        if not overwrite and (loss := _would_lose(out, digests, settings)):
            raise SettingError(f"{out} holds {loss}: choose another --out, or pass --overwrite")
    files, is_ours = file_names(report.TABLES, ["marks"]), stored.get("study") == "mark"
    with (
        study_folder(out, "marks", record, files, overwrite or is_ours) as path,
        tempfile.TemporaryDirectory(prefix="woodroofe-", ignore_cleanup_errors=True) as scratch,
    ):
        with Progress(progress) as shown:
            shown.say(f"writing to {path}")
            marker = marker.with_built_in(path / "built-in", Path(scratch))
            _mark_new(hand_ins, digests, settings, marker, path, workers, shown)
        built_in = pd.DataFrame(marker.built_in)
        table = _marks_table(hand_ins, _kept_in(path), has_floor=not built_in.ratio.hasnans)
        _save_edits(path / "marks.csv", stored.get("tables", {}).get("marks"))
        return write_study(path, {"marks": table, "built_in": built_in}, record)


def _check_apart(source: Path, out: Path) -> None:
    if out.resolve().is_relative_to(source.resolve()):
        raise SettingError(
            f"the marks would go to {out}, among the hand-ins: give an --out outside {source}"
        )
    if any(
        source.resolve().is_relative_to(out.resolve() / name) for name in (*_SUFFIXES, "built-in")
    ):
        raise SettingError(f"{source} is a folder that marking writes to: choose another --out")


@dataclass(frozen=True)
class _Kept:
    """A stored mark, with all that it depends on."""

    student: str
    entry: str  # Its name in the teacher's folder.
    digest: str
    settings: Record
    mark: Mark

    def stale_reason(self, digests: dict[str, str], settings: Record) -> str | None:
        """Describe this mark, if it does not hold for these hand-ins and settings."""
        old, new = (
            each | each["keywords"] | each["versions"] for each in (self.settings, settings)
        )
        ignored = ["keywords", "versions"]
        if new["time_limit"] >= old["time_limit"] and self.mark.status != FAILED:
            ignored.append("time_limit")
        for name in old | new:
            if name not in ignored and old.get(name) != new.get(name):
                change = f"{name} was {old.get(name)!s:.40}, now {new.get(name)!s:.40}"
                return f"marks made with other settings ({change})"
        if self.entry not in digests:
            return f"a mark for {one_line(self.entry)}, which is no longer among the hand-ins"
        if self.digest != digests[self.entry]:
            return f"a mark for an earlier version of {one_line(self.entry)}"
        return None

    @property
    def is_final(self) -> bool:
        """A failure is tried again, since a package may have been installed. A timeout is not."""
        timed_out = out_of_time(self.settings["time_limit"]) in self.mark.remark
        return self.mark.status != FAILED or timed_out


def _file_of(student: str, out: Path, subfolder: str) -> Path:
    return out.absolute() / subfolder / f"{student}{_SUFFIXES[subfolder]}"


def _kept_in(out: Path) -> dict[str, _Kept]:
    """Read the stored marks, by student. A damaged one is left out, and so is made again."""
    kept = {}
    for path in out.absolute().glob("marked/*.json"):
        try:
            values = json.loads(path.read_bytes())
            each = _Kept(**values | {"mark": Mark(**values["mark"])})
        except (OSError, KeyError, TypeError, ValueError):
            continue
        if path == _file_of(each.student, out, "marked"):
            kept[each.student] = each
    return kept


def _would_lose(out: Path, digests: dict[str, str], settings: Record) -> str | None:
    """Describe a mark in `out` that marking these hand-ins would replace. A failure is no loss."""
    marked = [each for each in _kept_in(out).values() if each.mark.status != FAILED]
    return next(filter(None, (each.stale_reason(digests, settings) for each in marked)), None)


def _mark_new(
    hand_ins: list[HandIn],
    digests: dict[str, str],
    settings: Record,
    marker: Marker,
    out: Path,
    workers: int,
    progress: Progress,
) -> None:
    """Mark each hand-in that has no valid mark, and write each page that is missing."""
    entries, kept = {each.student: each.path.name for each in hand_ins}, _kept_in(out)
    own = [old for old in kept.values() if old.entry == entries.get(old.student) and old.is_final]
    valid = {old.student: old.mark for old in own if not old.stale_reason(digests, settings)}
    for student, subfolder in itertools.product({*kept, *entries} - valid.keys(), _SUFFIXES):
        _file_of(student, out, subfolder).unlink(missing_ok=True)
    done = {student for student in valid if _file_of(student, out, "feedback").exists()}
    work = [(each, valid.get(each.student)) for each in hand_ins if each.student not in done]
    if done:
        progress.say(f"unchanged, and not played again: {len(done)}")
    progress.begin("marking", len(work))
    mark_one = partial(_mark_one, marker, out)
    for hand_in, new, page in in_processes(max(1, min(workers, len(work))), mark_one, work):
        student, name = hand_in.student, hand_in.path.name
        values = dataclasses.asdict(_Kept(student, name, digests[name], settings, new))
        write_file(_file_of(student, out, "feedback"), page)
        write_file(_file_of(student, out, "marked"), json.dumps(values))
        progress.advance()


def _mark_one(
    marker: Marker, out: Path, work: tuple[HandIn, Mark | None]
) -> tuple[HandIn, Mark, str]:
    hand_in, kept = work
    new = kept or marker.mark(hand_in.path, _file_of(hand_in.student, out, "logs"))
    return hand_in, new, report.feedback_page(hand_in.student, new, marker)


def _marks_table(hand_ins: list[HandIn], kept: dict[str, _Kept], has_floor: bool) -> pd.DataFrame:
    rows = []
    for hand_in in hand_ins:
        found = kept[hand_in.student].mark
        remark = f"{found.remark} {_SHARED_NAME}".strip() if hand_in.shares_name else found.remark
        text = {"student": hand_in.student, "status": found.status, "entered": found.entered}
        rows.append(text | found.scores | {"remark": remark})
    columns = ["student", "status", *RATIO, *LOSSES, "entered", "remark"]
    return pd.DataFrame(rows, columns=columns if has_floor else [*columns, *REGRET])


def _save_edits(table: Path, written_digest: str | None) -> None:
    """Give marks.csv another name if it is not as we last wrote it."""
    if table.exists() and sha256_of(table) != written_digest:
        names = (table.with_stem(f"marks-edited-{number}") for number in itertools.count(1))
        copy = table.rename(next(name for name in names if not name.exists()))
        warnings.warn(f"{table} was edited, so your version is kept as {copy.name}", stacklevel=3)
