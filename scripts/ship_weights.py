"""Trains the shipped weights, and makes the tables and the plots of docs/rl.md.

    python scripts/ship_weights.py [CELL...]

A cell is an algorithm and a task, such as ppo-explore; by default all are made. Each is trained on
three seeds at `steps=full`, and the seed that validates best is shipped. Evaluation
episodes choose nothing. An interrupted run goes on where it stopped.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from rl_report import publish
from rl_results import (
    ADVERSARY,
    ALGORITHMS,
    CONTRAST,
    HORIZON,
    RUNS,
    SEEDS,
    TASKS,
    TRAINING,
    WORST_CASE_ENV,
    replace_rows,
)

import woodroofe_gym
from woodroofe_agents.rl.weights import SHIPPED, Weights
from woodroofe_gym import Comparison
from woodroofe_gym.theory import minimax_regret

CELLS = {
    f"{algorithm}-{task}": (algorithm, env)
    for task, env in TASKS.items()
    for algorithm in (["recurrent-ppo"] if task == "mixed" else ALGORITHMS)
}
CELLS["ppo-adversarial"] = (ADVERSARY, WORST_CASE_ENV)
CONTRASTS = {"ppo-explore-regret": (CONTRAST, TASKS["explore"])}
WORST_CASE_THETAS = np.linspace(-1, 1, 41).round(2)  # The adversary's, and those between them.
WORST_CASE_RUNS = 10_000
RATIOS = ["ratio", "ratio_low", "ratio_high"]


def make(cell: str) -> None:
    agent, env = (CELLS | CONTRASTS)[cell]
    spec = f"{agent},steps=full" if ":" in agent else f"{agent}:steps=full"
    folder = Path("results/shipped") / cell
    result = woodroofe_gym.compare(
        env, {agent: spec}, keywords={"horizon": HORIZON}, runs=RUNS, out=folder, overwrite=True
    )
    if result.failures:
        raise SystemExit(f"{cell} has no result: see {folder}")
    best = result.best_weights(agent)
    if cell in CELLS:
        shutil.copyfile(best, SHIPPED / f"{cell}.npz")

    files = [folder / name for name in result.seeds.weights]
    seeds = result.seeds.assign(
        env=env,
        steps=[Weights.from_bytes(path.read_bytes()).steps for path in files],
        shipped=[cell in CELLS and path == best for path in files],
    )
    if agent == ADVERSARY:
        floor, _ = minimax_regret(env, horizon=HORIZON)
        seeds[RATIOS] = worst_case_ratios(files, folder.with_name(f"{cell}-sweep"))
    else:
        floor = keep_curves(result, env)
    seeds["validation_ratio"] = seeds.validation_regret / floor
    columns = ["env", "agent", "train_seed", "steps", "shipped", "validation_ratio", *RATIOS]
    replace_rows(SEEDS, seeds[columns])


def keep_curves(result: Comparison, env: str) -> float:
    """Stores the learning curves as ratios to the Bayes floor, and returns that floor."""
    assert result.floor is not None
    curves = result.training.assign(env=env, ratio=result.training.expected_regret / result.floor)
    replace_rows(TRAINING, curves[["env", "agent", "train_seed", "steps", "ratio"]])
    return result.floor


def worst_case_ratios(files: list[Path], out: Path) -> pd.DataFrame:
    """A row for each weights file, in their order."""
    agents = {path.stem: f"ppo:weights={path}" for path in files}
    study = woodroofe_gym.sweep(
        WORST_CASE_ENV,
        agents,
        {"theta": WORST_CASE_THETAS.tolist()},
        keywords={"horizon": HORIZON},
        runs=WORST_CASE_RUNS,
        out=out,
        overwrite=True,
    )
    table = study.tables["worst_case"].set_index("agent")
    return table.loc[list(agents), RATIOS].reset_index(drop=True)


def main(cells: list[str]) -> None:
    known = CELLS | CONTRASTS
    if not known.keys() >= set(cells):
        raise SystemExit(f"{__doc__}\nCells: {', '.join(known)}")
    for cell in cells or known:
        make(cell)
    publish()


if __name__ == "__main__":
    main(sys.argv[1:])
