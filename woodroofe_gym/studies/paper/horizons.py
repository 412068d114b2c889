"""Plays policies once on the harness, and reads off each run's score at several horizons."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry, load_entries
from woodroofe_gym.harness.statistics.intervals import LEVEL, Interval
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.utils.arrays import Floats, Ints
from woodroofe_gym.utils.errors import WorkerError

MIN_RUNS, MAX_RUNS = 10, 100_000
MEASURES = {"inferior": "inferior steps", "regret": "regret"}
_RESAMPLES = 1000

Key = TypeVar("Key")
Outcomes = dict[str, dict[str, Floats]]  # By agent and measure, of shape (horizons, runs).


def up_to(
    horizons: Sequence[int], agents: Sequence[str], runs: int, seed: int, **keywords: Any
) -> Experiment:
    """A shorter horizon is a prefix of a longer one, so the agents must not use the horizon."""
    problem = Problem.from_keywords(keywords | {"horizon": horizons[-1]})
    entries, runs, seed = _entries(tuple(agents)), int(runs), int(seed)
    return Experiment("Woodroofe-v0", problem, entries, runs, runs, seed, horizons=tuple(horizons))


@cache
def _entries(policies: tuple[str, ...]) -> tuple[Entry, ...]:
    return load_entries(policies, Problem.from_keywords({}))


def play(
    experiments: Mapping[Key, Experiment], folder: Path, execution: Execution, overwrite: bool
) -> tuple[dict[Key, Outcomes], list[Store]]:
    """The outcomes, and the stores that keep them until the study is written."""
    stored = [
        (experiment, Store(folder / "parts" / str(index), experiment.manifest(), overwrite))
        for index, experiment in enumerate(experiments.values())
    ]
    for label, failure in do_missing_work(stored, execution).items():
        raise WorkerError(f"{label} failed at {failure}")
    outcomes = (_outcomes(*each) for each in stored)
    return dict(zip(experiments, outcomes, strict=True)), [store for _, store in stored]


def _outcomes(experiment: Experiment, store: Store) -> Outcomes:
    outcomes = {}
    for entry in experiment.entries:
        regret, inferior = experiment.scores_in(store, entry).at_horizons.T.copy()
        outcomes[entry.label] = {"inferior": inferior, "regret": regret}
    return outcomes


def bootstrap(statistic: Callable[[Ints], Any], runs: int, seed: int) -> Interval:
    """A percentile interval. So that agents stay paired, `statistic` takes run numbers.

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
