"""`mark`, which marks what is new in a class and writes the table, and a student's `check`."""

import dataclasses
import hashlib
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

from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.harness.execution.executors import in_processes, worker_count
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.storage.files import RESULTS, PathName, sha256_of, write_file
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.studies.marking import report
from woodroofe_gym.studies.marking.hand_ins import HandIn, hand_in_at, hand_ins_of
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
    against accidents and is not a sandbox: a hand-in can do all that you can.

    Args:
        folder: The hand-ins, or a course platform's zip of them. A hand-in is a Python file, a
            notebook, a zip or a folder, or all that a platform holds of one student.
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
        The tables "marks", with a row for each student, and "built_in", and the figure "marks".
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
    digests = {each.student: content_digest(each.uploads) for each in hand_ins}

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
    written = stored.get("tables", {})  # The digests outlast Ctrl-C, to tell an edit of marks.csv.
    with (
        study_folder(
            out, "marks", record | {"tables": written}, files, overwrite or is_ours
        ) as path,
        tempfile.TemporaryDirectory(prefix="woodroofe-", ignore_cleanup_errors=True) as scratch,
    ):
        with Progress(progress) as shown:
            shown.say(f"writing to {path}")
            marker = marker.with_built_in(path / "built-in", Path(scratch))
            _mark_new(hand_ins, digests, settings, marker, path, workers, shown)
        built_in = pd.DataFrame(marker.built_in)
        table = _marks_table(hand_ins, _kept_in(path), has_floor=not built_in.ratio.hasnans)
        _save_edits(path / "marks.csv", written.get("marks"))
        return write_study(path, {"marks": table, "built_in": built_in}, record)


def check(path: Path, marker: Marker) -> tuple[Mark, str]:
    """Mark one hand-in on validation episodes, and return its mark and its log."""
    hand_in = hand_in_at(path)
    practice = dataclasses.replace(marker.experiment, stream=Stream.VALIDATION)
    with tempfile.TemporaryDirectory(prefix="woodroofe-", ignore_cleanup_errors=True) as name:
        scratch, log = Path(name), Path(name, "log")
        log.touch()
        marker = dataclasses.replace(marker, experiment=practice)
        found = marker.with_built_in(scratch / "built-in", scratch).mark(hand_in, log)
        return found, log.read_text("utf-8", errors="replace")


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
        if self.digest == digests.get(self.student):
            return None
        if self.student in digests:
            return f"a mark for an earlier version of {self.student}"
        return f"a mark for {self.student}, which is no longer among the hand-ins"

    @property
    def is_final(self) -> bool:
        """A failure is tried again, since a package may have been installed. A timeout is not."""
        return self.mark.status != FAILED or self.mark.timed_out


def _checksum(values: Record) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def _file_of(student: str, out: Path, subfolder: str) -> Path:
    return out.absolute() / subfolder / f"{student}{_SUFFIXES[subfolder]}"


def _kept_in(out: Path) -> dict[str, _Kept]:
    """Read the stored marks, by student. A damaged one is left out, and so is made again."""
    kept = {}
    for path in out.absolute().glob("marked/*.json"):
        try:
            values = json.loads(path.read_bytes())
            # Format 3 has an entry and no checksum. Its marks are stale by their version.
            if values.pop("entry", None) is None and values.pop("checksum") != _checksum(values):
                continue
            each = _Kept(**values | {"mark": Mark(**values["mark"])})
        except (OSError, AttributeError, KeyError, TypeError, ValueError):
            continue
        if path == _file_of(each.student, out, "marked"):
            kept[each.student] = each
    return kept


def _would_lose(out: Path, digests: dict[str, str], settings: Record) -> str | None:
    """Describe a mark in `out` that marking these hand-ins would replace. A failure is no loss."""
    marked = [each for each in _kept_in(out).values() if each.mark.status != FAILED]
    # A hand-in whose row only got another name is no loss either.
    digests = {
        each.student: each.digest for each in marked if each.digest in digests.values()
    } | digests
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
    kept = _kept_in(out)
    final = [old for old in kept.values() if old.is_final]
    valid = {old.student: old.mark for old in final if not old.stale_reason(digests, settings)}
    for student, subfolder in itertools.product({*kept, *digests} - valid.keys(), _SUFFIXES):
        _file_of(student, out, subfolder).unlink(missing_ok=True)
    done = {student for student in valid if _file_of(student, out, "feedback").exists()}
    work = [(each, valid.get(each.student)) for each in hand_ins if each.student not in done]
    if done:
        progress.say(f"unchanged, and not played again: {len(done)}")
    progress.begin("marking", len(work))
    mark_one = partial(_mark_one, marker, out)
    for hand_in, new, page in in_processes(max(1, min(workers, len(work))), mark_one, work):
        student = hand_in.student
        values = dataclasses.asdict(_Kept(student, digests[student], settings, new))
        values["checksum"] = _checksum(values)
        write_file(_file_of(student, out, "feedback"), page)
        write_file(_file_of(student, out, "marked"), json.dumps(values))
        progress.advance()


def _mark_one(
    marker: Marker, out: Path, work: tuple[HandIn, Mark | None]
) -> tuple[HandIn, Mark, str]:
    hand_in, kept = work
    new = kept or marker.mark(hand_in, _file_of(hand_in.student, out, "logs"))
    return hand_in, new, report.feedback_page(hand_in.student, new, marker)


def _marks_table(hand_ins: list[HandIn], kept: dict[str, _Kept], has_floor: bool) -> pd.DataFrame:
    rows = []
    for hand_in in hand_ins:
        found = kept[hand_in.student].mark
        remark = " ".join([*found.remarks, hand_in.note]).strip()
        row = {"student": hand_in.student, "student_id": hand_in.student_id, "remark": remark}
        rows.append(row | {"status": found.status, "entered": found.entered} | found.scores)
    columns = ["student", "status", *RATIO, *LOSSES, "entered", "remark"]
    return pd.DataFrame(rows, columns=[*columns, *(() if has_floor else REGRET), "student_id"])


def _save_edits(table: Path, written_digest: str | None) -> None:
    """Give marks.csv another name if it is not as we last wrote it."""
    if table.exists() and sha256_of(table) != written_digest:
        names = (table.with_stem(f"marks-edited-{number}") for number in itertools.count(1))
        copy = table.rename(next(name for name in names if not name.exists()))
        warnings.warn(f"{table} was edited, so your version is kept as {copy.name}", stacklevel=3)
