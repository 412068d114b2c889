"""Plays the built-in agents on the suite, ships their results, and copies them into the docs.

An interrupted run goes on where it stopped.
"""

import argparse
import shutil
from pathlib import Path

import woodroofe_gym
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.studies.suite.definition import SUITE
from woodroofe_gym.studies.suite.results import TrackPlay, publish, published

DOCS = Path(__file__).parent.parent / "docs"
FOLDER = Path("results/published")
FIRST_TABLE = "\n## Meta\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--track", action="append", help="Play only this track.")
    parser.add_argument("--only", default="", help="Keep the rows of agents without this text.")
    options = parser.parse_args()
    for track in SUITE.chosen(options.track):
        earlier = published(track) if options.only else None
        kept = earlier.agents() if earlier else set()
        agents = {name: name for name in track.agents if options.only in name or name not in kept}
        if not agents:
            continue
        play = TrackPlay(track, agents, time_limit=None)
        execution = Execution.of(play.experiment.entries, None, None, progress=True, heavy=True)
        results = play.run(execution, FOLDER, overwrite=True)
        if results.failures:
            raise SystemExit(f"{track.name} is not published: {results.failures}")
        publish(track, earlier.joined(results) if earlier else results)

    woodroofe_gym.leaderboard(out=FOLDER, overwrite=True)
    page = DOCS / "leaderboard.md"
    introduction = page.read_text("utf-8").partition(FIRST_TABLE)[0]
    tables = (FOLDER / "leaderboard.md").read_text("utf-8").partition(FIRST_TABLE)[2]
    page.write_text(introduction + FIRST_TABLE + tables, "utf-8")
    shutil.copyfile(FOLDER / "leaderboard.png", DOCS / "leaderboard.png")


if __name__ == "__main__":
    main()
