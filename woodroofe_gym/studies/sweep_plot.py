"""The picture of a sweep: regret at each value, and its ratio to that value's own floor."""

from typing import Any

import numpy as np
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
    plain,
    styles_of,
)
from woodroofe_gym.studies.overtaking import overtakings

_FLOOR: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
_HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 5.5}


def sweep_plot(table: pd.DataFrame, agents: list[str], floor: float | None) -> Plot:
    """`floor` is the minimax floor."""
    table, styles = table[table.agent.isin(agents)], styles_of(agents)
    has_ratios = bool(table.ratio.notna().any())
    plot, panels = new_plot(columns=2 if has_ratios else 1, height=4.4)
    _draw(panels[0], table, "expected_regret", "mean regret", styles)
    _mark_overtakings(panels[0], table)
    key = []
    if floor:
        panels[0].axhline(floor, **_FLOOR)
        key.append(Line2D([], [], label="least possible worst case", **_FLOOR))
    if has_ratios:
        _draw(panels[1], table, "ratio", "ratio to each value's floor", styles)
        panels[1].axhline(1, **_FLOOR)
        panels[1].set_ylim(bottom=0.9)
        key.append(Line2D([], [], label="Bayes floor", **_FLOOR))
    if "wrong_model" in table and table.wrong_model.any():
        key.append(Line2D([], [], color="grey", marker="o", label="hollow: wrong model", **_HOLLOW))
    legend(plot, styles, agents, key)
    return plot


def _draw(
    axes: Axes, table: pd.DataFrame, column: str, label: str, styles: dict[str, LineStyle]
) -> None:
    keyword = str(table.columns[0])
    values = np.unique(table[keyword].to_numpy(float))
    by_place = not np.isfinite(values).all()  # alpha may be infinite.
    for agent, rows in table.groupby("agent", sort=False):
        style, every = styles[str(agent)], max(1, len(rows) // 10)
        x = values.searchsorted(rows[keyword]) if by_place else rows[keyword].to_numpy()
        band(axes, x, rows, column, style, markevery=every)
        if "wrong_model" in rows:
            wrong = rows[column].where(rows.wrong_model)
            axes.plot(x[::every], wrong[::every], color=style.color, marker=style.marker, **_HOLLOW)
    if by_place:
        axes.set_xticks(range(len(values)), [f"{each:g}" for each in values])
    highest = table.groupby("agent")[column].max()
    highest = highest[highest > 0]
    if highest.max() > 8 * highest.min() or (column == "ratio" and highest.max() > 4):
        lowest = max(highest.min() / 8, table[column].min() / 1.4)
        axes.set_ylim(lowest, highest.max() * 1.4)
        log_scale(axes, "y")
        label += " (log scale)"
    axes.set(xlabel=keyword, ylabel=label)


def _mark_overtakings(axes: Axes, table: pd.DataFrame) -> None:
    passed = overtakings(table)
    for at in {each.at for each in passed}:
        names = [plain(each.agent, 30) for each in passed if each.at == at]
        axes.axvline(at, color="#777777", linewidth=0.8, zorder=1)
        axes.annotate(
            "\n".join(names),
            (at, 0.99),
            xycoords=axes.get_xaxis_transform(),
            xytext=(-2, 0),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="top",
            fontsize=8.5,
        )
    if passed:
        axes.set_title(f"vertical lines: who overtakes {plain(passed[0].overtaken, 24)}", size=10)
