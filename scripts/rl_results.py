"""The tasks of the RL baselines, and the files that keep the results of their trainings."""

from pathlib import Path

import pandas as pd

TRAINING = Path(__file__).with_name("rl_training.csv")
SEEDS = Path(__file__).with_name("rl_seeds.csv")
LADDER = Path(__file__).with_name("rl_ladder.csv")

ALGORITHMS = ("ppo", "a2c", "dqn", "recurrent-ppo")
ADVERSARY = "ppo:adversary=true"
CONTRAST = "ppo:signal=regret"  # It is trained on Explore, and never shipped.
TASKS = {
    "meta": "WoodroofeMeta-v0",
    "explore": "WoodroofeExplore-v0",
    "drift": "WoodroofeDrift-v0",
    "fold": "WoodroofeFold-v0",
    "mixed": "WoodroofeMixed-v0",
}
WORST_CASE_ENV = "Woodroofe-v0"
HORIZON = 250
RUNS = 20_000

# Each rung of the ladder: what it adds, and its agent.
RUNGS = {
    "defaults": ("SB3's defaults, on X alone", "ppo:settings=sb3,observation=covariate"),
    "memory": ("memory: an LSTM on the raw history", "recurrent-ppo:settings=sb3,lstm_size=32"),
    "estimator": ("the paper's estimator as that memory", "ppo:settings=sb3"),
    "tuning": ("tuned settings and a longer training", "ppo:siblings=1"),
    "siblings": ("sibling episodes", "ppo"),
}


def cells_of(table: pd.DataFrame) -> list[tuple[str, str, pd.DataFrame]]:
    """(task, agent, its rows), in the order of the docs."""
    cells = [
        (task, agent, table[(table.env == env) & (table.agent == agent)])
        for task, env in (TASKS | {"adversarial": WORST_CASE_ENV}).items()
        for agent in (*ALGORITHMS, CONTRAST, ADVERSARY)
    ]
    return [cell for cell in cells if len(cell[2])]


def replace_rows(path: Path, rows: pd.DataFrame) -> None:
    """Put the rows of one agent on one env in a table, and keep the others."""
    if path.exists():
        old = pd.read_csv(path)
        same = old.env.isin(rows.env) & old.agent.isin(rows.agent)
        rows = pd.concat([old[~same], rows])
    rows = rows.sort_values(["env", "agent", "train_seed", "steps"])
    rows.to_csv(path, index=False, float_format="%.6f", lineterminator="\n")
