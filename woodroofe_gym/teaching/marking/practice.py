"""Marks on validation episodes, for a student at home: through `hand_in`, or through `check`."""

import dataclasses
import sys
import tempfile
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.harness.loading.entries import load_entry
from woodroofe_gym.harness.report.wording import Row
from woodroofe_gym.harness.scoring import LOSSES, Score
from woodroofe_gym.harness.statistics.estimate import Unranked
from woodroofe_gym.registration import problem_name
from woodroofe_gym.teaching.marking import report
from woodroofe_gym.teaching.marking.hand_ins import hand_in_at
from woodroofe_gym.teaching.marking.play import FAILED, LABEL, Mark, Marker
from woodroofe_gym.teaching.marking.standing import standing_of
from woodroofe_gym.teaching.marking.stopping import Call
from woodroofe_gym.utils.checks import SettingError


def try_at_home(
    call: Call, keywords: Mapping[str, Any] | None, runs: int | None, seed: int
) -> Score:
    """Mark the agent of a call of `hand_in` in this process, and print the outcome."""
    name, agent = call.labelled_agent()
    standing = standing_of(call, name)  # A call is the first even if it then fails.
    marker = _for_practice(Marker.of(call.env, keywords, runs, seed, None))
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f"agent {LABEL!r}")  # They are printed as remarks.
        entry = load_entry(LABEL, agent, marker.experiment.problem)
    if entry.trains:
        raise SettingError(f"{name} is not trained: train it, and give it weights=FILE")
    with tempfile.TemporaryDirectory(prefix="woodroofe-", ignore_cleanup_errors=True) as folder:
        marker = dataclasses.replace(marker, scratch=Path(folder))
        log = Path(folder, "log")
        mark, row = marker.mark_entry(entry, time.perf_counter() - started, log)
        if mark.status == FAILED:
            print(log.read_text("utf-8"), file=sys.stderr)
    remarks = [*mark.remarks, *standing.doubts]
    mark = dataclasses.replace(mark, entered=name, remarks=remarks, review=bool(standing.doubts))
    print(report.hand_in_text(mark, marker, standing.objection), end="")
    if mark.status == FAILED or row["unranked"] in (Unranked.DEPENDENT, Unranked.PEEKED):
        raise RuntimeError(f"{name} has no score. {mark.remarks[0]}")
    return _score_in(row, problem_name(marker.experiment.problem, call.env, keywords))


def check(
    hand_in: str,
    env: str,
    keywords: Mapping[str, Any] | None = None,
    runs: int | None = None,
    time_limit: float | None = None,
) -> tuple[Mark, str, str]:
    """Mark one hand-in on validation episodes. Return its mark, that in words, and its log."""
    marker = _for_practice(Marker.of(env, keywords, runs, 0, time_limit))
    found = hand_in_at(Path(hand_in).expanduser())
    with marker.beside_built_in() as marker:
        (log := marker.scratch / "log").touch()
        mark = marker.mark(found, log)
        return mark, report.check_text(mark, marker), log.read_text("utf-8", errors="replace")


def _for_practice(marker: Marker) -> Marker:
    practice = dataclasses.replace(marker.experiment, stream=Stream.VALIDATION)
    return dataclasses.replace(marker, experiment=practice)


def _score_in(row: Row, problem: str) -> Score:
    score = Score(*(float(row[each.name]) for each in dataclasses.fields(Score)))
    vars(score).update({name: float(row[name]) for name in LOSSES}, _problem=problem)
    return score
