"""Trains the shipped weights, and makes the tables and the plot of docs/rl.md.

    python scripts/ship_weights.py [CELL...]

A cell is an algorithm and a task, such as ppo-explore; by default all are made. Each is trained on
three seeds at `steps=full`, and the seed that validates best is shipped. Evaluation
episodes choose nothing. An interrupted run goes on where it stopped.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from rl_report import SEEDS, TASKS, TRAINING, publish

import woodroofe_gym
from woodroofe_agents.rl.weights import SHIPPED, Weights

RUNS = 20_000
CELLS = {
    f"{algorithm}-{task}": (algorithm, env)
    for task, env in TASKS.items()
    for algorithm in ("ppo", "a2c", "dqn", "recurrent-ppo")
}
CONTRASTS = {"ppo-explore-regret": ("ppo:signal=regret", TASKS["explore"])}  # Never shipped.


def make(cell: str) -> None:
    agent, env = (CELLS | CONTRASTS)[cell]
    spec = agent + ("," if ":" in agent else ":") + "steps=full"
    folder = Path("results/shipped") / cell
    result = woodroofe_gym.compare(env, {agent: spec}, runs=RUNS, out=folder, overwrite=True)
    if result.failures or result.floor is None:
        raise SystemExit(f"{cell} has no result: see {folder}")
    best = result.best_weights(agent)
    if cell in CELLS:
        shutil.copyfile(best, SHIPPED / f"{cell}.npz")

    curves = result.training.assign(env=env, ratio=result.training.expected_regret / result.floor)
    replace_rows(TRAINING, curves[["env", "agent", "train_seed", "steps", "ratio"]])
    files = [folder / name for name in result.seeds.weights]
    seeds = result.seeds.assign(
        env=env,
        steps=[Weights.from_bytes(path.read_bytes()).steps for path in files],
        shipped=[cell in CELLS and path == best for path in files],
        validation_ratio=result.seeds.validation_regret / result.floor,
    )
    columns = ["env", "agent", "train_seed", "steps", "shipped", "validation_ratio"]
    replace_rows(SEEDS, seeds[[*columns, "ratio", "ratio_low", "ratio_high"]])


def replace_rows(path: Path, rows: pd.DataFrame) -> None:
    """Put one cell's rows in a table, and keep those of the other cells."""
    if path.exists():
        old = pd.read_csv(path)
        same = old.env.isin(rows.env) & old.agent.isin(rows.agent)
        rows = pd.concat([old[~same], rows])
    rows = rows.sort_values(["env", "agent", "train_seed", "steps"])
    rows.to_csv(path, index=False, float_format="%.6f", lineterminator="\n")


def main(cells: list[str]) -> None:
    known = CELLS | CONTRASTS
    if not known.keys() >= set(cells):
        raise SystemExit(f"{__doc__}\nCells: {', '.join(known)}")
    for cell in cells or known:
        make(cell)
    publish()


if __name__ == "__main__":
    main(sys.argv[1:])
