"""Plays the built-in agents on the suite, ships their results, and copies them into the docs.

An interrupted run goes on where it stopped.
"""

import shutil
from pathlib import Path

import woodroofe_gym
from woodroofe_gym.studies.leaderboard import prepare_suite
from woodroofe_gym.studies.suite.definition import SUITE
from woodroofe_gym.studies.suite.results import publish

DOCS = Path(__file__).parent.parent / "docs"
FOLDER = Path("results/published")
FIRST_TABLE = "\n## Meta\n"


def main() -> None:
    play = prepare_suite({}, True, None, workers=None, scheduler=None, progress=True)
    results = play(FOLDER, True)
    if results.failures:
        raise SystemExit(f"nothing is published, since agents failed: {results.failures}")
    publish(SUITE, results)

    woodroofe_gym.leaderboard(out=FOLDER, overwrite=True)
    page = DOCS / "leaderboard.md"
    introduction = page.read_text("utf-8").partition(FIRST_TABLE)[0]
    tables = (FOLDER / "leaderboard.md").read_text("utf-8").partition(FIRST_TABLE)[2]
    page.write_text(introduction + FIRST_TABLE + tables, "utf-8")
    shutil.copyfile(FOLDER / "leaderboard.png", DOCS / "leaderboard.png")


if __name__ == "__main__":
    main()
