"""`compare`: every agent on the same episodes."""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import MAX_WORKERS, default_workers, executor
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.experiment import Experiment, new_manifest
from woodroofe_gym.harness.report.tables import write_tables
from woodroofe_gym.harness.storage.files import write_file
from woodroofe_gym.harness.storage.folders import PathName, locked_folder
from woodroofe_gym.harness.storage.manifest import Manifest, read_manifest, write_manifest
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.theory.floor import optimal_play, why_no_floor
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.errors import AgentFailedWarning


def compare(
    env: str = "WoodroofeMeta-v0",
    agents: Any = None,
    *,
    keywords: Mapping[str, Any] | None = None,
    runs: int | None = None,
    seed: int = 0,
    train_seeds: int = 3,
    discount: float = 1.0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Comparison:
    """Play `agents` on shared episodes of `gym.make(env, **keywords)`, and write the results.

    agents: a list, or a dict by name, of SPEC strings, classes, functions that build an agent,
        agents to copy for each run, or objects with SB3's `predict`. By default, the built-in
        policies with PPO, A2C and DQN.
    runs: the number of episodes. By default 2000, of which online learners play the first 50.
    train_seeds: how many times each pretrained learner is trained.
    discount: step t counts discount^(t-1) times in regret and reward.
    workers: local processes. By default one, or one for each core if anything has to learn.
    scheduler: the address of a Dask scheduler, in place of `workers`.
    out: the folder. Work that it holds is reused; results are replaced only with `overwrite`.

    Bad settings raise `SettingError` before any work starts. An agent that fails later is left
    out with a warning, and is listed in the result's `failures`.
    """
    experiment = Experiment.checked(env, keywords, agents, runs, seed, train_seeds, discount)
    workers = choose_workers(experiment, workers, scheduler)
    return run_experiment(experiment, workers, scheduler, out, overwrite, progress)


def choose_workers(experiment: Experiment, workers: int | None, scheduler: str | None) -> int:
    if workers is not None:
        workers = checks.whole("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise SettingError("give workers or a scheduler, not both")
    not_picklable = _why_not_picklable(experiment) if workers != 1 else None
    if not_picklable and (workers or scheduler):
        raise SettingError(not_picklable)
    learns = any(entry.online or entry.trains for entry in experiment.entries)
    return workers or (default_workers() if learns and not not_picklable else 1)


def run_experiment(
    experiment: Experiment,
    workers: int,
    scheduler: str | None,
    out: PathName | None,
    overwrite: bool,
    progress: bool,
) -> Comparison:
    manifest = new_manifest(experiment)
    manifest["workers"] = None if scheduler else workers
    keys = "".join(agent["key"] for agent in manifest["agents"])
    name = f"{experiment.env}-{hashlib.sha256(keys.encode()).hexdigest()[:8]}"
    with (
        Progress(progress) as shown,
        executor(workers, scheduler, shown.partly) as execute,
        locked_folder(out, name, _is_unfinished) as folder,
    ):
        store = Store(folder, manifest, overwrite)
        shown.say(f"writing to {folder}")
        failures = do_missing_work(experiment, store, execute, shown)
        comparison = _finish(experiment, store, manifest, failures)
    for label, failure in failures.items():
        warnings.warn(f"agent {label!r} failed at {failure}", AgentFailedWarning, stacklevel=3)
    return comparison


def _why_not_picklable(experiment: Experiment) -> str | None:
    for entry in experiment.entries:
        try:
            entry.factory.pickled()
        except Exception as error:
            return f"agent {entry.label!r} cannot be sent to workers ({error}): use one worker"
    return None


def _is_unfinished(folder: Path) -> bool:
    manifest = read_manifest(folder)
    return manifest is not None and not manifest["complete"]


def _finish(
    experiment: Experiment, store: Store, manifest: Manifest, failures: dict[str, Failure]
) -> Comparison:
    from woodroofe_gym.harness.report.comparison_page import comparison_page

    solution = optimal_play(experiment.problem, experiment.discount)
    manifest["floor"] = solution.regret if solution else None
    manifest["why_no_floor"] = why_no_floor(experiment.problem, experiment.discount)
    for agent in manifest["agents"]:
        if failure := failures.get(agent["name"]):
            agent |= {"failure": str(failure), "traceback": failure.traceback}
    entries = [entry for entry in experiment.entries if entry.label not in failures]
    write_tables(experiment, store, entries, manifest["floor"])
    comparison = Comparison(store.folder, manifest)
    write_file(store.folder / "report.html", comparison_page(comparison))
    manifest["complete"] = True
    write_manifest(store.folder, manifest)
    return comparison
