"""`compare` plays every agent on the same episodes, and `train` keeps the weights of one."""

import hashlib
import re
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.report.tables import write_tables
from woodroofe_gym.harness.storage.files import (
    PathName,
    check_writable,
    locked_folder,
    refuse_to_replace,
    write_file,
)
from woodroofe_gym.harness.storage.manifest import is_unfinished, write_manifest
from woodroofe_gym.harness.storage.store import Store, store_table
from woodroofe_gym.registration import DEFAULT_ENV
from woodroofe_gym.utils.checks import AgentFailedWarning, SettingError


def compare(
    env: str = DEFAULT_ENV,
    agents: Any = None,
    *,
    keywords: Mapping[str, Any] | None = None,
    runs: int | None = None,
    seed: int = 0,
    train_seeds: int = 3,
    discount: float = 1.0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: PathName | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Comparison:
    """Play agents on shared episodes of `gym.make(env, **keywords)`, and write the results.

    Args:
        env: The id of one of our environments, or one that you registered on our entry point.
        agents: A list, or a dict by name. Each is a SPEC string, a folder of agents' files, a
            class, a function that builds an agent, an agent to copy for each run, a `Loop`, a
            `Frozen` or an SB3 model. By default, the built-in policies with PPO, A2C and DQN, and
            also recurrent PPO under a drift or a fold. A mixed problem gets recurrent PPO alone,
            and the three rules that are not told the model. A table gets the ridge rules and
            `linucb` in place of the policies.
        keywords: The environment's keywords.
        runs: The number of episodes. By default 2000, of which online learners play the first 50.
            On a table they play 20, and the others play 300 above 50 columns, and 20 above 200.
        seed: Selects the episodes.
        train_seeds: How many times each pretrained learner is trained.
        discount: Step t counts discount^(t-1) times in regret and reward.
        time_limit: The seconds that each agent of yours may take in all.
        workers: Local processes. By default one, or for heavy work one for each core, up to 8.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        out: The folder. Work that it holds is reused. By default, a new one in `results/`.
        overwrite: Whether earlier results in `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        The tables and plots. An agent that failed is in no table, and is listed in `failures`.

    Raises:
        SettingError: If a setting or an agent cannot be used. No work has been done.

    Warns:
        AgentFailedWarning: For each agent that failed.
    """
    experiment = Experiment.of(
        env, keywords, agents, runs, seed, train_seeds, discount, time_limit
    ).checked()
    execution = Execution.of(experiment.entries, workers, scheduler, progress)
    return run_experiment(experiment, execution, out, overwrite)


def run_experiment(
    experiment: Experiment, execution: Execution, out: PathName | None, overwrite: bool
) -> Comparison:
    name = folder_name(experiment.env, [experiment])
    with locked_folder(out, name, is_unfinished) as folder:
        store = Store(folder, experiment.manifest(), overwrite)
        store_table(folder, experiment.problem)
        announce(folder, execution)
        failures = do_missing_work([(experiment, store)], execution)
        store.manifest["workers"] = execution.workers if execution.scheduler is None else None
        comparison = write_results(experiment, store, failures)
    warn_of(failures)
    return comparison


def folder_name(stem: str, experiments: list[Experiment]) -> str:
    """The same for the same work, so that a command finds what it left unfinished."""
    keys = "".join(each.key_of(entry) for each in experiments for entry in each.entries)
    return f"{re.sub('[/:]', '-', stem)}-{hashlib.sha256(keys.encode()).hexdigest()[:8]}"


def announce(folder: PathName, execution: Execution) -> None:
    if execution.progress:
        print(f"writing to {folder}", file=sys.stderr)


def write_results(
    experiment: Experiment, store: Store, failures: dict[str, Failure], report: bool = True
) -> Comparison:
    """Write the tables and the report, and mark the comparison as complete."""
    from woodroofe_gym.harness.report.comparison_page import comparison_page

    manifest = store.manifest
    for agent in manifest["agents"]:
        if failure := failures.get(agent["name"]):
            agent |= {"failure": str(failure), "traceback": failure.traceback}
    entries = [entry for entry in experiment.entries if entry.label not in failures]
    manifest |= write_tables(experiment, store, entries, manifest["floor"])
    comparison = Comparison(store.folder, manifest)
    if report:
        write_file(store.folder / "report.html", comparison_page(comparison))
    manifest["complete"] = True
    write_manifest(store.folder, manifest)
    return comparison


def warn_of(failures: Mapping[str, object]) -> None:
    for label, failure in failures.items():
        warnings.warn(f"agent {label!r} failed at {failure}", AgentFailedWarning, stacklevel=4)


def train(
    agent: Any,
    out: PathName,
    env: str = DEFAULT_ENV,
    *,
    keywords: Mapping[str, Any] | None = None,
    seed: int = 0,
    train_seeds: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Comparison:
    """Train an RL agent, and save the seed that does best on validation episodes.

    The work is a comparison of that one agent, in a folder of its own, so it can be resumed.

    Args:
        agent: A SPEC such as "ppo:steps=2e6", or a `Learner`.
        out: The weights file to write.
        env: The environment to train on.
        keywords: Its keywords.
        seed: Selects the episodes.
        train_seeds: How many times to train.
        workers: Local processes.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        overwrite: Whether `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        That comparison, with the scores of every seed.

    Raises:
        SettingError: If a setting cannot be used or `out` cannot be written, before any training.
    """
    experiment = Experiment.of(env, keywords, [agent], None, seed, train_seeds).checked()
    entry, *others = experiment.entries
    if others or not (entry.trains or entry.failure):
        raise SettingError(
            f"{entry.label!r} has nothing to train: that takes one RL agent with mode=pretrained, "
            "which is the default only where theta is drawn, and never on a table"
        )
    path = Path(out).expanduser()
    if path.is_dir():
        raise SettingError(f"{path} is a folder: name the weights file, such as weights.npz")
    refuse_to_replace(path.parent, [path.name], overwrite)
    check_writable(path)
    if workers is None and scheduler is None and train_seeds == 1:
        workers = 1
    execution = Execution.of(experiment.entries, workers, scheduler, progress)
    comparison = run_experiment(experiment, execution, None, overwrite=False)
    if not comparison.failures:
        write_file(path, comparison.best_weights(entry.label).read_bytes())
    return comparison
