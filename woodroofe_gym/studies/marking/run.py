"""`mark`: finds what is new in a folder of hand-ins, marks it, and writes the table."""

import dataclasses
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.harness.execution.executors import Execution, in_processes, worker_count
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import Experiment, default_policies
from woodroofe_gym.harness.report.glossary import problem_sentences
from woodroofe_gym.harness.run import announce, write_results
from woodroofe_gym.harness.storage.files import (
    RESULTS,
    PathName,
    check_writable,
    locked_folder,
    refuse_to_replace,
)
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.registration import problem_of
from woodroofe_gym.studies.marking import report
from woodroofe_gym.studies.marking.feedback import BUILT_IN, feedback_page
from woodroofe_gym.studies.marking.hand_ins import HandIn, hand_ins_of
from woodroofe_gym.studies.marking.marks_folder import SUBFOLDERS, Kept, MarksFolder
from woodroofe_gym.studies.marking.play import LOSSES, RATIO, REGRET, Mark, Marker
from woodroofe_gym.studies.marking.unpacking import content_digest
from woodroofe_gym.studies.study import Record, Study, file_names, read_record, save
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

DEFAULT_TIME_LIMIT = 300.0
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
    playable = default_policies(problem_of(env, keywords), 1.0)
    agents = [name for name in BUILT_IN if name in playable]
    experiment = Experiment.of(env, keywords, agents, runs, seed).checked()
    limit = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    limit = checks.positive("time_limit", limit, 1e6)
    execution = Execution(worker_count(workers), progress=progress)
    settings = experiment.settings() | {"time_limit": limit, "versions": package_versions()}
    record = {"study": "mark", **settings}
    digests = {each.path.name: content_digest(each.path) for each in hand_ins}

    def can_go_on(path: Path) -> bool:
        return (path / "built-in").is_dir() and not MarksFolder(path).would_lose(digests, settings)

    with (
        locked_folder(out, "marks", can_go_on) as path,
        tempfile.TemporaryDirectory(prefix="woodroofe-", ignore_cleanup_errors=True) as scratch,
    ):
        marks = MarksFolder(path)
        _check_replaceable(marks, digests, settings, overwrite)
        announce(path, execution)
        written_digest = marks.written_digest()
        built_in = _play_built_in(experiment, path / "built-in")
        rows: list[Any] = built_in.to_dict("records")
        marker = Marker(dataclasses.replace(experiment, entries=()), limit, rows, Path(scratch))
        _mark_new(hand_ins, digests, settings, marker, marks, execution)
        table = _marks_table(hand_ins, marks.kept(), has_floor=not built_in.ratio.hasnans)
        study = report.as_study(path, {"marks": table, "built_in": built_in}, record)
        page = report.page(study, record)
        marks.save_edits(written_digest)
        save(study, page, record)
    return study


def _check_apart(source: Path, out: Path) -> None:
    if out.resolve().is_relative_to(source.resolve()):
        raise SettingError(
            f"the marks would go to {out}, among the hand-ins: give an --out outside {source}"
        )
    if any(source.resolve().is_relative_to(out.resolve() / name) for name in SUBFOLDERS):
        raise SettingError(f"{source} is a folder that marking writes to: choose another --out")


def _check_replaceable(
    marks: MarksFolder, digests: dict[str, str], settings: Record, overwrite: bool
) -> None:
    files = file_names(report.TABLES, ["marks"])
    if read_record(marks.path).get("study") != "mark":
        refuse_to_replace(marks.path, files, overwrite)
    if not overwrite and (loss := marks.would_lose(digests, settings)):
        raise SettingError(f"{marks.path} holds {loss}: choose another --out, or pass --overwrite")
    for name in files:
        check_writable(marks.path / name)


def _play_built_in(experiment: Experiment, folder: Path) -> pd.DataFrame:
    store = Store(folder, experiment.manifest(), overwrite=True)
    failures = do_missing_work([(experiment, store)], Execution())
    summary = write_results(experiment, store, failures, report=False).summary
    return summary[["agent", *RATIO, *LOSSES, *REGRET, "regret"]]


def _mark_new(
    hand_ins: list[HandIn],
    digests: dict[str, str],
    settings: Record,
    marker: Marker,
    marks: MarksFolder,
    execution: Execution,
) -> None:
    """Mark each hand-in that has no valid mark, and write each page that is missing."""
    kept = marks.kept()
    for student in kept.keys() - {each.student for each in hand_ins}:
        marks.forget(student)
    work: list[tuple[HandIn, Mark | None]] = []
    for each in hand_ins:
        old = kept.get(each.student)
        is_own = old is not None and old.entry == each.path.name
        if not (old and is_own and old.is_final) or old.outdated(digests, settings):
            marks.forget(each.student)
            work.append((each, None))
        elif not marks.page_of(each.student).exists():
            work.append((each, old.mark))
    task = f"{report.task_of(settings)} {problem_sentences(settings['keywords'])}"
    mark_one = partial(_mark_one, marker, marks, task)
    with Progress(execution.progress) as progress:
        if len(work) < len(hand_ins):
            progress.say(f"unchanged, and not played again: {len(hand_ins) - len(work)}")
        progress.begin("marking", len(work))
        workers = max(1, min(execution.workers, len(work)))
        for hand_in, new, page in in_processes(workers, mark_one, work):
            name = hand_in.path.name
            marks.keep(Kept(hand_in.student, name, digests[name], settings, new), page)
            progress.advance()


def _mark_one(
    marker: Marker, marks: MarksFolder, task: str, work: tuple[HandIn, Mark | None]
) -> tuple[HandIn, Mark, str]:
    hand_in, kept = work
    new = kept or marker.mark(hand_in.path, marks.log_of(hand_in.student))
    return hand_in, new, feedback_page(hand_in.student, new, task, marker.built_in)


def _marks_table(hand_ins: list[HandIn], kept: dict[str, Kept], has_floor: bool) -> pd.DataFrame:
    rows = []
    for hand_in in hand_ins:
        found = kept[hand_in.student].mark
        remark = f"{found.remark} {_SHARED_NAME}".strip() if hand_in.shares_name else found.remark
        text = {"student": hand_in.student, "status": found.status, "entered": found.entered}
        rows.append(text | found.scores | {"remark": remark})
    columns = ["student", "status", *RATIO, *LOSSES, "entered", "remark"]
    return pd.DataFrame(rows, columns=columns if has_floor else [*columns, *REGRET])
