"""Does the work of some experiments that their stores do not hold yet."""

import dataclasses
import itertools
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from woodroofe_gym.harness.execution.executors import Execution, Executor
from woodroofe_gym.harness.execution.jobs import (
    Job,
    PlayJob,
    ReplayJob,
    Result,
    TrainJob,
    YardstickJob,
)
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.loading.failure import Failure, out_of_time, runs_name
from woodroofe_gym.harness.play.yardsticks import YARDSTICK_RUNS
from woodroofe_gym.harness.storage.blocks import Trained
from woodroofe_gym.harness.storage.store import Store, stored_solution
from woodroofe_gym.theory.floor import floor_of, why_no_floor

Stored = tuple[Experiment, Store]


def do_missing_work(stored: Sequence[Stored], execution: Execution) -> dict[str, Failure]:
    """Check, train and play. Return the failures, each of which ends its agent everywhere."""
    with Progress(execution.progress) as progress, execution.executor(progress) as execute:
        work = _Work(stored, execute, progress)
        work.discard_changed()
        work.train()
        work.play()
        work.play_yardsticks()
        work.say_what_was_kept()
    return work.failures


class _Work:
    """Jobs are made as they are needed, and each result is stored as it arrives."""

    def __init__(self, stored: Sequence[Stored], execute: Executor, progress: Progress) -> None:
        self._stored, self._execute, self._progress = stored, execute, progress
        self._entries = {e.label: e for experiment, _ in stored for e in experiment.entries}
        self.failures = {label: e.failure for label, e in self._entries.items() if e.failure}
        self._seconds: dict[str, float] = defaultdict(float)
        self._changed: set[str] = set()
        self._kept, self._replayed = Counter[str](), Counter[str]()  # Runs, by agent.
        for notice in [notice for _, store in stored for notice in store.notices][:1]:
            warnings.warn(notice, stacklevel=2)
        self._solutions = []
        drawn = sum(experiment.problem.prior is not None for experiment, _ in stored)
        progress.begin("solving", len(stored) if drawn > 1 else 0)
        for experiment, store in stored:
            task = experiment.played, experiment.discount
            self._solutions.append(stored_solution(store.folder, *task))
            store.manifest |= {"floor": floor_of(*task), "why_no_floor": why_no_floor(*task)}
            progress.advance()

    def discard_changed(self) -> None:
        """Replay some stored runs of each user's agent, and discard its work if any differs."""
        jobs = sorted(self._replay_jobs(), key=lambda job: job.entries[0].label)
        self._do("checking stored work", len(jobs), iter(jobs))
        for label in sorted(self._changed):
            text = (
                "its stored runs now go differently, so it or something that it reads has changed"
            )
            warnings.warn(f"playing {label!r} again: {text}", stacklevel=2)
            for _, store in self._stored:
                if label in store:
                    store.discard(label)

    def train(self) -> None:
        jobs: list[Job] = [
            TrainJob(
                (entry.for_seed(seed),),
                experiment.block(range(1)),
                index,
                problem=experiment.problem,
            )
            for index, (experiment, store) in enumerate(self._stored)
            for entry in experiment.entries
            for seed in experiment.seeds_of(entry)
            if entry.pretrained
            and store.trained_in is store
            and not store.is_trained(entry.label, seed)
        ]
        trains = any(job.entries[0].trains for job in jobs)
        self._do("training" if trains else "checking weights", len(jobs), iter(jobs))

    def play(self) -> None:
        blocks = sum(
            len(experiment.block_starts(entry)) * len(experiment.seeds_of(entry))
            for experiment, _ in self._stored
            for entry in experiment.entries
        )
        indices = range(len(self._stored))
        # Agent by agent, so that each keeps its process. The built-in batched ones go as one.
        shared: dict[int | None, list[str]] = defaultdict(list)  # By the size of their blocks.
        alone = []
        for label, entry in self._entries.items():
            if entry.built_in and entry.batched:
                shared[entry.largest_batch].append(label)
            else:
                alone.append([label])
        groups = [*shared.values(), *alone]
        jobs = (self._play_jobs(index, labels) for labels in groups for index in indices)
        self._do("playing", blocks, itertools.chain.from_iterable(jobs))

    def play_yardsticks(self) -> None:
        """Play them on every episode that an agent has a score on."""
        jobs: list[Job] = []
        for index, (experiment, _) in enumerate(self._stored):
            scored = [each for each in experiment.entries if each.label not in self.failures]
            runs = range(max(map(experiment.runs_of, scored), default=0))
            for first in runs[::YARDSTICK_RUNS] if experiment.problem.yardsticks() else ():
                block = experiment.block(runs[first : first + YARDSTICK_RUNS])
                jobs.append(YardstickJob((), block, index))
        for (result,) in self._execute(jobs) if jobs else ():
            self._take(result)

    def say_what_was_kept(self) -> None:
        """Say how many stored runs were reused, and how many of them were replayed to check."""
        built_in = 0
        for label, kept in self._kept.items():
            if self._entries[label].built_in:
                built_in += kept
            else:
                check = f"replayed {self._replayed[label]:,} of them, with the same moves"
                self._progress.say(f"kept {kept:,} stored runs of {label!r}, and {check}")
        if built_in:
            check = "replayed none, since their code and settings are the same"
            self._progress.say(f"kept {built_in:,} stored runs of built-in agents, and {check}")

    def _replay_jobs(self) -> Iterator[Job]:
        for index, (experiment, store) in enumerate(self._stored):
            for entry in (each for each in experiment.entries if not each.built_in):
                for seed in experiment.seeds_of(entry):
                    if entry.pretrained and not store.is_trained(entry.label, seed):
                        continue  # Its scores are discarded when it is trained again.
                    has_scores = partial(store.has_scores, entry.label, seed)
                    blocks = experiment.blocks_of(entry) if store.has_work(entry.label) else []
                    if block := next((each for each in blocks if has_scores(each.runs)), None):
                        playing = entry.for_seed(seed, self._weights(store, entry, seed))
                        stored = store.scores(entry.label, seed, block.runs)
                        yield ReplayJob((playing,), block, index, stored=stored)

    def _play_jobs(self, index: int, labels: list[str]) -> Iterator[Job]:
        experiment, store = self._stored[index]
        entries = [
            entry.for_seed(seed, self._weights(store, entry, seed))
            for entry in experiment.entries
            for seed in experiment.seeds_of(entry)
            if entry.label in labels
        ]
        together = entries and entries[0].built_in
        for group in [entries] if together else [[entry] for entry in entries]:
            for done, block in enumerate(experiment.blocks_of(group[0])):
                if all(entry.label in self.failures for entry in group):
                    left = len(experiment.block_starts(group[0])) - done
                    self._progress.advance(left * len(group))
                    break
                missing = []
                for entry in group:
                    if store.has_scores(entry.label, entry.train_seed, block.runs):
                        self._kept[entry.label] += len(block.runs)
                    else:
                        missing.append(entry)
                self._progress.advance(len(group) - len(missing))
                yield PlayJob(tuple(missing), block, index)

    def _weights(self, store: Store, entry: Entry, seed: int | None) -> bytes | None:
        playable = entry.pretrained and entry.label not in self.failures
        return store.weights_path(entry.label, seed).read_bytes() if playable else None

    def _do(self, name: str, total: int, jobs: Iterator[Job]) -> None:
        self._progress.begin(name, total)
        needed = self._still_needed(jobs)
        if first := next(needed, None):  # Else no worker need be started.
            for results in self._execute(itertools.chain([first], needed)):
                for result in results:
                    self._take(result)
                self._progress.advance(len(results))

    def _still_needed(self, jobs: Iterator[Job]) -> Iterator[Job]:
        for job in jobs:
            entries = tuple(each for each in job.entries if each.label not in self.failures)
            self._progress.advance(len(job.entries) - len(entries))
            if entries:
                limit, solution = entries[0].time_limit, self._solutions[job.experiment]
                yield dataclasses.replace(
                    job,
                    entries=entries,
                    solution=None if solution is None else str(solution),
                    seconds_left=None if limit is None else limit - self._seconds[entries[0].label],
                )

    def _take(self, result: Result) -> None:
        label, outcome, store = result.label, result.outcome, self._stored[result.experiment][1]
        if isinstance(outcome, dict):
            store.yardsticks[result.runs[0]] = outcome
            return
        if isinstance(outcome, int):  # A replay does not count towards the time limit.
            self._replayed[label] += outcome
            if not outcome:
                self._changed.add(label)
            return
        self._seconds[label] += result.seconds
        limit = self._entries[label].time_limit
        if limit and self._seconds[label] > limit and not isinstance(outcome, Failure):
            outcome = Failure(runs_name(result.runs), out_of_time(limit), "", result.runs[0], True)
        if isinstance(outcome, Failure):
            earlier = self.failures.get(label, outcome)
            self.failures[label] = min(earlier, outcome, key=lambda each: each.first_run)
            return
        if isinstance(outcome, Trained):
            for _, each in self._stored:
                if each.trained_in is store:
                    each.discard_scores(label, result.train_seed)
            store.save_trained(label, result.train_seed, outcome)
        else:
            store.save_scores(label, result.train_seed, result.runs, outcome)
