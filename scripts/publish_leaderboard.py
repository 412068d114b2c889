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
from woodroofe_agents.rl.weights import SHIPPED
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.statistics.intervals import difference_interval, mean_interval
from woodroofe_gym.harness.storage.csv_files import write_table
from woodroofe_gym.harness.storage.files import atomic_write, write_file
from woodroofe_gym.harness.storage.manifest import package_versions
from woodroofe_gym.studies.suite import real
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
    """Copy the standings and their pictures. The report has the rest."""
    woodroofe_gym.leaderboard(out=FOLDER, overwrite=True)
    report = (FOLDER / "leaderboard.md").read_text("utf-8")
    table = report[report.index("\n| agent |") :].partition("\n\n")[0]
    write_standings(DOCS / "leaderboard.md", f"{table}\n")
    shutil.copyfile(FOLDER / "leaderboard.png", DOCS / "leaderboard.png")

    woodroofe_gym.leaderboard(tracks=REAL, out=FOLDER / REAL, overwrite=True)
    report = (FOLDER / REAL / "leaderboard.md").read_text("utf-8")
    ranks, by_table, *_ = (part for part in report.split("\n\n") if part.startswith("| "))
    write_standings(DOCS / "real-tables.md", f"\n{ranks}\n\n{by_table}\n\n{seeds_table()}\n")
    shutil.copyfile(FOLDER / REAL / "real.png", DOCS / "real.png")


def write_standings(page: Path, tables: str) -> None:
    introduction = page.read_text("utf-8").partition(STANDINGS)[0]
    page.write_text(introduction + STANDINGS + tables, "utf-8")


def seeds_table() -> str:
    """Play each training seed of `ppo:weights=tables`, and pair it with the best rules."""
    files = sorted(Path(__file__).parent.glob("table_seeds/*.npz"))
    agents = {path.stem: f"ppo:weights={path}" for path in files}
    tables = []
    for track in SUITE.chosen(REAL):
        played = TrackPlay(track, agents, None).run(Execution(), FOLDER / "seeds", overwrite=True)
        shipped = published(track)
        assert shipped is not None
        tables.append(shipped.joined(played))
    runs, rules = real.mean_runs(tables), ("kernel-ucb", "optimistic-forest")
    lines = [f"| PPO's training seed | relative regret | minus {' | minus '.join(rules)} |"]
    lines.append("|---" * (2 + len(rules)) + "|")
    for path in files:
        own = runs[path.stem]
        gaps = [difference_interval(own, runs[rule]) for rule in rules]
        cells = ["{:.3f} [{:.3f}, {:.3f}]".format(*each) for each in (mean_interval(own), *gaps)]
        is_shipped = path.read_bytes() == (SHIPPED / "ppo-tables.npz").read_bytes()
        name = path.stem.removeprefix("seed") + " (shipped)" * is_shipped
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines)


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
