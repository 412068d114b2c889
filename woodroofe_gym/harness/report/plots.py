"""The plots of a comparison."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from woodroofe_gym.harness.report.style import (
    Plot,
    band,
    legend,
    log_scale,
    new_plot,
    plain,
    styles_of,
)
from woodroofe_gym.harness.report.wording import regret_name, short_count
from woodroofe_gym.harness.storage.results import Results

_FLOOR: dict[str, Any] = {"color": "#000000", "linestyle": ":", "linewidth": 1}


def curves(results: Results) -> Plot:
    plot, (axes,) = new_plot(height=4.2)
    styles = styles_of(results.summary.agent)
    for order, (label, curve) in enumerate(results.curves.groupby("agent", sort=False)):
        marks = slice(min(3 * order % 20, len(curve) - 1), None, max(1, len(curve) // 5))
        band(axes, curve.step, curve, "regret", styles[str(label)], markevery=marks)
    finals = results.summary.regret[results.summary.regret > 0]
    logarithmic = len(finals) > 1 and finals.max() > 10 * finals.min()
    if logarithmic:
        axes.set_ylim(finals.min() / 5, finals.max() * 1.4)
        log_scale(axes, "y")
    scale = " (log scale)" * bool(logarithmic)
    axes.set(xlabel="step", ylabel=f"mean cumulative {regret_name(results)}{scale}")
    legend(plot, styles, results.summary.agent)
    return plot


def boxes(results: Results) -> Plot:
    summary = results.summary
    names = [plain(label, 28) for label in summary.agent]
    lines = max((name.count("\n") + 1 for name in names), default=1)
    plot, panels = new_plot(1, 2, height=1 + (0.18 + 0.16 * lines) * len(names), sharey=True)
    styles = styles_of(summary.agent)
    titles = {"regret": regret_name(results), "inferior": "inferior steps"}
    for axes, (measure, title) in zip(panels, titles.items(), strict=True):
        table = results.quantiles[results.quantiles.measure == measure]
        table = table.set_index("agent").loc[summary.agent]
        rows, colours = np.arange(len(table)), [styles[label].color for label in table.index]
        axes.hlines(rows, table.p05, table.p95, colors=colours)
        axes.hlines(rows, table.p25, table.p75, colors=colours, linewidth=12, alpha=0.55)
        axes.vlines(table.p50, rows - 0.3, rows + 0.3, colors="black", linewidth=1.2)
        axes.scatter(table["max"], rows, c=colours, marker="x", s=20)
        axes.scatter(
            summary[measure], rows, c="white", edgecolors="black", marker="D", s=22, zorder=3
        )
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: short_count(value)))
        axes.set(xlabel=f"{title} per run (log scale above 1)", xlim=(-0.15, None))
        axes.grid(False, axis="y")
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(max(len(names), 1) - 0.4, -0.6)
    return plot


def training(results: Results) -> Plot:
    plot, (axes,) = new_plot(height=4.4)
    summary = results.summary
    styles = styles_of(summary.agent)
    for label, points in results.training.groupby("agent", sort=False):
        for _, curve in points.groupby("train_seed"):
            band(axes, curve.steps, curve, "regret", styles[str(label)], linewidth=1)
    shown = summary[
        (summary.train_seeds > 0) | ((summary.training_steps == 0) & (summary.regret > 0))
    ]
    for row in shown[shown.train_seeds == 0].to_dict("records"):
        style = styles[row["agent"]]
        axes.axhline(row["regret"], color=style.color, linestyle=style.linestyle, linewidth=1.2)
        axes.plot(
            1, row["regret"], **style._asdict(), transform=axes.get_yaxis_transform(), clip_on=False
        )
    extra = []
    if results.floor:
        axes.axhline(results.floor, **_FLOOR)
        extra.append(Line2D([], [], label="Bayes floor", **_FLOOR))
    if (results.training.regret > 0).any():
        log_scale(axes, "x")
        log_scale(axes, "y")
    axes.set(xlabel="training steps", ylabel=f"mean {regret_name(results)} (log scale)")
    legend(plot, styles, shown.agent, extra)
    return plot


def thresholds(results: Results) -> Plot:
    by_agent = list(results.thresholds.groupby("agent", sort=False))
    columns = max(2, min(3, len(by_agent))) if len(by_agent) != 4 else 2
    rows = max(1, math.ceil(len(by_agent) / columns))
    plot, panels = new_plot(rows, columns, height=3 * rows, sharex=True, sharey=True)
    styles = styles_of(results.summary.agent)
    for axes, (label, points) in zip(panels, by_agent, strict=False):
        style = styles[str(label)]
        axes.axline((0, 0), slope=1, **_FLOOR)
        axes.scatter(
            points.optimal, points.learned, c=style.color, marker=style.marker, s=9, alpha=0.5
        )
        axes.set_title(plain(str(label), 28), fontsize=10)
        axes.tick_params(labelbottom=True)
        axes.locator_params(nbins=5)
    for axes in panels[len(by_agent) :]:
        axes.set_visible(False)
    plot.supxlabel("optimal threshold" if results.floor else "theta", fontsize=10)
    plot.supylabel("learned threshold", fontsize=10)
    return plot


PLOTS: dict[str, Callable[[Results], Plot]] = {
    "curves": curves,
    "boxes": boxes,
    "training": training,
    "thresholds": thresholds,
}
