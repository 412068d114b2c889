"""The plots of docs/rl.md."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from rl_results import ALGORITHMS, CONTRAST, HORIZON, TASKS, WORST_CASE_ENV, cells_of

from woodroofe_agents.rl.weights import SHIPPED, Weights
from woodroofe_gym import theory
from woodroofe_gym.harness.report import style
from woodroofe_gym.registration import problem_of

DOCS = Path(__file__).parent.parent / "docs"
Levels = dict[str, dict[str, float]]  # The ratio of each policy, by task.


def best_so_far(curves: pd.DataFrame) -> pd.DataFrame:
    """The ratio of the checkpoint that would be kept, by steps (rows) and seed (columns)."""
    return curves.pivot(index="steps", columns="train_seed", values="ratio").cummin()


def draw_levels(axes: Axes, levels: dict[str, float]) -> None:
    label_at = 0.0
    for policy, ratio in sorted(levels.items(), key=lambda item: item[1]):
        axes.axhline(ratio - 1, color="#777777", linewidth=0.8)
        label_at = max(ratio - 1, 1.5 * label_at)  # Keeps the names of close lines apart.
        place = axes.get_yaxis_transform()
        axes.text(1.01, label_at, policy, transform=place, fontsize=8, va="center", color="#555555")


def draw_training(curves: pd.DataFrame, levels: Levels) -> None:
    agents = (*ALGORITHMS, CONTRAST)
    plot, panels = style.new_plot(3, 2, height=9, sharey=True)
    panels[-1].remove()
    styles, by_task = style.styles_of(agents), dict(zip(TASKS, panels[:-1], strict=True))
    for task, agent, each in cells_of(curves):
        excess, line = best_so_far(each) - 1, styles[agent]
        axes, steps = by_task[task], excess.index
        axes.plot(steps, excess.median(axis=1), **line._asdict(), markersize=4, markevery=0.12)
        low, high = excess.min(axis=1), excess.max(axis=1)
        axes.fill_between(steps, low, high, color=line.color, alpha=0.15, linewidth=0)
    for task, axes in by_task.items():
        draw_levels(axes, levels[task])
        axes.set(title=TASKS[task], xlabel=f"training steps ({HORIZON} to an episode)")
        axes.set(yscale="log", ylim=(0.007, 60))
        axes.grid(False)
        style.log_scale(axes, "x", decades_only=True)
        axes.set_yticks([0.01, 0.03, 0.1, 0.3, 1, 3, 9, 29])
        axes.yaxis.set_major_formatter(FuncFormatter(lambda excess, _: f"{1 + excess:g}"))
        axes.minorticks_off()
    for axes in panels[::2]:
        axes.set_ylabel("regret over the Bayes floor")
    style.legend(plot, styles, agents)
    (DOCS / "rl-training.png").write_bytes(plot.png(dpi=130))


def draw_adversary() -> None:
    learned = Weights.from_bytes((SHIPPED / "ppo-adversarial.npz").read_bytes()).adversary
    assert learned is not None
    problem = problem_of(WORST_CASE_ENV)
    exact = theory.minimax_policy(problem.sigma, problem.covariates, HORIZON)
    thetas = np.linspace(-1, 1, len(learned))
    # The exact prior has more points, so each is shared between its two nearest of the adversary's.
    spacing = thetas[1] - thetas[0]
    shares = np.maximum(0, 1 - abs(thetas[:, None] - exact.thetas) / spacing)
    plot, (axes,) = style.new_plot(height=3)
    width = 0.4 * spacing
    bars = [
        axes.bar(thetas - width / 2, learned, width, color="#332288"),
        axes.bar(thetas + width / 2, shares @ exact.weights, width, color="#e69f00"),
    ]
    axes.set(xlabel="theta", ylabel="probability")
    plot.legend_below(bars, ["the adversary's final weights", "the least favourable prior"])
    (DOCS / "rl-adversary.png").write_bytes(plot.png(dpi=130))
