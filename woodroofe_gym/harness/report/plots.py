"""The plots of a comparison. Each is as narrow as a phone, or a column of a paper."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from woodroofe_gym.harness.report.grades.plots import choices, losses
from woodroofe_gym.harness.report.style import (
    PHONE_WIDTH,
    Plot,
    band,
    legend,
    log_scale,
    named_rows,
    new_plot,
    plain,
    styles_of,
)
from woodroofe_gym.harness.report.wording import marked_names, regret_name, score_name, short_count
from woodroofe_gym.harness.storage.results import Results

_LINES_PER_PANEL = 10
_FLOOR: dict[str, Any] = {"color": "#000000", "linestyle": ":", "linewidth": 1}


def curves(results: Results) -> Plot:
    """Many agents are spread over several panels, in the order of the table."""
    summary, styles = results.summary, styles_of(results.summary.agent)
    count = max(1, math.ceil(len(summary) / _LINES_PER_PANEL))
    plot, panels = new_plot(count, 1, 3.3 * count, PHONE_WIDTH)
    by_agent = dict(list(results.curves.groupby("agent")))
    for axes, places in zip(panels, np.array_split(range(len(summary)), count), strict=True):
        group = summary.iloc[places]
        for order, label in enumerate(group.agent):
            curve = by_agent[label]
            marks = slice(min(3 * order % 20, len(curve) - 1), None, max(1, len(curve) // 5))
            band(axes, curve.step, curve, "regret", styles[label], markevery=marks)
        finals = group.regret[group.regret > 0]
        logarithmic = len(finals) > 1 and finals.max() > 10 * finals.min()
        if logarithmic:
            axes.set_ylim(finals.min() / 5, finals.max() * 1.4)
            log_scale(axes, "y")
        scale = " (log scale)" if logarithmic else ""
        axes.set(xlabel="step", ylabel=f"mean {regret_name(results)} so far{scale}")
        if count > 1:
            axes.set_title(f"rows {places[0] + 1} to {places[-1] + 1} of the table", fontsize=10)
    legend(plot, styles, summary.agent)
    return plot


def boxes(results: Results) -> Plot:
    summary, styles = results.summary, styles_of(results.summary.agent)
    plot, panels = named_rows(list(marked_names(results).values()), [1, 1], 0.42)
    titles = {"regret": regret_name(results), "inferior": "inferior steps"}
    for axes, (measure, title) in zip(panels, titles.items(), strict=True):
        table = results.quantiles[results.quantiles.measure == measure]
        table = table.set_index("agent").loc[summary.agent]
        rows, colours = np.arange(len(table)) + 0.66, [styles[name].color for name in table.index]
        axes.hlines(rows, table.p05, table.p95, colors=colours)
        axes.hlines(rows, table.p25, table.p75, colors=colours, linewidth=10, alpha=0.55)
        axes.vlines(table.p50, rows - 0.2, rows + 0.2, colors="black", linewidth=1.2)
        axes.scatter(table["max"], rows, c=colours, marker="x", s=20)
        axes.scatter(
            summary[measure], rows, c="white", edgecolors="black", marker="D", s=22, zorder=3
        )
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: short_count(value)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlabel=f"{title} per run", xlim=(-0.15, 1.5 * max([1, *table["max"]])))
    return plot


def training(results: Results) -> Plot:
    plot, (axes,) = new_plot(height=3.6, width=PHONE_WIDTH)
    summary = results.summary
    styles = styles_of(summary.agent)
    for label, points in results.training.groupby("agent", sort=False):
        for _, curve in points.groupby("train_seed"):
            band(axes, curve.steps, curve, "expected_regret", styles[str(label)], linewidth=1)
    untrained = (summary.training_steps == 0) & (summary.train_seeds == 0) & (summary.regret > 0)
    levels = summary[untrained].head(_LINES_PER_PANEL)
    for row in levels.to_dict("records"):
        style = styles[row["agent"]]
        axes.axhline(
            row["expected_regret"], color=style.color, linestyle=style.linestyle, linewidth=1.2
        )
        axes.plot(
            1,
            row["expected_regret"],
            **style._asdict(),
            transform=axes.get_yaxis_transform(),
            clip_on=False,
        )
    extra = []
    if results.floor:
        axes.axhline(results.floor, **_FLOOR)
        extra.append(Line2D([], [], label="Bayes floor", **_FLOOR))
    if (results.training.regret > 0).any():
        log_scale(axes, "x", decades_only=True)
        log_scale(axes, "y")
    axes.set(xlabel="training steps", ylabel=f"{score_name(results)} (log scale)")
    legend(plot, styles, [*results.training.agent.unique(), *levels.agent], extra)
    return plot


def thresholds(results: Results) -> Plot:
    by_agent = list(results.thresholds.groupby("agent", sort=False))
    columns = 2 if len(by_agent) > 1 else 1
    rows = max(1, math.ceil(len(by_agent) / columns))
    height = 0.3 + 2.1 * rows if columns == 2 else 3.3
    plot, panels = new_plot(rows, columns, height, PHONE_WIDTH, sharex=True, sharey=True)
    styles = styles_of(results.summary.agent)
    for axes, (label, points) in zip(panels, by_agent, strict=False):
        style = styles[str(label)]
        axes.axline((0, 0), slope=1, **_FLOOR)
        axes.scatter(
            points.optimal, points.learned, c=style.color, marker=style.marker, s=9, alpha=0.5
        )
        axes.set_title(plain(str(label), 24), fontsize=10)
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
    "losses": losses,
    "choices": choices,
    "training": training,
    "thresholds": thresholds,
}
