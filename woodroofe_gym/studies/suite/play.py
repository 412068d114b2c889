"""Plays agents on one track: a comparison, or a sweep for the worst case."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.run import run_experiment, warn_of
from woodroofe_gym.studies.grid import Grid
from woodroofe_gym.studies.study import read_record
from woodroofe_gym.studies.suite.definition import Track
from woodroofe_gym.studies.suite.results import TrackResults
from woodroofe_gym.studies.sweep import Sweep, run_sweep
from woodroofe_gym.studies.sweep_report import minimax_floor


class TrackPlay:
    """Checks the agents when it is made, so that every track can be checked before any is run."""

    def __init__(self, track: Track, agents: dict[str, Any], time_limit: float | None) -> None:
        experiment = Experiment.of(
            track.env,
            track.keywords,
            agents,
            runs=track.runs,
            seed=track.seed,
            train_seeds=track.train_seeds,
            time_limit=time_limit,
        )
        self._track = track
        self.experiment = dataclasses.replace(experiment, online_runs=track.online_runs).checked()
        self._sweep = None
        if track.thetas:
            self._sweep = Sweep.of(self.experiment, track.keywords, Grid("theta", track.thetas))

    def run(self, execution: Execution, parent: Path, overwrite: bool) -> TrackResults:
        folder = parent / self._track.folder_name
        if self._sweep:
            study = run_sweep(self._sweep, execution, folder, overwrite)
            warn_of(study.failures)
            floor = minimax_floor(read_record(folder))
            return TrackResults(study.tables, floor, failures=study.failures)
        played = run_experiment(self.experiment, execution, folder, overwrite)
        excess = _excess(played) if self._track.ranked else {}
        return TrackResults({"summary": played.summary}, played.floor, excess, played.failures)


def _excess(comparison: Comparison) -> dict[str, NDArray[np.float16]]:
    """Of the ranked agents. All are rounded alike, so a copy of a built-in agent ties with it."""
    runs, summary = comparison.runs, comparison.summary
    excess = (runs.under_pulling + runs.over_pulling).to_numpy(np.float16)
    return {
        row["agent"]: excess[runs.agent == row["agent"]].reshape(-1, row["runs"])
        for row in summary[summary["rank"].notna()].to_dict("records")
    }
