"""The teacher's view of a class: marks.csv in words, a plot and a page."""

from collections import Counter

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.style import (
    Plot,
    default_style,
    legend,
    log_scale,
    new_plot,
    styles_of,
)
from woodroofe_gym.harness.report.wording import problem_sentences
from woodroofe_gym.studies.marking.feedback import score_cells
from woodroofe_gym.studies.marking.play import FAILED, MARKED, UNRANKED
from woodroofe_gym.studies.study import Record, Tables

TABLES = ("marks", "built_in")
_NOTE = "Brackets hold 95% intervals. Lower is better."


def task_of(record: Record) -> str:
    """It leaves out the seed, since students read it."""
    return (
        f"The task was {record['env']}, with {record['runs']:,} episodes of "
        f"{record['keywords']['horizon']:,} steps."
    )


@default_style()
def compose(tables: Tables, record: Record) -> Page:
    marks = tables["marks"]
    failed = marks[marks.status == FAILED]
    page = Page(f"Marks on {record['env']}", dict(zip(failed.student, failed.remark, strict=True)))
    page.answer(_answer(marks))
    page.text(task_of(record))
    page.background(
        f"The seed was {record['seed']}, and the time limit {record['time_limit']:g} s. This page "
        "names every student and the seed, so keep it to yourself. The pages to hand back are in "
        "the folder feedback, and what each hand-in printed is in the folder logs."
    )
    page.background(problem_sentences(record["keywords"]))
    histogram = _histogram(marks, tables["built_in"])
    page.image(histogram, "The marked hand-ins. Each line is a built-in agent.", "marks")
    page.table(_shown(marks))
    page.text(f"{_NOTE} Under-pulling and over-pulling add up to the regret beyond the floor.")
    for row in marks[marks.remark != ""].itertuples():
        page.text(f"{row.student}: {row.remark}")
    page.heading("Built-in agents on the same episodes")
    page.table(pd.DataFrame(map(score_cells, tables["built_in"].to_dict("records"))))
    return page


def _answer(marks: pd.DataFrame) -> str:
    counts = Counter(marks.status)
    text = (
        f"Hand-ins: {len(marks)}, of which {counts[MARKED]} marked, {counts[UNRANKED]} unranked "
        f"and {counts[FAILED]} failed."
    )
    if remarked := ((marks.status == MARKED) & (marks.remark != "")).sum():
        text += f" Read the remarks on {remarked} of those marked."
    return text


def _shown(marks: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"student": row["student"], "status": row["status"]} | score_cells(row, "student")
        for row in marks.to_dict("records")
    )


def _histogram(marks: pd.DataFrame, built_in: pd.DataFrame) -> Plot:
    measure = "expected_regret" if "expected_regret" in marks else "ratio"
    plot, (axes,) = new_plot(height=3)
    scores = marks[measure].dropna().to_numpy(float)
    everything = np.concatenate([scores, built_in[measure]])
    is_logarithmic = everything.min() > 0
    spacing = np.geomspace if is_logarithmic else np.linspace
    axes.hist(scores, spacing(everything.min(), everything.max() * 1.05 + 1e-9, 41), color="0.6")
    styles = styles_of(built_in.agent)
    for agent, score in zip(built_in.agent, built_in[measure], strict=True):
        axes.axvline(score, **styles[agent]._asdict())
    if is_logarithmic:
        log_scale(axes, "x")
    axes.set(xlabel="ratio to the floor" if measure == "ratio" else "regret", ylabel="hand-ins")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend(plot, styles, built_in.agent)
    return plot
