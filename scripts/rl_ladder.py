"""Trains the ladder of docs/rl.md, from SB3's defaults to the tuned and aided PPO.

    python scripts/rl_ladder.py [CELL...]

A cell is a rung and a task, such as memory-explore; by default all are made. Each is trained on
three seeds, and its results go into rl_ladder.csv. An interrupted run goes on where it stopped.
"""

import sys
from pathlib import Path

from rl_report import publish
from rl_results import LADDER, RUNGS, RUNS, TASKS, replace_rows

import woodroofe_gym
from woodroofe_gym import Comparison

CELLS = [f"{rung}-{task}" for task in ("meta", "explore") for rung in RUNGS]
CELLS += ["defaults-drift", "defaults-fold"]


def make(cell: str) -> None:
    rung, task = cell.split("-")
    _, agent = RUNGS[rung]
    folder = Path("results/ladder") / cell
    result = woodroofe_gym.compare(TASKS[task], [agent], runs=RUNS, out=folder, overwrite=True)
    if result.failures:
        raise SystemExit(f"{cell} has no result: see {folder}")
    keep(result, TASKS[task])


def keep(result: Comparison, env: str) -> None:
    seeds = result.seeds.assign(env=env, steps=result.summary.training_steps.iloc[0])
    columns = ["env", "agent", "train_seed", "steps", "ratio", "ratio_low", "ratio_high"]
    replace_rows(LADDER, seeds[columns])


def main(cells: list[str]) -> None:
    if not set(cells) <= set(CELLS):
        raise SystemExit(f"{__doc__}\nCells: {', '.join(CELLS)}")
    for cell in cells or CELLS:
        make(cell)
    publish()


if __name__ == "__main__":
    main(sys.argv[1:])
