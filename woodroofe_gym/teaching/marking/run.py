"""`mark`, which marks what is new in a class and writes the table."""

import dataclasses
import hashlib
import itertools
import json
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.harness.execution.executors import in_processes, worker_count
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.scoring import LOSSES
from woodroofe_gym.harness.storage.files import RESULTS, PathName, sha256_of, write_file
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.registration import DEFAULT_ENV
from woodroofe_gym.studies import study
from woodroofe_gym.studies.study import Record, Study, read_record
from woodroofe_gym.teaching.marking import report
from woodroofe_gym.teaching.marking.hand_ins import HandIn, hand_ins_of
from woodroofe_gym.teaching.marking.play import EARNINGS, FAILED, RATIO, REGRET, Mark, Marker
from woodroofe_gym.teaching.marking.unpacking import content_digest
from woodroofe_gym.utils.checks import SettingError

# Each student has a file in these subfolders.
_SUFFIXES = {"feedback": ".html", "logs": ".log", "marked": ".json"}


def mark(
    folder: PathName,
    env: str = DEFAULT_ENV,
    *,
    keywords: Mapping[str, Any] | None = None,
    runs: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    progress: bool = True,
    platform: str | None = None,
) -> Study:
    """Mark a class's hand-ins on the same episodes, and write a feedback page for each.

    The agent is the one that a hand-in gives to `hand_in`. Without that call it is guessed, and
    the column `guessed` says so. The column `review` is true wherever a person should look at
    which agent was entered, and `remark` says why.

    Each hand-in runs in a scratch copy of its own, so `folder` does not change. That guards
    against accidents and is not a sandbox: a hand-in can do all that you can.

    Args:
        folder: The hand-ins, or a course platform's zip of them. A hand-in is a Python file, a
            notebook, a zip or a folder, or all that a platform holds of one student.
        env: The environment's id.
        keywords: Its keywords.
        runs: The number of episodes. By default 2000, or 50 for an online learner. A table
            gets as many as in `compare`.
        seed: Selects the episodes. Keep it from the students.
        time_limit: The seconds that a hand-in may take to load, and again to play. By default 300.
        workers: How many hand-ins are marked at a time. By default one for each core, up to 8.
        out: The folder to write, outside `folder`. The marks that it holds are kept, so a late
            hand-in plays alone. By default, one in `results/`.
        overwrite: Whether earlier marks in `out` may be replaced. Even then, a marks.csv that you
            edited is kept under another name.
        progress: Whether to show progress on standard error.
        platform: Who laid out `folder`: "canvas", "moodle", "blackboard" or "gradescope", or
            "none" if each entry is one student's. By default, the entries' names tell.

    Returns:
        The tables "marks", with a row for each student, and "built_in", and the figure "marks".
        `failures` has the cause for each hand-in that failed.

    Raises:
        SettingError: If a setting or either folder cannot be used, or the names leave it open
            whose files are whose. No work has been done.
    """
    source = Path(folder).expanduser()
    hand_ins = hand_ins_of(source, platform)
    _check_apart(source, RESULTS / "marks" if out is None else Path(out).expanduser())
    marker, workers = Marker.of(env, keywords, runs, seed, time_limit), worker_count(workers)
    settings = marker.experiment.settings()
    settings |= {"time_limit": marker.time_limit, "versions": package_versions()}
    work = _Class({each.student: content_digest(each.uploads) for each in hand_ins}, settings)

    kept: dict[str, _Kept] = {}
    stored: Record = {}
    if out is None:
        out, kept = work.earlier_folder()
    else:
        kept = _kept_in(out := Path(out).expanduser())
        if not overwrite and (loss := work.would_lose(kept)):
            raise SettingError(f"{out} holds {loss}: choose another --out, or pass --overwrite")
    if out is not None:
        stored = read_record(out)
    layout = dict(Counter(each.platform for each in hand_ins).most_common())
    record: Record = {"study": "mark", **settings, "layout": layout}
    record |= marker.experiment.played.facts_for_manifest()
    # The tables' digests outlast Ctrl-C, since they tell whether marks.csv was edited.
    record["tables"] = stored.get("tables", {})
    may_replace = overwrite or stored.get("study") == "mark"
    files = study.file_names(report.TABLES, ["marks"])
    with study.study_folder(out, "marks", record, files, may_replace) as path:
        with Progress(progress) as shown:
            shown.say(report.layout_text(layout))
            shown.say(f"writing to {path}")
            if out is None:  # It may be an unfinished folder.
                kept = _kept_in(path)
            with marker.beside_built_in(path / "built-in") as marker:
                marks = work.mark_new(hand_ins, kept, marker, path, workers, shown)
        built_in = pd.DataFrame(marker.built_in)
        table = _marks_table(hand_ins, marks, built_in)
        _save_edits(path / "marks.csv", record["tables"].get("marks"))
        (path / "marks.png").unlink(missing_ok=True)  # A class without marks gets no new one.
        return study.write_study(path, {"marks": table, "built_in": built_in}, record)


def _check_apart(source: Path, out: Path) -> None:
    if out.resolve().is_relative_to(source.resolve()):
        raise SettingError(
            f"the marks would go to {out}, among the hand-ins: give an --out outside {source}"
        )
    written = (out.resolve() / name for name in (*_SUFFIXES, "built-in"))
    if any(map(source.resolve().is_relative_to, written)):
        raise SettingError(f"{source} is a folder that marking writes to: choose another --out")


@dataclass(frozen=True)
class _Kept:
    """A stored mark, with all that it depends on."""

    student: str
    digest: str
    settings: Record
    mark: Mark
    has_review: bool = False  # A mark from before format 6 was never examined for doubts.


@dataclass(frozen=True)
class _Class:
    """What the marks must hold for. It decides which stored ones are kept, and makes the rest."""

    digests: dict[str, str]  # The digest of each student's hand-in.
    settings: Record

    @cached_property
    def _all_digests(self) -> set[str]:
        return set(self.digests.values())

    def earlier_folder(self) -> tuple[Path | None, dict[str, _Kept]]:
        """Find this class's marks in `results/`, so that a late hand-in joins them."""
        for built_in in sorted(RESULTS.glob("marks*/built-in")):
            kept = _kept_in(built_in.parent)
            if not self.would_lose(kept):
                return built_in.parent, kept
        return None, {}

    def would_lose(self, kept: dict[str, _Kept]) -> str | None:
        """Describe a mark that would be replaced. A failure is no loss."""
        marked = (each for each in kept.values() if each.mark.status != FAILED)
        return next(filter(None, map(self._stale_reason, marked)), None)

    def mark_new(
        self,
        hand_ins: list[HandIn],
        kept: dict[str, _Kept],
        marker: Marker,
        out: Path,
        workers: int,
        progress: Progress,
    ) -> dict[str, Mark]:
        """Mark each hand-in that has no valid mark, write each missing page, and return all."""
        marks = {student: old.mark for student, old in kept.items() if self._holds(old)}
        stale = {*kept, *self.digests} - marks.keys()
        for student, subfolder in itertools.product(stale, _SUFFIXES):
            _file_of(student, out, subfolder).unlink(missing_ok=True)
        done = {student for student in marks if _file_of(student, out, "feedback").exists()}
        if done:
            progress.say(f"unchanged, and not played again: {len(done)}")
        work = [
            (each, self.digests[each.student], marks.get(each.student))
            for each in hand_ins
            if each.student not in done
        ]
        progress.begin("marking", len(work))
        # It is sent to a worker with each hand-in, so it holds nothing of the other students.
        mark_one = partial(_mark_one, marker, self.settings, out)
        for student, new in in_processes(max(1, min(workers, len(work))), mark_one, work):
            marks[student] = new
            progress.advance()
        return marks

    def _holds(self, kept: _Kept) -> bool:
        # A failure is tried again, since a package may have been installed. A timeout is not.
        is_final = kept.mark.status != FAILED or kept.mark.timed_out
        is_own = kept.digest == self.digests.get(kept.student)
        return is_final and is_own and kept.has_review and not self._stale_reason(kept)

    def _stale_reason(self, kept: _Kept) -> str | None:
        old, new = (s | s["keywords"] | s["versions"] for s in (kept.settings, self.settings))
        ignored = ["keywords", "versions"]
        if new["time_limit"] >= old["time_limit"] and kept.mark.status != FAILED:
            ignored.append("time_limit")
        for name in old | new:
            if name not in ignored and old.get(name) != new.get(name):
                change = f"{name} was {old.get(name)!s:.40}, now {new.get(name)!s:.40}"
                return f"marks made with other settings ({change})"
        if kept.digest in self._all_digests:  # Its row may have got another name.
            return None
        if kept.student in self.digests:
            return f"a mark for an earlier version of {kept.student}"
        return f"a mark for {kept.student}, which is no longer among the hand-ins"


def _mark_one(
    marker: Marker, settings: Record, out: Path, work: tuple[HandIn, str, Mark | None]
) -> tuple[str, Mark]:
    hand_in, digest, old = work
    student = hand_in.student
    new = old or marker.mark(hand_in, _file_of(student, out, "logs"))
    write_file(_file_of(student, out, "feedback"), report.feedback_page(student, new, marker))
    values = dataclasses.asdict(_Kept(student, digest, settings, new, has_review=True))
    values["checksum"] = _checksum(values)
    write_file(_file_of(student, out, "marked"), json.dumps(values))
    return student, new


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


def _marks_table(
    hand_ins: list[HandIn], marks: dict[str, Mark], built_in: pd.DataFrame
) -> pd.DataFrame:
    rows = []
    for hand_in in hand_ins:
        found = marks[hand_in.student]
        row = {
            "student": hand_in.student,
            "student_id": hand_in.student_id,
            "status": found.status,
            "entered": found.entered,
            "remark": " ".join([*found.remarks, *hand_in.notes]),
            "guessed": found.guessed,
            "review": found.review,
        }
        rows.append(row | found.scores)
    columns = ["student", "status", *RATIO, *LOSSES, "entered", "remark"]
    columns += [*(REGRET if built_in.ratio.hasnans else ()), "student_id", "guessed", "review"]
    columns += [name for name in EARNINGS if name in built_in]
    return pd.DataFrame(rows, columns=columns)


def _save_edits(table: Path, written_digest: str | None) -> None:
    """Give marks.csv another name if it is not as we last wrote it."""
    if table.exists() and sha256_of(table) != written_digest:
        names = (table.with_stem(f"marks-edited-{number}") for number in itertools.count(1))
        copy = table.rename(next(name for name in names if not name.exists()))
        warnings.warn(f"{table} was edited, so your version is kept as {copy.name}", stacklevel=3)
