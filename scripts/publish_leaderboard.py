"""Plays the built-in agents on the suite, ships their results, and copies them into the docs.

An interrupted run goes on where it stopped.
"""

import argparse
import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np

import woodroofe_gym
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.storage.csv_files import write_table
from woodroofe_gym.harness.storage.files import atomic_write, write_file
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.studies.suite.definition import REAL, RIVALS, SUITE, Track
from woodroofe_gym.studies.suite.results import PUBLISHED, TrackPlay, TrackResults, published

DOCS = Path(__file__).parent.parent / "docs"
FOLDER = Path("results/published")
EXAMPLE = DOCS.parent / "examples" / "sklearn_regressor.py"
SPECS = dict(zip(RIVALS, (f"{EXAMPLE}:forest", f"{EXAMPLE}:logistic"), strict=True))
STANDINGS = "\n## Standings\n"  # The rest of the page is generated.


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


def copy_into_docs() -> None:
    """Copy the standings, their picture and what each agent knew. The report has the rest."""
    woodroofe_gym.leaderboard(out=FOLDER, overwrite=True)
    page = DOCS / "leaderboard.md"
    introduction = page.read_text("utf-8").partition(STANDINGS)[0]
    report = (FOLDER / "leaderboard.md").read_text("utf-8")
    tables = report[report.index("\n| agent |") : report.index("\n## At a fixed theta")]
    page.write_text(introduction + STANDINGS + tables, "utf-8")
    shutil.copyfile(FOLDER / "leaderboard.png", DOCS / "leaderboard.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--track", action="append", help="Play only this track.")
    parser.add_argument(
        "--only", default="", help="Play only the agents with this text, and those with no row yet."
    )
    options = parser.parse_args()
    for track in SUITE.chosen(options.track) + ([] if options.track else SUITE.chosen(REAL)):
        earlier = published(track) if options.only else None
        kept = earlier.agents() if earlier else set()
        names = [
            name for name in track.published_agents if options.only in name or name not in kept
        ]
        agents = {name: SPECS.get(name, name) for name in names}
        if not agents:
            continue
        play = TrackPlay(track, agents, time_limit=None)
        execution = Execution.of(play.experiment.entries, None, None, progress=True, heavy=True)
        results = play.run(execution, FOLDER, overwrite=True)
        if results.failures:
            raise SystemExit(f"{track.name} is not published: {results.failures}")
        publish(track, earlier.joined(results) if earlier else results)
    copy_into_docs()


if __name__ == "__main__":
    main()
