"""The words, the table and the plot of a sweep."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.figure import default_style
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.style import Plot, band, legend, log_scale, new_plot, styles_of
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.studies.study import Record, Study, Tables

TABLES = ("worst_case", "sweep")
INTERVALS = (
    "Brackets hold 95% intervals that allow for the whole grid; they say nothing of the values "
    "between its points. A rank such as 2 (1-3) is a tie: the intervals overlap."
)
_MOST_DRAWN = 8  # In one plot.


@default_style()
def as_study(folder: Path, tables: Tables, record: Record) -> Study:
    worst, shown = tables["worst_case"], worst_case_table(tables["worst_case"], record["keyword"])
    floor = record["minimax"] and record["minimax"][0]
    figure = sweep_plot(tables["sweep"], list(worst.agent[:_MOST_DRAWN]), floor)
    text = f"{paragraph(_heading(record))}\n{paragraph(_answer(worst, record))}\n"
    text += text_table(shown, key_columns=2)
    text += "".join(map(paragraph, [_notes(record), *_warnings(tables, record)]))
    return Study(folder, tables, {"sweep": figure}, text, record["failures"], shown)


@default_style()
def page(study: Study, record: Record) -> Page:
    keyword, (worst, table) = record["keyword"], (study.tables[name] for name in TABLES)
    report = Page(f"Sweep of {keyword} on {record['env']}")
    report.answer(_answer(worst, record))
    for warning in _warnings(study.tables, record):
        report.text(warning, warning=True)
    report.table(worst_case_table(worst, keyword))
    report.text(f"{_heading(record)}. {_notes(record)}")
    report.image(study.figures["sweep"].png(), "Regret, with 95% bands that hold point by point.")
    for first in range(_MOST_DRAWN, len(worst), _MOST_DRAWN):
        agents = list(worst.agent[first : first + _MOST_DRAWN])
        report.image(sweep_plot(table, agents, None).png(), "The same, for the next agents.")
    rows = [
        {"agent": row["agent"], keyword: f"{row[keyword]:g}"}
        | {"regret": wording.interval(row, "expected_regret")}
        for agent in worst.agent
        for row in table[table.agent == agent].to_dict("records")
    ]
    report.table(pd.DataFrame(rows), "Every value")
    return report


def worst_case_table(worst: pd.DataFrame, keyword: str) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "rank": wording.rank(row),
            "agent": wording.marked_name(row),
            "worst regret": wording.interval(row, "expected_regret"),
            f"at {keyword}": f"{row['at']:g}",
            "ratio to floor": wording.ratio(row),
            "knew": row["knew"],
        }
        for row in worst.to_dict("records")
    )
    has_floor = worst.ratio.notna().any()
    return table if has_floor else table.drop(columns="ratio to floor", errors="ignore")


def sweep_plot(table: pd.DataFrame, agents: list[str], floor: float | None) -> Plot:
    keyword, styles = str(table.columns[0]), styles_of(agents)
    plot, (axes,) = new_plot(height=4.4)
    values = np.unique(table[keyword])
    by_place = not np.isfinite(values).all()  # alpha may be infinite.
    for agent in agents:
        rows = table[table.agent == agent]
        x = values.searchsorted(rows[keyword]) if by_place else rows[keyword]
        band(axes, x, rows, "expected_regret", styles[agent], markevery=max(1, len(rows) // 10))
    if by_place:
        axes.set_xticks(range(len(values)), [f"{each:g}" for each in values])
    extra = []
    if floor:
        axes.axhline(floor, color="black", linestyle=":", linewidth=1)
        extra = [Line2D([], [], color="black", linestyle=":", label="least possible worst case")]
    worst = table[table.agent.isin(agents)].groupby("agent").expected_regret.max()
    logarithmic = bool(worst.max() > 8 * worst[worst > 0].min())
    if logarithmic:
        axes.set_ylim(worst[worst > 0].min() / 8, worst.max() * 1.4)
        log_scale(axes, "y")
    axes.set(xlabel=keyword, ylabel="mean regret" + " (log scale)" * logarithmic)
    legend(plot, styles, agents, extra)
    return plot


def _heading(record: Record) -> str:
    keyword, values, keywords = record["keyword"], record["values"], record["keywords"]
    fixed = {name: f"{keywords[name]:g}" for name in ("horizon", "theta", "theta_std", "sigma")}
    parts = [f"{name} = {value}" for name, value in fixed.items() if name != keyword]
    law = keywords["covariates"] if keyword == "alpha" else wording.covariates_name(keywords)
    parts += [f"{law} covariates", f"{keywords['noise']} noise", f"seed {record['seed']}"]
    parts += [f"discount {record['discount']:g}"] * (record["discount"] != 1)
    span = f"{len(values)} values of {keyword} from {float(values[0]):g} to {float(values[-1]):g}"
    return f"{record['env']}: {span}; {', '.join(parts)}"


def _answer(worst: pd.DataFrame, record: Record) -> str:
    ranked = worst[worst["rank"].notna()]
    if ranked.empty:
        return "No agent is ranked."
    best = ranked.to_dict("records")[0]
    text = f"{best['agent']} has the best worst case: regret {best['expected_regret']:.3g}"
    text += f" at {record['keyword']} = {best['at']:g}"
    text += f", {best['ratio']:.2f} times the least possible." if record["minimax"] else "."
    tied = ranked.agent[1:][ranked.rank_low[1:] == 1]
    return text + (f" These runs cannot tell it from {wording.listed(tied)}." if len(tied) else "")


def _notes(record: Record) -> str:
    if record["minimax"] is None:
        return f"{INTERVALS} No ratios: {record['why_no_minimax']}."
    lower, upper = record["minimax"]
    return (
        f"{INTERVALS} The minimax floor, the least possible worst case over this range, lies "
        f"between {lower:.4g} and {upper:.4g}; ratios are to the first. A coarse grid can miss an "
        "agent's worst case, and then show a ratio below 1."
    )


def _warnings(tables: Tables, record: Record) -> list[str]:
    lines = [f"{label} failed at {failure}" for label, failure in record["failures"].items()]
    worst, table = tables["worst_case"], tables["sweep"]
    lines += unranked_warnings(worst)
    if len(skewed := table[table.runs_needed.notna()]):
        lines.append(
            f"At some values a few runs carry the mean of {wording.listed(skewed.agent.unique())}, "
            f"so the true worst case may be higher. About {skewed.runs_needed.max():,} runs would "
            "do (--runs)."
        )
    return lines


def unranked_warnings(table: pd.DataFrame) -> list[str]:
    return [
        f"Not ranked: {wording.listed(names.unique(), len(names))}. {advice}"
        for reason, advice in wording.ADVICE.items()
        if len(names := table.agent[table.unranked == reason])
    ]
