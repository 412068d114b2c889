"""The report of a sweep: each agent's worst case, and who overtakes a wrong model."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from woodroofe_gym.harness.report import answer, style, wording
from woodroofe_gym.harness.report.knowledge import explanations
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.style import FLOOR_LINE, Plot
from woodroofe_gym.harness.report.table_words import ENCODINGS, words_for
from woodroofe_gym.studies.study import Record, Tables

TABLES = ("worst_case", "sweep")
NUMERIC_KEYWORDS = ["horizon", "theta", "theta_std", "sigma", "alpha", "drift", "fold"]
_MOST_DRAWN = 8  # In one plot.
_HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 5.5}


def minimax_floor(record: Record) -> float | None:
    """Give the floor's lower bound, to which ratios are taken."""
    return float(record["minimax"][0]) if record["minimax"] else None


@style.default_style()
def compose(tables: Tables, record: Record) -> Page:
    keyword, (worst, sweep) = record["keyword"], (tables[name] for name in TABLES)
    # The keywords at the middle value, where a swept drift or fold shows.
    keywords = record["keywords"] | {keyword: float(record["values"][len(record["values"]) // 2])}
    words = words_for(record | {"keywords": keywords})
    page = Page(f"Sweep of {keyword} on {words.title()}", record["failures"])
    page.texts(words.what_was_played())
    page.answer(_answer(tables, record))
    page.background(words.sentences())
    page.text(_heading(record))
    page.warnings(answer.warnings(worst, page.failures, record))
    wants_seeds = answer.lack_seeds(worst.to_dict("records"))
    page.warnings(
        answer.outlier_warnings(sweep[~sweep.agent.isin(wants_seeds)], "At some values a few")
    )
    floor_name = words.floor_name()
    plot = sweep_plot(sweep, list(worst.agent[:_MOST_DRAWN]), minimax_floor(record), floor_name)
    page.image(plot, "Each 95% band holds at one value at a time.", "sweep")
    regret = wording.estimate("worst regret", "expected_regret")
    at = f"at {keyword}", lambda row: f"{row['at']:g}"
    page.table(
        wording.table(worst, wording.RANK, wording.AGENT, regret, at, wording.RATIO, wording.KNEW)
    )
    page.text(_notes(record))
    if wording.is_mixed(keywords) and sweep.ratio.notna().any():
        page.text(f"Each value has a Bayes floor. {wording.OUT_OF_REACH}")
    page.items(explanations(worst.to_dict("records")))
    for first in range(_MOST_DRAWN, len(worst), _MOST_DRAWN):
        agents = list(worst.agent[first : first + _MOST_DRAWN])
        page.image(sweep_plot(sweep, agents, None, floor_name), "The same, for the next agents.")
    value = keyword, lambda row: f"{row[keyword]:g}"
    columns = wording.AGENT, value, wording.estimate("regret", "expected_regret"), wording.RATIO
    by_agent = sweep.set_index("agent").loc[worst.agent].reset_index()
    page.table(wording.table(by_agent, *columns), "Every value")
    page.table(words.encodings(), ENCODINGS)
    return page


def _heading(record: Record) -> str:
    keyword, values, keywords = record["keyword"], record["values"], record["keywords"]
    fixed = [name for name in NUMERIC_KEYWORDS if name in keywords and name != keyword]
    parts = [*words_for(record).fixed_settings(fixed), f"seed {record['seed']}"]
    if record["discount"] != 1:
        parts.append(f"discount {record['discount']:g}")
    span = f"{len(values)} values of {keyword} from {float(values[0]):g} to {float(values[-1]):g}"
    return f"{record['env']}: {span}; {', '.join(parts)}"


def _answer(tables: Tables, record: Record) -> str:
    worst, keyword = tables["worst_case"], record["keyword"]
    ranked = worst[worst["rank"].notna()].to_dict("records")
    if not ranked:
        return "No agent is ranked."
    best, tied = ranked[0], [row for row in ranked[1:] if row["rank_low"] == 1]
    lead = "leads in the worst case" if best["rank_high"] > 1 else "has the best worst case"
    text = f"{best['agent']} {lead}: regret {best['expected_regret']:.3g}"
    text += f" at {keyword} = {best['at']:g}"
    text += f", {best['ratio']:.2f} times the least possible." if record["minimax"] else "."
    if tied and answer.lack_seeds([best, *tied]):
        text += f" {answer.open_lead(tied)}"
    elif tied:
        text += f" These runs cannot tell it from {wording.listed(row['agent'] for row in tied)}."
    if passed := overtakings(tables["sweep"]):
        events = wording.listed(f"by {each.agent} at {keyword} = {each.at:g}" for each in passed)
        text = f"As its model goes wrong, {passed[0].overtaken} is overtaken {events}. {text}"
    return text


def _notes(record: Record) -> str:
    text = (
        "Brackets hold 95% intervals that allow for the whole grid; they say nothing of the values "
        f"between its points. {wording.OPEN_RANK}"
    )
    if record["minimax"] is None:
        return f"{text} The worst case has no ratio: {record['why_no_minimax']}."
    lower, upper = record["minimax"]
    return (
        f"{text} The minimax floor, the least possible worst case over this range, lies "
        f"between {lower:.4g} and {upper:.4g}; ratios are to the first. A coarse grid can miss an "
        "agent's worst case, and then show a ratio below 1."
    )


class Overtaking(NamedTuple):
    overtaken: str
    agent: str
    at: float  # The first value at which the agent's whole interval lies below the other's.


def overtakings(sweep: pd.DataFrame) -> list[Overtaking]:
    """Find who passes the best of the agents whose model goes wrong in a sweep, in order.

    An agent counts if it starts behind, and its own model is wrong at fewer of the values.
    """
    keyword, sweep = sweep.columns[0], sweep[sweep.unranked == ""]
    if keyword not in ("drift", "fold") or sweep.empty:
        return []
    by_value = sweep.set_index([keyword, "agent"]).unstack()
    mean, low, high = (by_value[f"expected_regret{end}"] for end in ("", "_low", "_high"))
    times_wrong, at_first = by_value["wrong_model"].sum(), mean.iloc[0]
    if not times_wrong.any():
        return []
    leader = str(at_first[times_wrong > 0].idxmin())
    found = []
    for agent in mean.columns[(times_wrong < times_wrong[leader]) & (at_first > at_first[leader])]:
        ahead = high[agent] < low[leader]
        if ahead.any():
            found.append(Overtaking(leader, agent, float(ahead.idxmax())))
    return sorted(found, key=lambda each: each.at)


def sweep_plot(
    table: pd.DataFrame, agents: list[str], floor: float | None, ratio_line: str = ""
) -> Plot:
    """Draw regret at each value, and its ratio to the floor. `floor` is the minimax one."""
    table, styles = table[table.agent.isin(agents)], style.styles_of(agents)
    has_ratios = bool(table.ratio.notna().any())
    plot, panels = style.new_plot(columns=2 if has_ratios else 1, height=4.4)
    _draw(panels[0], table, "expected_regret", "mean regret", styles)
    _mark_overtakings(panels[0], table)
    key = []
    if floor:
        key.append(panels[0].axhline(floor, label="least possible worst case", **FLOOR_LINE))
    if has_ratios:
        _draw(panels[1], table, "ratio", "ratio to each value's floor", styles)
        key.append(panels[1].axhline(1, label=ratio_line, **FLOOR_LINE))
        panels[1].set_ylim(bottom=0.9)
    if "wrong_model" in table and table.wrong_model.any():
        key.append(Line2D([], [], color="grey", marker="o", label="hollow: wrong model", **_HOLLOW))
    style.legend(plot, styles, agents, key)
    return plot


def _draw(
    axes: Axes, table: pd.DataFrame, column: str, label: str, styles: dict[str, style.LineStyle]
) -> None:
    keyword = str(table.columns[0])
    values = np.unique(table[keyword].to_numpy(float))
    by_place = not np.isfinite(values).all()  # alpha may be infinite.
    for agent, rows in table.groupby("agent", sort=False):
        line, every = styles[str(agent)], max(1, len(rows) // 10)
        x = values.searchsorted(rows[keyword]) if by_place else rows[keyword].to_numpy()
        style.band(axes, x, rows, column, line, markevery=every)
        if "wrong_model" in rows:
            wrong = rows[column].where(rows.wrong_model)
            axes.plot(x[::every], wrong[::every], color=line.color, marker=line.marker, **_HOLLOW)
    if by_place:
        axes.set_xticks(range(len(values)), [f"{each:g}" for each in values])
    highest = table.groupby("agent")[column].max()
    highest = highest[highest > 0]
    if highest.max() > 8 * highest.min() or (column == "ratio" and highest.max() > 4):
        lowest = max(highest.min() / 8, table[column].min() / 1.4)
        axes.set_ylim(lowest, highest.max() * 1.4)
        style.log_scale(axes, "y")
        label += " (log scale)"
    axes.set(xlabel=keyword, ylabel=label)


def _mark_overtakings(axes: Axes, table: pd.DataFrame) -> None:
    passed = overtakings(table)
    upright: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top", "fontsize": 8.5}
    for at in {each.at for each in passed}:
        names = [style.plain(each.agent, 30) for each in passed if each.at == at]
        axes.axvline(at, color="#777777", linewidth=0.8, zorder=1)
        axes.text(at, 0.99, "\n".join(names), transform=axes.get_xaxis_transform(), **upright)
    if passed:
        axes.set_title(
            f"vertical lines: who overtakes {style.plain(passed[0].overtaken, 24)}", size=10
        )
