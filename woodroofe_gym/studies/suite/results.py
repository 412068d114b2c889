"""The results on one track: those that are played, and those that ship with the package."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from woodroofe_gym.core.table_problem import NEVER_PULL
from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.play.yardsticks import play_yardsticks
from woodroofe_gym.harness.run import run_experiment
from woodroofe_gym.harness.statistics.intervals import relative_values
from woodroofe_gym.harness.storage.csv_files import read_csv_file
from woodroofe_gym.harness.storage.formats import with_knowledge
from woodroofe_gym.studies.study import Tables, read_record
from woodroofe_gym.studies.suite.definition import RealTable, Track
from woodroofe_gym.studies.sweep import Sweep
from woodroofe_gym.studies.sweep_report import minimax_floor

PUBLISHED = Path(__file__).parent / "published"


@dataclass(frozen=True)
class TrackResults:
    tables: Tables  # A comparison's "summary", or a sweep's "worst_case" and "sweep".
    floor: float | None
    # By agent, all that pairing needs of each run: its graded excess over the floor or, on a
    # real table, its relative regret.
    excess: dict[str, NDArray[Any]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def agents(self) -> set[str]:
        return {agent for table in self.tables.values() for agent in table.agent}

    def joined(self, other: "TrackResults") -> "TrackResults":
        """Join both. An agent of `other` takes the place of one of the same name."""
        replaced = other.agents() | set(other.failures)
        tables = {
            name: stacked([table[~table.agent.isin(replaced)], other.tables[name]])
            for name, table in self.tables.items()
        }
        kept = {agent: runs for agent, runs in self.excess.items() if agent not in replaced}
        return TrackResults(tables, self.floor, kept | other.excess, other.failures)


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate tables, leaving out the empty ones, which would change the columns' types."""
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)


class TrackPlay:
    """Checks the agents when it is made, so that every track can be checked before any is run."""

    def __init__(self, track: Track, agents: dict[str, Any], time_limit: float | None) -> None:
        size = track.runs, track.seed, track.train_seeds
        experiment = Experiment.of(track.env, track.keywords, agents, *size, time_limit=time_limit)
        self._track = track
        self.experiment = dataclasses.replace(experiment, online_runs=track.online_runs).checked()
        self._sweep = None
        if track.thetas:
            self._sweep = Sweep(self.experiment, track.keywords, "theta", track.thetas)

    def run(self, execution: Execution, parent: Path, overwrite: bool) -> TrackResults:
        folder = parent / self._track.folder_name
        if self._sweep:
            study = self._sweep.run(execution, folder, overwrite)
            floor = minimax_floor(read_record(folder))
            return TrackResults(study.tables, floor, failures=study.failures)
        played = run_experiment(self.experiment, execution, folder, overwrite)
        if isinstance(self._track, RealTable):
            excess = _relative_regrets(played, self.experiment)
        else:
            excess = _excess(played) if self._track.ranked else {}
        return TrackResults({"summary": played.summary}, played.floor, excess, played.failures)


def _excess(comparison: Comparison) -> dict[str, NDArray[np.float16]]:
    """Collect the ranked agents' runs. All are rounded alike, so a copy ties with its original."""
    runs, summary = comparison.runs, comparison.summary
    excess = (runs.under_pulling + runs.over_pulling).to_numpy(np.float16)
    return {
        row["agent"]: excess[runs.agent == row["agent"]].reshape(-1, row["runs"])
        for row in summary[summary["rank"].notna()].to_dict("records")
    }


def _relative_regrets(comparison: Comparison, experiment: Experiment) -> dict[str, NDArray[Any]]:
    never, _ = play_yardsticks(experiment.block(range(experiment.runs)))[NEVER_PULL]
    return {
        str(agent): relative_values(runs.regret.to_numpy().reshape(-1, len(never)), never)
        for agent, runs in comparison.runs.groupby("agent", sort=False)
    }


def published(track: Track) -> TrackResults | None:
    """Read the shipped results, unless the track's settings are not those that were published."""
    folder = PUBLISHED / track.folder_name
    if not (folder / "about.json").exists():
        return None
    about = json.loads((folder / "about.json").read_bytes())
    if about["settings"] != json.loads(json.dumps(track.settings())):
        return None
    tables = {name: _read_rows(folder / f"{name}.csv") for name in about["tables"]}
    if not (folder / "excess.npz").exists():
        return TrackResults(tables, about["floor"])
    with np.load(folder / "excess.npz", allow_pickle=False) as arrays:
        return TrackResults(tables, about["floor"], dict(arrays))


def _read_rows(path: Path) -> pd.DataFrame:
    """Read a shipped table. One that was published before format 5 lacks `knowledge`."""
    table = read_csv_file(path)
    return table if "knowledge" in table else with_knowledge(table)
