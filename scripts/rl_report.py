"""Draws docs/rl-training.png and fills the tables of docs/rl.md, from what ship_weights.py kept."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

import woodroofe_gym
from woodroofe_agents.rl.choice import aids_of, tuned_pretrained
from woodroofe_agents.rl.weights import SHIPPED
from woodroofe_gym.harness.report import style
from woodroofe_gym.harness.report.wording import short_count

DOCS = Path(__file__).parent.parent / "docs"
TRAINING, SEEDS = SHIPPED / "training.csv", SHIPPED / "seeds.csv"
TASKS = {"meta": "WoodroofeMeta-v0", "explore": "WoodroofeExplore-v0"}
AGENTS = ("ppo", "a2c", "dqn", "recurrent-ppo", "ppo:signal=regret")
POLICIES = ("myopic", "nearly-myopic", "thompson", "adaptive", "bayes-myopic")
HORIZON = 250
POLICY_RUNS = 20_000

Levels = dict[str, dict[str, float]]  # The ratio of each policy, by env.
Rows = list[Sequence[str]]


def cells_of(table: pd.DataFrame) -> list[tuple[str, str, pd.DataFrame]]:
    """(task, agent, its rows), in the order of the docs."""
    cells = [
        (task, agent, table[(table.env == env) & (table.agent == agent)])
        for task, env in TASKS.items()
        for agent in AGENTS
    ]
    return [cell for cell in cells if len(cell[2])]


def best_so_far(curves: pd.DataFrame) -> pd.DataFrame:
    """The ratio of the checkpoint that would be kept, by steps (rows) and seed (columns)."""
    return curves.pivot(index="steps", columns="train_seed", values="ratio").cummin()


def settings_table(seeds: pd.DataFrame) -> Rows:
    rows: Rows = [("task", "agent", "sees", "aid", "steps: default, full", "network", "gamma")]
    for task, agent, _ in cells_of(seeds):
        algorithm, _, signal = agent.partition(":signal=")
        settings = tuned_pretrained(algorithm, task, signal or "reward").copy()
        settings["signal"] = signal
        network = f"{settings.get('depth', 2)} x {settings['width']}"
        if recurrent := "lstm_size" in settings:
            network = f"LSTM {settings['lstm_size']}, {network}"
        steps = ", ".join(short_count(settings[name]) for name in ("steps", "full_steps"))
        sees, aids = "history" if recurrent else "summary", ", ".join(aids_of(settings)) or "none"
        rows.append((task, agent, sees, aids, steps, network, str(settings["gamma"])))
    return rows


def seeds_table(seeds: pd.DataFrame) -> Rows:
    rows: Rows = [("task", "agent", "seed 0", "seed 1", "seed 2", "mean")]
    for task, agent, each in cells_of(seeds):
        figures = [
            f"{row.ratio:.3f} [{row.ratio_low:.3f}, {row.ratio_high:.3f}]"
            + (" s" if row.shipped else "")
            for row in each.itertuples()
        ]
        rows.append((task, agent, *figures, f"{each.ratio.mean():.3f}"))
    return rows


def episodes_table(curves: pd.DataFrame, levels: Levels) -> Rows:
    rows: Rows = [("task", "agent", *POLICIES)]
    for task, agent, each in cells_of(curves):
        median = best_so_far(each).median(axis=1)
        matched = [median.index[median <= level] for level in levels[TASKS[task]].values()]
        counts = [
            f"{float(f'{at[0] / HORIZON:.2g}'):,.0f}" if len(at) else "never" for at in matched
        ]
        rows.append((task, agent, *counts))
    return rows


def draw_levels(axes: Axes, levels: dict[str, float]) -> None:
    label_at = 0.0
    for policy, ratio in sorted(levels.items(), key=lambda item: item[1]):
        axes.axhline(ratio - 1, color="#777777", linewidth=0.8)
        label_at = max(ratio - 1, 1.3 * label_at)  # Keeps the names of close lines apart.
        place = axes.get_yaxis_transform()
        label = f"{policy} {ratio:.2f}"
        axes.text(1.01, label_at, label, transform=place, fontsize=8, va="center", color="#555555")


def draw(curves: pd.DataFrame, levels: Levels) -> None:
    plot, panels = style.new_plot(1, 2, height=4.2, sharey=True)
    styles, by_task = style.styles_of(AGENTS), dict(zip(TASKS, panels, strict=True))
    for task, agent, each in cells_of(curves):
        excess, line = best_so_far(each) - 1, styles[agent]
        axes, steps = by_task[task], excess.index
        axes.plot(steps, excess.median(axis=1), **line._asdict(), markersize=4, markevery=0.12)
        low, high = excess.min(axis=1), excess.max(axis=1)
        axes.fill_between(steps, low, high, color=line.color, alpha=0.15, linewidth=0)
    for task, axes in by_task.items():
        draw_levels(axes, levels[TASKS[task]])
        axes.set(title=TASKS[task], xlabel=f"training steps ({HORIZON} to an episode)")
        axes.set(yscale="log", ylim=(0.007, 30))
        axes.grid(False)
        style.log_scale(axes, "x", decades_only=True)
        axes.set_yticks([0.01, 0.03, 0.1, 0.3, 1, 3, 9, 29])
        axes.yaxis.set_major_formatter(FuncFormatter(lambda excess, _: f"{1 + excess:g}"))
        axes.minorticks_off()
    panels[0].set_ylabel("regret over the Bayes floor")
    style.legend(plot, styles, AGENTS)
    (DOCS / "rl-training.png").write_bytes(plot.png(dpi=130))


def publish() -> None:
    curves, seeds = pd.read_csv(TRAINING), pd.read_csv(SEEDS)
    levels = {
        env: {name: woodroofe_gym.score(name, env, runs=POLICY_RUNS).ratio for name in POLICIES}
        for env in TASKS.values()
    }
    draw(curves, levels)
    page = (DOCS / "rl.md").read_text("utf-8")
    for header, *rows in settings_table(seeds), episodes_table(curves, levels), seeds_table(seeds):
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
