"""Fills the tables of docs/rl.md and draws its plots, from what the training scripts kept."""

import re
from collections.abc import Sequence

import pandas as pd
from rl_plots import DOCS, Levels, best_so_far, draw_adversary, draw_training
from rl_results import (
    ADVERSARY,
    CONTRAST,
    HORIZON,
    LADDER,
    RUNGS,
    RUNS,
    SEEDS,
    TASKS,
    TRAINING,
    cells_of,
)

import woodroofe_gym
from woodroofe_agents.rl.settings import tuned
from woodroofe_gym.harness.report.wording import number, short_count

POLICIES = ("myopic", "nearly-myopic", "thompson", "adaptive", "bayes-myopic")
ON_MIXED = ("adaptive", "gp-ucb", "model-averaging")
Rows = list[Sequence[str]]


def ratio_text(ratio: float) -> str:
    return f"{ratio:.3f}" if ratio < 2 else number(ratio)


def episodes_to_match(curves: pd.DataFrame, ratio: float) -> str:
    """The training episodes after which the median seed first did as well as `ratio`."""
    median = best_so_far(curves).median(axis=1)
    steps = median.index[median <= ratio]
    return f"{float(f'{steps[0] / HORIZON:.2g}'):,.0f}" if len(steps) else "never"


def seeds_table(seeds: pd.DataFrame, curves: pd.DataFrame, levels: Levels) -> Rows:
    """A shipped seed's ratio stands in the leaderboard alone."""
    header = ("task", "agent", "steps", "seed 0", "seed 1", "seed 2", "mean")
    rows: Rows = [(*header, "episodes to match `adaptive`")]
    matched = {
        (task, agent): episodes_to_match(each, levels[task]["adaptive"])
        for task, agent, each in cells_of(curves)
    }
    for task, agent, each in cells_of(seeds):
        signal = "regret" if agent == CONTRAST else "reward"
        steps = tuned("pretrained", agent.partition(":")[0], task, signal)["full_steps"]
        figures = []
        for ratio, shipped in zip(each.ratio, each.shipped, strict=True):
            if shipped and agent != ADVERSARY:
                figures.append("shipped")
            else:
                figures.append(ratio_text(ratio) + (", shipped" if shipped else ""))
        mean, episodes = ratio_text(each.ratio.mean()), matched.get((task, agent), "")
        rows.append((task, agent, short_count(steps), *figures, mean, episodes))
    return rows


def ladder_table(ladder: pd.DataFrame) -> Rows:
    rows: Rows = [("rung", "agent", "Meta", "steps", "Explore", "steps")]
    for adds, agent in RUNGS.values():
        cells = [adds, f"`{agent}`"]
        for task in ("meta", "explore"):
            each = ladder[(ladder.env == TASKS[task]) & (ladder.agent == agent)]
            mean, low, high = map(ratio_text, each.ratio.agg(["mean", "min", "max"]))
            cells += [f"{mean} ({low} to {high})", short_count(each.steps.iloc[0])]
        rows.append(cells)
    return [*rows, ("the exact rule", "`bayes-optimal`", "1", "0", "1", "0")]


def publish() -> None:
    curves, seeds, ladder = map(pd.read_csv, (TRAINING, SEEDS, LADDER))
    levels = {
        task: {
            name: woodroofe_gym.score(name, env, runs=RUNS).ratio
            for name in (ON_MIXED if task == "mixed" else POLICIES)
        }
        for task, env in TASKS.items()
    }
    draw_training(curves, levels)
    draw_adversary()
    page = (DOCS / "rl.md").read_text("utf-8")
    for header, *rows in seeds_table(seeds, curves, levels), ladder_table(ladder):
        lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
        table = "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:], ""])
        # A table is found by the start of its header.
        start = re.escape(f"| {' | '.join(header[:3])} |")
        page, found = re.subn(rf"^{start}.*\n(\|.*\n)*", table, page, flags=re.M)
        if found != 1:
            raise SystemExit(f"docs/rl.md needs one table with the header {lines[0]}")
        print(table)
    (DOCS / "rl.md").write_text(page, "utf-8")


if __name__ == "__main__":
    publish()
