"""The results of some agents on the suite, and those of the built-in agents that ship with it."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from woodroofe_gym.harness.storage.csv_files import read_table, write_table
from woodroofe_gym.harness.storage.files import atomic_write, write_file
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.studies.study import Tables
from woodroofe_gym.studies.suite.definition import Suite

PUBLISHED = Path(__file__).parent / "published"
TABLES = ("leaderboard", "worst_case", "sweep")


@dataclasses.dataclass(frozen=True)
class SuiteResults:
    tables: Tables
    floors: dict[str, float]  # By track.
    # By track and agent, each run's graded excess over the floor: all that pairing needs.
    excess: dict[str, dict[str, NDArray[np.float16]]]
    failures: dict[str, str] = dataclasses.field(default_factory=dict)

    def __or__(self, other: "SuiteResults") -> "SuiteResults":
        """Both. An agent of `other` takes the place of one of the same name."""
        names = {*other.failures, *(a for table in other.tables.values() for a in table.agent)}
        tables = {}
        for name, table in self.tables.items():
            parts = [table[~table.agent.isin(names)], other.tables[name]]
            tables[name] = pd.concat([each for each in parts if len(each)], ignore_index=True)
        excess = {
            track: {k: v for k, v in ours.items() if k not in names} | other.excess[track]
            for track, ours in self.excess.items()
        }
        return SuiteResults(tables, self.floors, excess, self.failures | other.failures)


def published(suite: Suite) -> SuiteResults | None:
    """None if they are not those of this suite."""
    path = PUBLISHED / "about.json"
    about = json.loads(path.read_bytes()) if path.exists() else {}
    if about.get("suite") != _as_json(suite):
        return None
    tables = {name: read_table(PUBLISHED / f"{name}.csv") for name in TABLES}
    excess: dict[str, dict[str, Any]] = {}
    with np.load(PUBLISHED / "excess.npz", allow_pickle=False) as arrays:
        for key, values in arrays.items():
            track, _, agent = key.partition(" ")
            excess.setdefault(track, {})[agent] = values
    return SuiteResults(tables, about["floors"], excess)


def publish(suite: Suite, results: SuiteResults) -> None:
    for name in TABLES:
        write_table(PUBLISHED / f"{name}.csv", results.tables[name])
    arrays: dict[str, Any] = {
        f"{track} {agent}": values
        for track, agents in results.excess.items()
        for agent, values in agents.items()
    }
    with atomic_write(PUBLISHED / "excess.npz") as file:
        np.savez_compressed(file, **arrays)
    about = {"suite": _as_json(suite), "floors": results.floors, "versions": package_versions()}
    write_file(PUBLISHED / "about.json", json.dumps(about, indent=1) + "\n")


def _as_json(suite: Suite) -> Any:
    return json.loads(json.dumps(dataclasses.asdict(suite)))
