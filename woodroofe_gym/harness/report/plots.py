"""The plots of a comparison. Each is as narrow as a phone, or a column of a paper."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import PowerNorm
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from woodroofe_gym.harness.report import style, wording
from woodroofe_gym.harness.report.style import FLOOR_LINE, PHONE_WIDTH, Plot, log_scale, styles_of
from woodroofe_gym.harness.report.table_words import words_of
from woodroofe_gym.harness.storage.results import Results
from woodroofe_gym.utils.arrays import Floats

_LINES_PER_PANEL = 10
_FAR_FROM_ZERO = 10
UNDER, OVER = "#0072b2", "#e69f00"  # The colours of under-pulling and over-pulling.
_BASE, _HEIGHT = 0.92, 0.55  # Of what is drawn in an agent's row, below its name.


def curves(results: Results) -> Plot:
    """Draw regret over the episode. Many agents are spread over several panels."""
    summary, styles = results.summary, styles_of(results.summary.agent)
    count = max(1, math.ceil(len(summary) / _LINES_PER_PANEL))
    plot, panels = style.new_plot(count, 1, 3.3 * count, PHONE_WIDTH)
    by_agent = dict(list(results.curves.groupby("agent")))
    for axes, places in zip(panels, np.array_split(range(len(summary)), count), strict=True):
        group = summary.iloc[places]
        for order, label in enumerate(group.agent):
            curve = by_agent[label]
            marks = slice(min(3 * order % 20, len(curve) - 1), None, max(1, len(curve) // 5))
            style.band(axes, curve.step, curve, "regret", styles[label], markevery=marks)
        finals = group.regret[group.regret > 0]
        logarithmic = len(finals) > 1 and finals.max() > 10 * finals.min()
        if logarithmic:
            axes.set_ylim(finals.min() / 5, finals.max() * 1.4)
            log_scale(axes, "y")
        scale = " (log scale)" if logarithmic else ""
        axes.set(xlabel="step", ylabel=f"mean {wording.regret_name(results)} so far{scale}")
        if count > 1:
            axes.set_title(f"rows {places[0] + 1} to {places[-1] + 1} of the table", fontsize=10)
    style.legend(plot, styles, summary.agent)
    return plot


def boxes(results: Results) -> Plot:
    summary, styles = results.summary, styles_of(results.summary.agent)
    plot, panels = style.named_rows(list(wording.marked_names(results).values()), [1, 1], 0.42)
    titles = {"regret": wording.regret_name(results), "inferior": "inferior steps"}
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
        axes.set_xlabel(f"{title} per run")
        least, most = table.p05.min(), max([1, *table["max"]])
        if least > _FAR_FROM_ZERO:  # An axis from 0 would squeeze every box.
            axes.set_xlim(least / 1.5, 1.5 * most)
            log_scale(axes, "x", decades_only=most > 15 * least)
        else:
            axes.set_xscale("symlog", linthresh=1, linscale=0.5)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: wording.short_count(x)))
            axes.xaxis.set_minor_locator(NullLocator())
            axes.set_xlim(-0.15, 1.5 * most)
    return plot


def validates_on_other_rows(results: Results) -> bool:
    return bool(results.manifest["settings"]["keywords"].get("split") == "auto")


def training(results: Results) -> Plot:
    plot, (axes,) = style.new_plot(height=3.6, width=PHONE_WIDTH)
    summary = results.summary
    styles = styles_of(summary.agent)
    for label, points in results.training.groupby("agent", sort=False):
        for _, curve in points.groupby("train_seed"):
            style.band(axes, curve.steps, curve, "expected_regret", styles[str(label)], linewidth=1)
    untrained = (summary.training_steps == 0) & (summary.train_seeds == 0) & (summary.regret > 0)
    # Scores on a table's test rows cannot be set against curves on its validation rows.
    are_alike = not validates_on_other_rows(results)
    levels = summary[untrained & are_alike].head(_LINES_PER_PANEL)
    for label, level in zip(levels.agent, levels.expected_regret, strict=True):
        # A line across the panel, with its marker at the right end.
        across = {"transform": axes.get_yaxis_transform(), "markevery": [1], "clip_on": False}
        axes.plot([0, 1], [level, level], **styles[label]._asdict(), linewidth=1.2, **across)
    label = words_of(results).floor_name()
    floor = results.floor if are_alike else None
    extra = [axes.axhline(floor, label=label, **FLOOR_LINE)] if floor else []
    if (results.training.regret > 0).any():
        log_scale(axes, "x", decades_only=True)
        log_scale(axes, "y")
    axes.set(xlabel="training steps", ylabel=f"{wording.score_name(results)} (log scale)")
    style.legend(plot, styles, [*results.training.agent.unique(), *levels.agent], extra)
    return plot


def thresholds(results: Results) -> Plot:
    by_agent = list(results.thresholds.groupby("agent", sort=False))
    columns = 2 if len(by_agent) > 1 else 1
    rows = max(1, math.ceil(len(by_agent) / columns))
    height = 0.3 + 2.1 * rows if columns == 2 else 3.3
    plot, panels = style.new_plot(rows, columns, height, PHONE_WIDTH, sharex=True, sharey=True)
    styles = styles_of(results.summary.agent)
    for axes, (label, points) in zip(panels, by_agent, strict=False):
        colour, _, marker = styles[str(label)]
        axes.axline((0, 0), slope=1, **FLOOR_LINE)
        axes.scatter(points.optimal, points.learned, c=colour, marker=marker, s=9, alpha=0.5)
        axes.set_title(style.plain(str(label), 24), fontsize=10)
        axes.tick_params(labelbottom=True)
        axes.locator_params(nbins=5)
    for axes in panels[len(by_agent) :]:
        axes.set_visible(False)
    plot.supxlabel("optimal threshold" if results.floor else "theta", fontsize=10)
    plot.supylabel("learned threshold", fontsize=10)
    return plot


def losses(results: Results) -> Plot:
    agents = results.summary[results.summary.graded].to_dict("records")
    excess = [row["under_pulling"] + row["over_pulling"] for row in agents]
    names = [
        f"{wording.marked_name(r)} ({wording.number(e)})"
        for r, e in zip(agents, excess, strict=True)
    ]
    plot, (split, timing) = _graded_rows(names, [1, 2])
    curves = _by_agent(results.losses)
    for place, (row, total) in enumerate(zip(agents, excess, strict=True)):
        if total > 0:
            steps, under, over = np.insert(curves[row["agent"]], 0, 0, axis=1)
            share = 100 * under[-1] / total
            _fill(split, place, [0, share], 0.15, 0.85, UNDER)
            _fill(split, place, [share, 100], 0.15, 0.85, OVER)
            _fill(timing, place, steps, 0, under / total, UNDER)
            _fill(timing, place, steps, under / total, (under + over) / total, OVER)
    horizon = results.manifest["settings"]["keywords"]["horizon"]
    split.set(xlim=(0, 100), xticks=[0, 50, 100], xlabel="% of the excess")
    timing.set(xlim=(0, horizon), xlabel="step (height: share lost so far)")
    timing.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return plot


def choices(results: Results) -> Plot:
    agents = results.summary[results.summary.graded].to_dict("records")
    plot, (axes,) = _graded_rows([wording.marked_name(row) for row in agents], [1])
    counts = _by_agent(results.choices)
    for place, row in enumerate(agents):
        bins, _, moves, pulls = counts[row["agent"]]
        should_pull = bins >= 0
        share = np.where(should_pull, moves - pulls, pulls) / np.maximum(moves, 1)
        edges = np.repeat(np.arange(len(bins) + 1), 2)[1:-1]
        _fill(axes, place, edges, 0, np.repeat(moves > 0, 2), "#00000012")
        _fill(axes, place, edges, 0, np.repeat(share * should_pull, 2), UNDER)
        _fill(axes, place, edges, 0, np.repeat(share * ~should_pull, 2), OVER)
    if agents:
        middle = len(bins) // 2
        ticks = [middle + offset for offset in (-8, -5, -2, 0, 2, 5, 8)]
        axes.set_xticks(ticks, [f"{edge:g}" for edge in bins[ticks]])
        axes.set_xlim(0, len(bins))
    axes.set_xlabel(f"{words_of(results).response_name()} minus the optimal threshold")
    return plot


def models(results: Results) -> Plot:
    """Draw each agent's excess over the floor on each model, or its regret where none is graded."""
    table, names = results.models, wording.marked_names(results)
    excess = table.under_pulling + table.over_pulling
    table = table.assign(loss=excess if excess.notna().any() else table.regret)
    table = table.dropna(subset="loss")
    agents = [agent for agent in names if agent in set(table.agent)]
    drifts, folds = sorted(set(table.drift)), sorted(set(table.fold))
    rows = max(1, len(agents))
    plot, panels = style.new_plot(rows, 1, rows * (0.75 + 0.22 * len(drifts)), PHONE_WIDTH)
    shades = PowerNorm(0.5, 0, max([1e-9, *table.loss]))  # So that small losses still differ.
    for axes, agent in zip(panels, agents, strict=False):
        grid = table[table.agent == agent].pivot_table("loss", "drift", "fold")
        losses = grid.reindex(index=drifts, columns=folds).to_numpy()
        axes.imshow(losses, "Oranges", shades, aspect="auto")
        for row, column in np.argwhere(~np.isnan(losses)):
            loss = losses[row, column]
            ink = "white" if shades(loss) > 0.65 else "black"
            size = min(9, 60 / len(folds))
            axes.text(column, row, wording.number(loss), c=ink, size=size, ha="center", va="center")
        axes.set_title(style.plain(wording.shortened(names[agent], 50), 50), size=9.5, loc="left")
        axes.set_xticks(range(len(folds)), [f"{fold:.2g}" for fold in folds], size=8)
        axes.set_yticks(range(len(drifts)), [f"{drift:.2g}" for drift in drifts], size=8)
        axes.set_xlabel("fold", size=8, labelpad=0)
        axes.set_ylabel("drift", size=8)
        axes.grid(visible=False)
    return plot


def _graded_rows(names: list[str], widths: list[int]) -> tuple[Plot, Any]:
    key = [Patch(color=UNDER, label="under-pulling"), Patch(color=OVER, label="over-pulling")]
    return style.named_rows(names, widths, 0.52, key)


def _fill(
    axes: Axes, row: int, x: Any, low: float | Floats, high: float | Floats, colour: str
) -> None:
    """Fill an area, far faster than `fill_between`. A row's height runs from 0 to 1."""
    x, low, high = np.broadcast_arrays(x, low, high)
    outline = np.c_[np.r_[x, x[::-1]], row + _BASE - _HEIGHT * np.r_[low, high[::-1]]]
    area = PolyCollection([outline], facecolors=colour, linewidths=0)
    axes.add_collection(area, autolim=False)


def _by_agent(table: pd.DataFrame) -> dict[Any, Floats]:
    """Give each agent's other columns as the rows of an array."""
    values = table.drop(columns="agent").to_numpy(float)
    return {agent: values[rows].T for agent, rows in table.groupby("agent").indices.items()}


PLOTS: dict[str, Callable[[Results], Plot]] = {
    "curves": curves,
    "boxes": boxes,
    "losses": losses,
    "choices": choices,
    "models": models,
    "training": training,
    "thresholds": thresholds,
}
