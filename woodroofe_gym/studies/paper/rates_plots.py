"""The plots of `rates`."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from woodroofe_gym.harness.report.style import (
    LineStyle,
    Plot,
    band,
    legend,
    log_scale,
    new_plot,
    styles_of,
)
from woodroofe_gym.studies.paper.growth import regime
from woodroofe_gym.studies.paper.horizons import MEASURES

_LIMIT: dict[str, Any] = {"color": "#000000", "linestyle": ":", "linewidth": 1.5}
Styles = dict[str, LineStyle]


def alpha_name(alpha: float) -> str:
    return "infinity" if alpha == math.inf else f"{alpha:g}"


def all_plots(tables: dict[str, pd.DataFrame]) -> dict[str, Plot]:
    styles = styles_of([*tables["curves"].agent, *tables["bounds"].agent])
    return {
        "regret": _growth(tables["curves"], "regret", styles),
        "inferior": _growth(tables["curves"], "inferior", styles),
        "thetas": _thetas(tables["thetas"], styles),
        "hard_pair": _hard_pair(tables["hard_pair"], styles),
        "bounds": _bounds(tables["bounds"], styles),
    }


def _panels(
    plot: Plot, table: pd.DataFrame, by: list[str], x: str, styles: Styles
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Draws each agent in one panel for each group, and lets the caller add to it."""
    groups, panels = list(table.groupby(by, sort=False)), list(plot.axes)
    for axes, (_, rows) in zip(panels, groups, strict=False):
        for agent, line in rows.groupby("agent", sort=False):
            band(axes, line[x], line, "mean", styles[str(agent)], markersize=4)
        axes.set(xlabel=x, ylabel=f"mean {MEASURES[rows.measure.iloc[0]]}")
        axes.title.set_fontsize(10)
        yield axes, rows
        log_scale(axes, "y")
        if x == "horizon":
            log_scale(axes, "x", decades_only=True)
    for axes in panels[len(groups) :]:
        axes.remove()


def _growth(curves: pd.DataFrame, measure: str, styles: Styles) -> Plot:
    plot, _ = new_plot(2, 3, height=6)
    for axes, rows in _panels(
        plot, curves[curves.measure == measure], ["alpha"], "horizon", styles
    ):
        alpha = rows.alpha.iloc[0]
        axes.title.set_text(f"alpha = {alpha_name(alpha)}: {regime(measure, alpha)} regime")
        others = rows[rows.agent != "myopic"]["mean"]  # Its straight line would flatten the rest.
        axes.set_ylim(max(others.min(), 0.01) / 1.5, others.max() * 2)
    legend(plot, styles, curves.agent.unique())
    return plot


def _thetas(grid: pd.DataFrame, styles: Styles) -> Plot:
    plot, _ = new_plot(2, 3, height=6)
    for axes, rows in _panels(plot, grid[grid.measure == "regret"], ["alpha"], "theta", styles):
        axes.title.set_text(f"alpha = {alpha_name(rows.alpha.iloc[0])}, n = {rows.horizon.iloc[0]}")
    legend(plot, styles, grid.agent.unique())
    return plot


def _hard_pair(pairs: pd.DataFrame, styles: Styles) -> Plot:
    plot, _ = new_plot(2, 3, height=6)
    ordered = pairs.sort_values("measure", kind="stable")
    for axes, rows in _panels(plot, ordered, ["measure", "alpha"], "horizon", styles):
        axes.title.set_text(f"alpha = {alpha_name(rows.alpha.iloc[0])}, worse of the pair")
        bound = rows.drop_duplicates("horizon")
        axes.plot(bound.horizon, bound.bound, marker="_", **_LIMIT)
    line = Line2D([], [], label="Theorem 3 (a worst-case bound)", **_LIMIT)
    legend(plot, styles, pairs.agent.unique(), [line])
    return plot


def _bounds(bounds: pd.DataFrame, styles: Styles) -> Plot:
    plot, _ = new_plot(1, 2, height=4.2)
    extra = {"": Line2D([], [], label="every step wrong", **_LIMIT)}
    for axes, rows in _panels(plot, bounds, ["measure"], "horizon", styles):
        for agent, line in rows.dropna(subset="bound").groupby("agent", sort=False):
            theorem = 1 if str(agent).startswith("nearly") else 2
            everywhere = bounds[bounds.agent == agent].dropna(subset="bound").vacuous.all()
            vacuous = "vacuous here" if everywhere else "vacuous above the dots"
            label = f"Theorem {theorem} (worst case; {vacuous})"
            colour = styles[str(agent)].color
            (extra[str(agent)],) = axes.plot(
                line.horizon, line.bound, color=colour, linewidth=3, label=label
            )
        limit = rows.drop_duplicates("horizon")
        axes.plot(limit.horizon, limit.always_wrong, **_LIMIT)
    legend(plot, styles, bounds.agent.unique(), list(extra.values()))
    return plot
