"""The words, the table and the plot of a sweep."""

from pathlib import Path

import pandas as pd

from woodroofe_gym.harness.report import glossary, wording
from woodroofe_gym.harness.report.answer import lack_seeds, left_out_warnings, rank_warnings
from woodroofe_gym.harness.report.figure import default_style
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.studies.overtaking import overtakings
from woodroofe_gym.studies.study import Record, Study, Tables
from woodroofe_gym.studies.sweep_plot import sweep_plot

TABLES = ("worst_case", "sweep")
INTERVALS = (
    "Brackets hold 95% intervals that allow for the whole grid; they say nothing of the values "
    f"between its points. {wording.OPEN_RANK}"
)
_MOST_DRAWN = 8  # In one plot.


def minimax_floor(record: Record) -> float | None:
    """Its lower bound, to which ratios are taken."""
    return float(record["minimax"][0]) if record["minimax"] else None


@default_style()
def as_study(folder: Path, tables: Tables, record: Record) -> Study:
    worst, shown = tables["worst_case"], worst_case_table(tables["worst_case"], record["keyword"])
    figure = sweep_plot(tables["sweep"], list(worst.agent[:_MOST_DRAWN]), minimax_floor(record))
    text = f"{paragraph(_heading(record))}\n{paragraph(_answer(tables, record))}\n"
    text += text_table(shown, key_columns=2)
    text += "".join(map(paragraph, [_notes(record), *_warnings(tables, record)]))
    return Study(folder, tables, {"sweep": figure}, text, record["failures"], shown)


@default_style()
def page(study: Study, record: Record) -> Page:
    keyword, (worst, table) = record["keyword"], (study.tables[name] for name in TABLES)
    report = Page(f"Sweep of {keyword} on {record['env']}")
    report.answer(_answer(study.tables, record))
    report.text(glossary.problem_sentences(_described(record)))
    for warning in _warnings(study.tables, record):
        report.text(warning, warning=True)
    report.image(study.figures["sweep"].png(), "Each 95% band holds at one value at a time.")
    report.table(worst_case_table(worst, keyword))
    report.text(f"{_heading(record)}. {_notes(record)}")
    report.items(glossary.explanations(worst.knew))
    for first in range(_MOST_DRAWN, len(worst), _MOST_DRAWN):
        agents = list(worst.agent[first : first + _MOST_DRAWN])
        report.image(sweep_plot(table, agents, None).png(), "The same, for the next agents.")
    rows = [
        {
            "agent": wording.marked_name(row),
            keyword: f"{row[keyword]:g}",
            "regret": wording.interval(row, "expected_regret"),
            **({"ratio to floor": wording.ratio(row)} if table.ratio.notna().any() else {}),
        }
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


def _described(record: Record) -> Record:
    """The keywords at the middle value, where a swept drift or fold shows."""
    values = record["values"]
    return {**record["keywords"], record["keyword"]: float(values[len(values) // 2])}


def _heading(record: Record) -> str:
    keyword, values, keywords = record["keyword"], record["values"], record["keywords"]
    names = ("horizon", "theta", "theta_std", "sigma", "drift", "fold")
    parts = [
        f"{name} = {keywords[name]:g}" for name in names if name in keywords.keys() - {keyword}
    ]
    law = keywords["covariates"] if keyword == "alpha" else wording.covariates_name(keywords)
    parts += [f"{law} covariates", f"{keywords['noise']} noise", f"seed {record['seed']}"]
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
    text = f"{best['agent']} has the best worst case: regret {best['expected_regret']:.3g}"
    text += f" at {keyword} = {best['at']:g}"
    text += f", {best['ratio']:.2f} times the least possible." if record["minimax"] else "."
    rivals = wording.listed(row["agent"] for row in tied)
    if tied and lack_seeds([best, *tied]):
        text += f" There are too few training seeds to confirm its lead over {rivals}."
    elif tied:
        text += f" These runs cannot tell it from {rivals}."
    if passed := overtakings(tables["sweep"]):
        events = wording.listed(f"by {each.agent} at {keyword} = {each.at:g}" for each in passed)
        text = f"As its model goes wrong, {passed[0].overtaken} is overtaken {events}. {text}"
    return text


def _notes(record: Record) -> str:
    if record["minimax"] is None:
        return f"{INTERVALS} The worst case has no ratio: {record['why_no_minimax']}."
    lower, upper = record["minimax"]
    return (
        f"{INTERVALS} The minimax floor, the least possible worst case over this range, lies "
        f"between {lower:.4g} and {upper:.4g}; ratios are to the first. A coarse grid can miss an "
        "agent's worst case, and then show a ratio below 1."
    )


def _warnings(tables: Tables, record: Record) -> list[str]:
    lines = [f"{label} failed at {failure}" for label, failure in record["failures"].items()]
    lines += left_out_warnings(record) + rank_warnings(tables["worst_case"])
    wants_seeds = lack_seeds(tables["worst_case"].to_dict("records"))
    table = tables["sweep"]
    if len(skewed := table[table.runs_needed.notna() & ~table.agent.isin(wants_seeds)]):
        lines.append(
            "At some values a few outliers dominate the mean of "
            f"{wording.listed(skewed.agent.unique())}, so the true worst case may be higher. About "
            f"{skewed.runs_needed.max():,} runs would do (--runs)."
        )
    return lines
