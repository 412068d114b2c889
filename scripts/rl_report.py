"""Fills the tables of docs/rl.md and draws its plots, from what the training scripts kept."""

import re
from collections.abc import Sequence

import pandas as pd
from rl_plots import DOCS, Levels, best_so_far, draw_adversary, draw_training
from rl_results import ADVERSARY, HORIZON, LADDER, RUNGS, RUNS, SEEDS, TASKS, TRAINING, cells_of

import woodroofe_gym
from woodroofe_agents.rl.settings import aids_of, tuned
from woodroofe_gym.harness.report.wording import number, short_count

POLICIES = ("myopic", "nearly-myopic", "thompson", "adaptive", "bayes-myopic")
Rows = list[Sequence[str]]


def ratio_text(ratio: float) -> str:
    return f"{ratio:.3f}" if ratio < 2 else number(ratio)


def settings_table(seeds: pd.DataFrame) -> Rows:
    rows: Rows = [("task", "agent", "sees", "aid", "steps: default, full", "network", "gamma")]
    for task, agent, _ in cells_of(seeds):
        algorithm = agent.partition(":")[0]
        signal = "regret" if agent.endswith("signal=regret") else "reward"
        settings = tuned("pretrained", algorithm, task, signal)
        aids = aids_of(settings | {"signal": signal, "adversary": agent == ADVERSARY})
        network, sees = f"{settings.get('depth', 2)} x {settings['width']}", "summary"
        if "lstm_size" in settings:
            network, sees = f"LSTM {settings['lstm_size']}, {network}", "history"
        steps = ", ".join(short_count(settings[name]) for name in ("steps", "full_steps"))
        gamma = str(settings["gamma"])
        rows.append((task, agent, sees, ", ".join(aids) or "none", steps, network, gamma))
    return rows


def seeds_table(seeds: pd.DataFrame) -> Rows:
    """A shipped seed's ratio stands in the leaderboard alone."""
    rows: Rows = [("task", "agent", "seed 0", "seed 1", "seed 2", "mean")]
    for task, agent, each in cells_of(seeds):
        figures = []
        for row in each.to_dict("records"):
            mean, low, high = (ratio_text(row[f"ratio{end}"]) for end in ("", "_low", "_high"))
            is_on_board = row["shipped"] and agent != ADVERSARY
            figure = "shipped" if is_on_board else f"{mean} [{low}, {high}]"
            figures.append(f"{figure}, shipped" if row["shipped"] and not is_on_board else figure)
        rows.append((task, agent, *figures, ratio_text(each.ratio.mean())))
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


def episodes_table(curves: pd.DataFrame, levels: Levels) -> Rows:
    rows: Rows = [("task", "agent", *POLICIES)]
    for task, agent, each in cells_of(curves):
        median = best_so_far(each).median(axis=1)
        matched = [median.index[median <= level] for level in levels[task].values()]
        counts = [
            f"{float(f'{at[0] / HORIZON:.2g}'):,.0f}" if len(at) else "never" for at in matched
        ]
        rows.append((task, agent, *counts))
    return rows


def publish() -> None:
    curves, seeds, ladder = map(pd.read_csv, (TRAINING, SEEDS, LADDER))
    levels = {
        task: {name: woodroofe_gym.score(name, env, runs=RUNS).ratio for name in POLICIES}
        for task, env in TASKS.items()
    }
    draw_training(curves, levels)
    draw_adversary()
    page = (DOCS / "rl.md").read_text("utf-8")
    tables = settings_table(seeds), seeds_table(seeds), ladder_table(ladder)
    for header, *rows in *tables, episodes_table(curves, levels):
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
