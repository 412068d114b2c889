"""The results of some agents on one track, and those of the built-in agents that ship with it."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from woodroofe_gym.harness.storage.csv_files import read_table, write_table
from woodroofe_gym.harness.storage.files import atomic_write, write_file
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.studies.study import Tables
from woodroofe_gym.studies.suite.definition import Track

PUBLISHED = Path(__file__).parent / "published"


@dataclass(frozen=True)
class TrackResults:
    tables: Tables  # A comparison's "summary", or a sweep's "worst_case" and "sweep".
    floor: float | None
    # By agent, each run's graded excess over the floor: all that pairing needs.
    excess: dict[str, NDArray[np.float16]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def agents(self) -> set[str]:
        return {agent for table in self.tables.values() for agent in table.agent}

    def joined(self, other: "TrackResults") -> "TrackResults":
        """Both. An agent of `other` takes the place of one of the same name."""
        replaced = other.agents() | set(other.failures)
        tables = {
            name: stacked([table[~table.agent.isin(replaced)], other.tables[name]])
            for name, table in self.tables.items()
        }
        kept = {agent: runs for agent, runs in self.excess.items() if agent not in replaced}
        return TrackResults(tables, self.floor, kept | other.excess, other.failures)


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """An empty table would change the types of the columns."""
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)


def published(track: Track) -> TrackResults | None:
    """None if the track's settings are not those that were published."""
    folder = PUBLISHED / track.folder_name
    if not (folder / "about.json").exists():
        return None
    about = json.loads((folder / "about.json").read_bytes())
    if about["settings"] != json.loads(json.dumps(track.settings())):
        return None
    tables = {name: read_table(folder / f"{name}.csv") for name in about["tables"]}
    if not (folder / "excess.npz").exists():
        return TrackResults(tables, about["floor"])
    with np.load(folder / "excess.npz", allow_pickle=False) as arrays:
        return TrackResults(tables, about["floor"], dict(arrays))


def publish(track: Track, results: TrackResults) -> None:
    folder = PUBLISHED / track.folder_name
    for name, table in results.tables.items():
        write_table(folder / f"{name}.csv", table)
    if results.excess:
        arrays: dict[str, Any] = results.excess
        with atomic_write(folder / "excess.npz") as file:
            np.savez_compressed(file, **arrays)
    about = {
        "settings": track.settings(),
        "floor": results.floor,
        "tables": list(results.tables),
        "versions": package_versions(),
    }
    write_file(folder / "about.json", json.dumps(about, indent=1) + "\n")
