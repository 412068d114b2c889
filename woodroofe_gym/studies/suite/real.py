"""The track Real: its standings over the eight tables, and its part of the report."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from woodroofe_gym.harness.report import style, wording
from woodroofe_gym.harness.report.page import YOURS, Page
from woodroofe_gym.harness.statistics.intervals import mean_interval
from woodroofe_gym.harness.statistics.ranks import Rank, ranks
from woodroofe_gym.studies.suite.definition import REAL, RIVALS
from woodroofe_gym.studies.suite.results import TrackResults
from woodroofe_gym.utils.arrays import Floats

ABOUT = (
    "Real plays eight public tables. At each step the agent sees a row, and either waits for 0 or "
    "pulls for the row's outcome. An episode shows 1,000 test rows, each at most once. Only a pull "
    "shows an outcome."
)
_NOTES = (
    "Relative regret is an agent's regret over that of never pulling, so 0 is the oracle, and 1 "
    "earns nothing. The oracle knows each outcome, so the best that an agent can do is unknown. "
    "The ranks come from the mean over the tables, on paired runs. The intervals cover these "
    "tables and their test rows, and say nothing of other data."
)
_RIVALS = f"{wording.listed(RIVALS)} are the two rules of examples/sklearn_regressor.py."
_MEAN = "mean of all"
# The plot has room for a few agents. They are the same whoever wins.
_DRAWN = {
    "kernel-ucb": ("#0072b2", "o"),
    "ppo:weights=tables": ("#d55e00", "s"),
    "optimistic-forest": ("#009e73", "^"),
    "ridge-ucb": ("#56b4e9", "D"),
    "ppo": ("#777777", "x"),
}
_YOURS = ("#e6b800", "#cc79a7", "#664400", "#000000")


def mean_runs(tables: Sequence[TrackResults]) -> dict[str, Floats]:
    """Average each run's relative regret over the tables, for the agents that played them all."""
    return {
        agent: np.mean([each.excess[agent] for each in tables], axis=0)
        for agent in tables[0].excess
        if all(agent in each.excess for each in tables)
    }


def standings(tables: Sequence[TrackResults]) -> pd.DataFrame:
    """Rank the agents that have a score on every table, by their mean relative regret."""
    rows: list[dict[str, Any]] = []
    summaries = pd.concat([each.tables["summary"] for each in tables])
    runs = mean_runs(tables)
    for agent, values in runs.items():
        own = summaries[summaries.agent == agent]
        # One table on which it has no rank is enough, and that table's row says why.
        last = own.sort_values("unranked", ascending=False, kind="stable").to_dict("records")[0]
        kept = ("agent", "knew", "knowledge", "unranked", "trained_on_regret", "wrong_model")
        estimate = mean_interval(values, least=0).columns("relative_regret")
        rows.append({name: last[name] for name in kept} | estimate)
    rows.sort(key=lambda row: (bool(row["unranked"]), row["relative_regret"]))
    found = ranks({row["agent"]: runs[row["agent"]] for row in rows if not row["unranked"]})
    for row in rows:
        rank = found.get(row["agent"])
        row |= rank._asdict() if rank else {"needs_train_seeds": False}
    table = pd.DataFrame(rows).assign(track=REAL)
    return table.assign(**table.reindex(columns=Rank._fields[:3]).astype("Int64"))


def add_to(page: Page, rows: pd.DataFrame, summaries: pd.DataFrame, yours: Collection[str]) -> None:
    """Add the standings, each table's own values, and their plot."""
    by_table = summaries.assign(table=summaries.env.str.removeprefix("Woodroofe").str[:-3])
    values = by_table.pivot(index="agent", columns="table", values="relative_regret")
    values = values.loc[rows.agent, by_table.table.unique()]
    index = [YOURS if agent in yours else "" for agent in rows.agent]
    page.background(ABOUT)
    ranked = wording.table(rows, wording.RANK, wording.AGENT, wording.RELATIVE_REGRET)
    page.table(ranked.set_axis(index))
    page.text(f"Brackets hold 95% intervals. {wording.OPEN_RANK} {_NOTES}")
    each_table = values.map("{:.3f}".format).rename_axis(columns=None).reset_index()
    page.table(each_table.set_axis(index), compact=True)
    if rows.agent.isin(RIVALS).any():
        page.text(_RIVALS)
    means = rows.set_index("agent").relative_regret
    caption = "Relative regret on each table, and its mean. Further left is better."
    page.image(_plot(values.assign(**{_MEAN: means}), yours), caption, "real")


def _plot(values: pd.DataFrame, yours: Collection[str]) -> style.Plot:
    """Draw a row for each table, with a mark for each agent."""
    looks = {agent: look for agent, look in _DRAWN.items() if agent in values.index}
    mine = [agent for agent in values.index if agent in yours]
    looks |= {agent: (colour, "*") for agent, colour in zip(mine, _YOURS, strict=False)}
    plot, (axes,) = style.new_plot(height=4.8, width=style.PHONE_WIDTH)
    places, key = np.arange(values.shape[1]), []
    offsets = np.linspace(-0.25, 0.25, len(looks))
    for (agent, (colour, marker)), offset in zip(looks.items(), offsets, strict=True):
        size = 13 if agent in mine else 6
        look: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "markersize": size,
            "linestyle": "",
        }
        axes.plot(values.loc[agent], places + offset, **look)
        key.append(Line2D([], [], **look))
    for place in places[::2].tolist():
        axes.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    key.append(axes.axvline(1, **style.FLOOR_LINE))
    axes.set(xlim=(0, None), ylim=(len(places) - 0.5, -0.5), xlabel="relative regret")
    axes.set_yticks(places, list(values.columns))
    axes.get_yticklabels()[-1].set_fontweight("bold")
    axes.grid(axis="y", visible=False)
    names = [wording.shortened(name, 24) + " (yours)" * (name in mine) for name in looks]
    plot.legend_below(key, [*map(style.plain, names), "never pull"])
    return plot
