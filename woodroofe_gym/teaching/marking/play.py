"""Marks one hand-in, as a comparison that has no other agent."""

import dataclasses
import math
import os
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.defaults import defaults_for
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry, load_entries
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.loading.user_code import Choice
from woodroofe_gym.harness.report.knowledge import Knowledge
from woodroofe_gym.harness.report.wording import Row
from woodroofe_gym.harness.run import write_results
from woodroofe_gym.harness.scoring import LOSSES
from woodroofe_gym.harness.statistics.estimate import ADVICE, Unranked
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.registration import problem_of
from woodroofe_gym.teaching.marking import doubts
from woodroofe_gym.teaching.marking.agent_file import choose_file
from woodroofe_gym.teaching.marking.calls import calls_that_may_run
from woodroofe_gym.teaching.marking.code_files import can_be_parsed, source_of
from woodroofe_gym.teaching.marking.hand_ins import HandIn, one_line
from woodroofe_gym.teaching.marking.running import HandInFile, Named
from woodroofe_gym.teaching.marking.source import PACKAGE
from woodroofe_gym.teaching.marking.stopping import NOT_REACHED
from woodroofe_gym.teaching.marking.unpacking import HandInError, unpack
from woodroofe_gym.utils import checks

MARKED, UNRANKED, FAILED = "marked", "unranked", "failed"
RATIO = ("ratio", "ratio_low", "ratio_high")
REGRET = ("expected_regret", "expected_regret_low", "expected_regret_high")
# A table's marks have these too.
EARNINGS = (
    *("reward", "reward_low", "reward_high"),
    *("relative_regret", "relative_regret_low", "relative_regret_high"),
)
DEFAULT_TIME_LIMIT = 300.0
# The built-in agents that stand beside each hand-in, where they can play the problem.
BUILT_IN = {
    "bayes-optimal": "the best possible rule",
    "model-averaging": "weighs 15 models of drift and fold by how well they predict its rewards",
    "thompson": "pulls when X is above a random draw from its belief about theta",
    "nearly-myopic": "pulls when X is above its estimate of theta, lowered while that is unsure",
    "myopic": "greedy: pulls when X is above its estimate of theta",
    "ridge-ucb": "pulls when a regression on the row, raised while it is unsure, predicts a gain",
    "ridge-thompson": "pulls when a random draw around a regression's prediction is a gain",
    "ridge-greedy": "greedy: pulls when a regression on the row predicts a gain",
}
_ADVICE = ADVICE | {
    Unranked.SAW_THETA: "It is shown theta, or was trained on its value.",
    Unranked.TOLD_OUTCOMES: "It reads the response, or was trained on rows that score it.",
    Unranked.TOLD_MODEL: "It reads the drift, the fold or the response. Use facts.models instead.",
}
LABEL = "hand-in"


@dataclass(frozen=True)
class Mark:
    """What became of a hand-in, as JSON values. Only one that is marked has scores and losses."""

    status: str
    entered: str = ""
    remarks: list[str] = field(default_factory=list)
    scores: dict[str, float] = field(default_factory=dict)
    losses: dict[str, list[float]] = field(default_factory=dict)  # The columns of losses.csv.
    seconds: list[float] = field(default_factory=list)  # The times to load and to play.
    timed_out: bool = False
    guessed: bool = False  # A file was entered that makes no call of `hand_in`.
    review: bool = False  # A person should look at which agent was entered.


@dataclass(frozen=True)
class Marker:
    """What is the same for every hand-in. It can be sent to another process."""

    experiment: Experiment  # It holds the built-in agents.
    time_limit: float
    built_in: list[Any] = field(default_factory=list)  # Rows of their summary.
    scratch: Path = Path()

    @classmethod
    def of(cls, env: str, keywords: Any, runs: int | None, seed: int, limit: float | None) -> Self:
        """Check a user's arguments."""
        playable = defaults_for(problem := problem_of(env, keywords)).policies(1.0)
        if problem.is_mixed:  # A good rival that is told as little as the student.
            playable.append("model-averaging")
        agents = [name for name in BUILT_IN if name in playable]
        limit = checks.positive("time_limit", DEFAULT_TIME_LIMIT if limit is None else limit, 1e6)
        return cls(Experiment.of(env, keywords, agents, runs, seed).checked(), limit)

    def record(self) -> dict[str, Any]:
        """Return the settings, and all else that a page says of the problem."""
        return self.experiment.settings() | self.experiment.played.facts_for_manifest()

    @contextmanager
    def beside_built_in(self, folder: Path | None = None) -> Iterator[Self]:
        """Play the built-in agents in `folder`, and yield a marker with a scratch folder."""
        with tempfile.TemporaryDirectory(prefix="woodroofe-", ignore_cleanup_errors=True) as name:
            summary = _play(self.experiment, folder or Path(name, "built-in"))[0].summary
            table = summary[["agent", *RATIO, *LOSSES, *REGRET, "regret", *_earnings_in(summary)]]
            told = [Knowledge.in_row(row).told_about() for row in summary.to_dict("records")]
            rows = table.assign(told=told).to_dict("records")
            yield dataclasses.replace(self, built_in=rows, scratch=Path(name))

    def mark(self, hand_in: HandIn, log: Path, unreached: Sequence[str] = ()) -> Mark:
        """Mark a hand-in. The files in `unreached` are treated as if they had no call."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            home, remarks = Path(name).resolve(), [*hand_in.remarks]
            try:
                remarks += unpack(hand_in.uploads, home)
                file, on_files = choose_file(home, log, hand_in.ages, unreached)
            except (HandInError, OSError, RecursionError) as error:
                mark, on_files = Mark(FAILED, remarks=[f"No agent was run: {error}."]), []
            else:
                with warnings.catch_warnings(action="ignore"):  # The entry holds the hand-in's own.
                    found = self._mark_file(file, log)
                if found is None:
                    return self.mark(hand_in, log, [*unreached, file.typed])
                mark = found
        remarks = [one_line(each) for each in (*mark.remarks, *on_files, *remarks)]
        return dataclasses.replace(mark, entered=one_line(mark.entered), remarks=remarks)

    def _mark_file(self, file: HandInFile, log: Path) -> Mark | None:
        """Mark a file, or return None if it ends without reaching its call of `hand_in`."""
        started = time.perf_counter()
        (entry,) = load_entries({LABEL: file}, self.experiment.problem, time_limit=self.time_limit)
        if file.calls.count and entry.failure and entry.failure.cause.startswith(NOT_REACHED):
            return None
        mark, _ = self.mark_entry(entry, time.perf_counter() - started, log)
        guessed = not file.calls.count and (entry.choice is not None or can_be_parsed(file))
        reasons = [doubts.GUESSED] if guessed else _doubts_about(file, entry.choice)
        return dataclasses.replace(
            mark,
            entered=f"{file.typed}:{entry.choice.name}" if entry.choice else file.typed,
            remarks=[*mark.remarks, *reasons, *self._on_the_choice(entry.choice)],
            guessed=guessed,
            # `choose_file` has already remarked on a call in another file.
            review=bool(reasons) or any(each.calls.count for each in file.others),
        )

    def mark_entry(self, entry: Entry, seconds_to_load: float, log: Path) -> tuple[Mark, Row]:
        """Play a loaded agent. Return its mark, and its row of the summary unless it failed."""
        started = time.perf_counter()
        experiment = dataclasses.replace(self.experiment, entries=(entry,))
        # Each worker keeps one folder, so that it stores the optimal policy only once.
        results, store, failures = _play(experiment, self.scratch / f"worker-{os.getpid()}")
        store.discard(LABEL)
        seconds = [seconds_to_load, time.perf_counter() - started]

        remarks = [*entry.warnings]
        if failure := failures.get(LABEL):
            log.parent.mkdir(exist_ok=True)
            with log.open("a", encoding="utf-8") as text:
                text.write(failure.traceback)
            remarks.insert(0, f"It failed at {failure}".rstrip(".") + ".")
            return Mark(FAILED, remarks=remarks, seconds=seconds, timed_out=failure.timed_out), {}
        (row,) = results.summary.to_dict("records")
        if reason := row["unranked"]:
            remarks.insert(0, f"No mark ({reason}). {_ADVICE[reason]}")
            return Mark(UNRANKED, remarks=remarks, seconds=seconds), row
        is_borrowed = entry.choice and entry.choice.borrowed
        for other in self.built_in:
            if math.isclose(row["regret"], other["regret"], rel_tol=1e-12) and not is_borrowed:
                remarks.append(f"Its regret is exactly that of the built-in {other['agent']}.")
        scores = {name: float(row[name]) for name in (*RATIO, *REGRET, *LOSSES)}
        scores |= {name: float(row[name]) for name in _earnings_in(results.summary)}
        losses = {name: results.losses[name].tolist() for name in ("step", *LOSSES)}
        return Mark(MARKED, remarks=remarks, scores=scores, losses=losses, seconds=seconds), row

    def _on_the_choice(self, choice: Choice | None) -> Iterator[str]:
        if choice is None:
            return
        if choice.passed_over:
            others = ", ".join(f"{each:.80}" for each in choice.passed_over[:10])
            yield f"{choice.name} was entered, not {others}."
        if choice.borrowed:
            yield f"It is, or is built on, the built-in agent {choice.borrowed}."
        if not isinstance(choice, Named):
            return
        if checks.spelling(choice.env.rpartition(":")[2]) != checks.spelling(self.experiment.env):
            yield f"Its call names {choice.env:.80}, but it was played on {self.experiment.env}."


def _doubts_about(file: HandInFile, choice: Choice | None) -> list[str]:
    """Say why the student may have meant another agent than the one that their call entered."""
    if not isinstance(choice, Named):  # The file failed before its first call.
        return []
    if file.calls.are_several:
        return [doubts.several_calls(choice.name, choice.place)]
    source = source_of(file)
    others = [source_of(each) for each in file.others if PACKAGE in each.text]
    return [
        text
        for call in calls_that_may_run(source)
        for text in doubts.doubts_about(call, choice.class_name, source, others)
    ]


def _earnings_in(summary: Any) -> tuple[str, ...]:
    return () if summary.relative_regret.hasnans else EARNINGS


def _play(experiment: Experiment, folder: Path) -> tuple[Comparison, Store, dict[str, Failure]]:
    store = Store(folder, experiment.manifest(), overwrite=True)
    failures = do_missing_work([(experiment, store)], Execution())
    return write_results(experiment, store, failures, report=False), store, failures
