"""Drives `reproduce` and `rates`: plays policies once, and reads off scores by horizon."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import MAX_SEED
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry, load_entries
from woodroofe_gym.harness.statistics.intervals import LEVEL, Interval
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.studies.study import Record, Study, Tables, study_folder, write_study
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats, Ints
from woodroofe_gym.utils.checks import WorkerError

_MIN_RUNS, _MAX_RUNS = 10, 100_000
MEASURES = {"inferior": "inferior steps", "regret": "regret"}
_RESAMPLES = 1000

Key = TypeVar("Key")
Outcomes = dict[str, dict[str, Floats]]  # By agent and measure, of shape (horizons, runs).


def record_of(study: str, runs: int, seed: int) -> Record:
    runs = checks.whole("runs", runs, _MIN_RUNS, _MAX_RUNS)
    return {"study": study, "runs": runs, "seed": checks.whole("seed", seed, 0, MAX_SEED)}


def up_to(
    horizons: Sequence[int], agents: Sequence[str], record: Record, **keywords: Any
) -> Experiment:
    """Plan one experiment for all the horizons. Its agents must not use the horizon."""
    problem = Problem.from_keywords(keywords | {"horizon": horizons[-1]})
    entries, runs, seed = _entries(tuple(agents)), record["runs"], record["seed"]
    return Experiment("Woodroofe-v0", problem, entries, runs, runs, seed, horizons=tuple(horizons))


@cache
def _entries(policies: tuple[str, ...]) -> tuple[Entry, ...]:
    return load_entries(policies, Problem.from_keywords({}))


def run_study(
    record: Record,
    experiments: Mapping[Key, Experiment],
    tables_of: Callable[[dict[Key, Outcomes]], Tables],
    files: list[str],
    execution: Execution,
    out: PathName | None,
    overwrite: bool,
) -> Study:
    """Play the experiments and write the study. Their runs are stored only until then."""
    with study_folder(out, record["study"], record, files, overwrite) as folder:
        stored = {
            key: (each, Store(folder / "parts" / str(index), each.manifest(), overwrite))
            for index, (key, each) in enumerate(experiments.items())
        }
        for label, failure in do_missing_work(list(stored.values()), execution).items():
            raise WorkerError(f"{label} failed at {failure}")
        tables = tables_of({key: _outcomes(*each) for key, each in stored.items()})
        study = write_study(folder, tables, record)
        for _, store in stored.values():
            store.delete()
    return study


def _outcomes(experiment: Experiment, store: Store) -> Outcomes:
    outcomes = {}
    for entry in experiment.entries:
        regret, inferior = experiment.scores_in(store, entry).at_horizons.T.copy()
        outcomes[entry.label] = {"inferior": inferior, "regret": regret}
    return outcomes


def bootstrap(statistic: Callable[[Ints], Any], runs: int, seed: int) -> Interval:
    """Find a percentile interval. So that agents stay paired, `statistic` takes run numbers.

    They have shape (resamples, runs), and it returns a value for each resample.
    """
    import scipy.stats

    options: dict[str, Any] = {"random_state": seed, "batch": max(1, 10**6 // runs)}
    with warnings.catch_warnings(action="ignore"):  # Few runs can give a resample a mean of 0.
        value = statistic(np.arange(runs)[None])[0]
        low, high = scipy.stats.bootstrap(
            (np.arange(runs),),
            lambda sample, axis: statistic(np.atleast_2d(sample).astype(np.int64)),
            n_resamples=_RESAMPLES,
            confidence_level=LEVEL,
            method="percentile",
            **options,
        ).confidence_interval
    return Interval(float(value), float(low), float(high))
