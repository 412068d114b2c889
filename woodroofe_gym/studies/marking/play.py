"""Marks one hand-in, as a comparison that has no other agent."""

import dataclasses
import math
import os
import tempfile
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import Experiment, default_policies
from woodroofe_gym.harness.loading.entries import Entry, load_entries
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.loading.specs import UserFile
from woodroofe_gym.harness.loading.user_code import Choice
from woodroofe_gym.harness.run import write_results
from woodroofe_gym.harness.statistics.estimate import ADVICE
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.registration import problem_of
from woodroofe_gym.studies.marking.agent_file import CodeFile, choose_file
from woodroofe_gym.studies.marking.hand_ins import one_line
from woodroofe_gym.studies.marking.unpacking import HandInError, unpack
from woodroofe_gym.utils import checks

MARKED, UNRANKED, FAILED = "marked", "unranked", "failed"
RATIO = ("ratio", "ratio_low", "ratio_high")
REGRET = ("expected_regret", "expected_regret_low", "expected_regret_high")
LOSSES = ("under_pulling", "over_pulling")
DEFAULT_TIME_LIMIT = 300.0
# The built-in agents that stand beside each hand-in, where they can play the problem.
BUILT_IN = {
    "bayes-optimal": "the best possible rule",
    "thompson": "pulls when X is above a random draw from its belief about theta",
    "nearly-myopic": "pulls when X is above its estimate of theta, lowered while that is unsure",
    "myopic": "greedy: pulls when X is above its estimate of theta",
}
_LABEL = "hand-in"


@dataclass(frozen=True)
class Mark:
    """As JSON values. Only a hand-in that is marked has `scores` and `losses`."""

    status: str
    entered: str = ""
    remarks: list[str] = field(default_factory=list)
    scores: dict[str, float] = field(default_factory=dict)
    losses: dict[str, list[float]] = field(default_factory=dict)  # The columns of losses.csv.

    @property
    def remark(self) -> str:
        return one_line(" ".join(self.remarks))


@dataclass(frozen=True)
class Marker:
    """What is the same for every hand-in. It can be sent to another process."""

    experiment: Experiment  # Of the built-in agents.
    time_limit: float
    built_in: list[Any] = field(default_factory=list)  # Rows of their summary.
    scratch: Path = Path()

    @classmethod
    def of(cls, env: str, keywords: Any, runs: int | None, seed: int, limit: float | None) -> Self:
        """Check a user's arguments."""
        playable = default_policies(problem_of(env, keywords), 1.0)
        agents = [name for name in BUILT_IN if name in playable]
        limit = checks.positive("time_limit", DEFAULT_TIME_LIMIT if limit is None else limit, 1e6)
        return cls(Experiment.of(env, keywords, agents, runs, seed).checked(), limit)

    def with_built_in(self, folder: Path, scratch: Path) -> Self:
        """Play the built-in agents in `folder`, and return a marker that works in `scratch`."""
        summary = _play(self.experiment, folder)[0].summary
        rows = summary[["agent", *RATIO, *LOSSES, *REGRET, "regret"]].to_dict("records")
        return dataclasses.replace(self, built_in=rows, scratch=scratch)

    def mark(self, source: Path, log: Path) -> Mark:
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            home = Path(name).resolve()
            try:
                remarks = unpack(source, home)
                file, on_files = choose_file(home)
            except HandInError as error:
                return Mark(FAILED, remarks=[f"No agent was run: {error}."])
            with warnings.catch_warnings(action="ignore"):  # The entry holds the hand-in's own.
                entry, results = self._play(file, home, log)
        mark = self._mark_of(entry, results)
        remarks = [*map(file.with_own_name, mark.remarks), *on_files, *remarks]
        entered = f"{file.name}:{entry.choice.name}" if entry.choice else file.name
        return dataclasses.replace(mark, entered=one_line(entered), remarks=remarks)

    def _play(self, file: CodeFile, home: Path, log: Path) -> tuple[Entry, Comparison]:
        agent = UserFile(file.script.name, str(file.script), file.script.parent, home=home, log=log)
        entries = load_entries({_LABEL: agent}, self.experiment.problem, time_limit=self.time_limit)
        experiment = dataclasses.replace(self.experiment, entries=entries)
        # One folder for each worker, which so stores the optimal policy only once.
        results, store, failures = _play(experiment, self.scratch / f"worker-{os.getpid()}")
        store.discard(_LABEL)
        if failures:
            log.parent.mkdir(exist_ok=True)
            with log.open("a", encoding="utf-8") as text:
                text.write(failures[_LABEL].traceback)
        return entries[0], results

    def _mark_of(self, entry: Entry, results: Comparison) -> Mark:
        remarks, choice = [*entry.warnings], entry.choice or Choice("")
        if choice.passed_over:
            remarks.append(
                f"{choice.name} was entered, not {', '.join(choice.passed_over)}. "
                f'To enter another, end the file with "agent = {choice.passed_over[0]}".'
            )
        if choice.borrowed:
            remarks.append(f"It is, or is built on, the built-in agent {choice.borrowed}.")
        if results.failures:
            cause = f"It failed at {results.failures[_LABEL]}".rstrip(".")
            return Mark(FAILED, remarks=[f"{cause}.", *remarks])
        row = results.summary.iloc[0]
        if row.unranked:
            advice = ADVICE.get(row.unranked, "It is shown theta, or was trained on its value.")
            return Mark(UNRANKED, remarks=[f"No mark ({row.unranked}). {advice}", *remarks])
        for other in self.built_in:
            if math.isclose(row.regret, other["regret"], rel_tol=1e-12) and not choice.borrowed:
                remarks.append(f"Its regret is exactly that of the built-in {other['agent']}.")
        scores = {name: float(row[name]) for name in (*RATIO, *REGRET, *LOSSES)}
        losses = {name: results.losses[name].tolist() for name in ("step", *LOSSES)}
        return Mark(MARKED, remarks=remarks, scores=scores, losses=losses)


def _play(experiment: Experiment, folder: Path) -> tuple[Comparison, Store, dict[str, Failure]]:
    store = Store(folder, experiment.manifest(), overwrite=True)
    failures = do_missing_work([(experiment, store)], Execution())
    return write_results(experiment, store, failures, report=False), store, failures
