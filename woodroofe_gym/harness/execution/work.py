"""Does the work of an experiment that its store does not hold yet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from woodroofe_gym.harness.execution.executors import Executor
from woodroofe_gym.harness.execution.jobs import Job, Player, PlayJob, TrainJob
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.experiment import Experiment
from woodroofe_gym.harness.storage.blocks import Trained
from woodroofe_gym.harness.storage.store import Store


def do_missing_work(
    experiment: Experiment, store: Store, execute: Executor, progress: Progress
) -> dict[str, Failure]:
    """Train, then play. Each result is stored as it arrives. Returns the agents that failed."""
    failures: dict[str, Failure] = {}
    for name, plan in (("training", _train_jobs), ("playing", _play_jobs)):
        jobs = plan(experiment, store, failures)
        progress.begin(name, len(jobs))
        for results in execute(_still_needed(jobs, failures)) if jobs else ():
            for result in results:
                label, outcome = result.label, result.outcome
                if isinstance(outcome, Failure):
                    earlier = failures.get(label, outcome)
                    failures[label] = min(earlier, outcome, key=lambda each: each.first_run)
                elif isinstance(outcome, Trained):
                    store.save_trained(label, result.train_seed, outcome)
                else:
                    store.save_scores(label, result.train_seed, result.runs, outcome)
            progress.advance()
    return failures


def _train_jobs(experiment: Experiment, store: Store, failures: dict[str, Failure]) -> list[Job]:
    return [
        TrainJob((Player(entry, train_seed),), experiment.blocks_of(entry)[0])
        for entry in experiment.entries
        for train_seed in experiment.seeds_of(entry)
        if entry.frozen and not store.is_trained(entry.label, train_seed)
    ]


def _play_jobs(experiment: Experiment, store: Store, failures: dict[str, Failure]) -> list[Job]:
    shared: dict[Block, list[Player]] = defaultdict(list)
    alone: list[Job] = []
    for entry in experiment.entries:
        for train_seed in experiment.seeds_of(entry) if entry.label not in failures else ():
            path = store.weights_path(entry.label, train_seed)
            player = Player(entry, train_seed, path.read_bytes() if entry.frozen else None)
            for block in experiment.blocks_of(entry):
                if store.has_scores(entry.label, train_seed, block.runs):
                    continue
                if entry.batched:
                    shared[block].append(player)
                else:
                    alone.append(PlayJob((player,), block))
    return [*(PlayJob(tuple(players), block) for block, players in shared.items()), *alone]


def _still_needed(jobs: Iterable[Job], failures: dict[str, Failure]) -> Iterator[Job]:
    for job in jobs:
        if players := tuple(each for each in job.players if each.entry.label not in failures):
            yield type(job)(players, job.block)
