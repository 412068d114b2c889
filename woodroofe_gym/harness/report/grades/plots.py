"""A row for each graded agent: how and when it loses, and how its moves differ from the best."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from woodroofe_gym.harness.report.style import Plot, named_rows
from woodroofe_gym.harness.report.wording import Row, marked_name, number, response_name
from woodroofe_gym.harness.storage.results import Results
from woodroofe_gym.utils.arrays import Floats

_UNDER, _OVER = "#0072b2", "#e69f00"
_ROW_INCHES = 0.52
_BASE, _HEIGHT = 0.92, 0.55  # Of what is drawn in a row, below its name.


def losses(results: Results) -> Plot:
    agents = _graded(results)
    excess = [row["under_pulling"] + row["over_pulling"] for row in agents]
    names = [f"{marked_name(r)} ({number(e)})" for r, e in zip(agents, excess, strict=True)]
    plot, (split, timing) = named_rows(names, [1, 2], _ROW_INCHES, _key())
    curves = _by_agent(results.losses)
    for place, (row, total) in enumerate(zip(agents, excess, strict=True)):
        if total > 0:
            steps, under, over = np.insert(curves[row["agent"]], 0, 0, axis=1)
            share = 100 * under[-1] / total
            _fill(split, place, [0, share], 0.15, 0.85, _UNDER)
            _fill(split, place, [share, 100], 0.15, 0.85, _OVER)
            _fill(timing, place, steps, 0, under / total, _UNDER)
            _fill(timing, place, steps, under / total, (under + over) / total, _OVER)
    horizon = results.manifest["settings"]["keywords"]["horizon"]
    split.set(xlim=(0, 100), xticks=[0, 50, 100], xlabel="% of the excess")
    timing.set(xlim=(0, horizon), xlabel="step (height: share lost so far)")
    timing.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return plot


def choices(results: Results) -> Plot:
    agents = _graded(results)
    plot, (axes,) = named_rows([marked_name(row) for row in agents], [1], _ROW_INCHES, _key())
    counts = _by_agent(results.choices)
    for place, row in enumerate(agents):
        bins, _, moves, pulls = counts[row["agent"]]
        should_pull = bins >= 0
        share = np.where(should_pull, moves - pulls, pulls) / np.maximum(moves, 1)
        edges = np.repeat(np.arange(len(bins) + 1), 2)[1:-1]
        _fill(axes, place, edges, 0, np.repeat(moves > 0, 2), "#00000012")
        _fill(axes, place, edges, 0, np.repeat(share * should_pull, 2), _UNDER)
        _fill(axes, place, edges, 0, np.repeat(share * ~should_pull, 2), _OVER)
    if agents:
        middle = len(bins) // 2
        ticks = [middle + offset for offset in (-8, -5, -2, 0, 2, 5, 8)]
        axes.set_xticks(ticks, [f"{edge:g}" for edge in bins[ticks]])
        axes.set_xlim(0, len(bins))
    axes.set_xlabel(f"{response_name(results)} minus the optimal threshold")
    return plot


def _graded(results: Results) -> list[Row]:
    return list(results.summary[results.summary.graded].to_dict("records"))


def _fill(
    axes: Axes, row: int, x: Any, low: float | Floats, high: float | Floats, colour: str
) -> None:
    """As `fill_between` does, in a fraction of its time. A row's height runs from 0 to 1."""
    x, low, high = np.broadcast_arrays(x, low, high)
    outline = np.c_[np.r_[x, x[::-1]], row + _BASE - _HEIGHT * np.r_[low, high[::-1]]]
    area = PolyCollection([outline], facecolors=colour, linewidths=0)
    axes.add_collection(area, autolim=False)


def _by_agent(table: pd.DataFrame) -> dict[Any, Floats]:
    """Each agent's other columns, as the rows of an array."""
    values = table.drop(columns="agent").to_numpy(float)
    return {agent: values[rows].T for agent, rows in table.groupby("agent").indices.items()}


def _key() -> list[Patch]:
    return [Patch(color=_UNDER, label="under-pulling"), Patch(color=_OVER, label="over-pulling")]
