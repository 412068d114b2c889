"""Runs the leaderboard, and copies its table and plot into the docs."""

import shutil
from pathlib import Path

import woodroofe_gym

DOCS = Path(__file__).parent.parent / "docs"
FIRST_TABLE = "\n## Woodroofe"


def main() -> None:
    folder = woodroofe_gym.leaderboard(out="results/published", overwrite=True).folder
    page = DOCS / "leaderboard.md"
    introduction = page.read_text("utf-8").partition(FIRST_TABLE)[0]
    tables = (folder / "leaderboard.md").read_text("utf-8").partition(FIRST_TABLE)[2]
    page.write_text(introduction + FIRST_TABLE + tables, "utf-8")
    shutil.copyfile(folder / "leaderboard.png", DOCS / "leaderboard.png")


if __name__ == "__main__":
    main()
