"""The page that one student gets back. It is made of nothing that names a classmate or the seed."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.answer import why
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.style import PHONE_WIDTH, Plot, default_style, new_plot
from woodroofe_gym.studies.marking.play import BUILT_IN, LOSSES, MARKED, Mark

_RATIO = (
    "Even the best agent has some regret, because it must learn theta. The ratio is your regret "
    "divided by that least possible regret, so 1 is perfect and lower is better."
)
_GRADES = (
    "Each move was compared with the best move after the same history. Under-pulling is waiting "
    "when a pull was better, and over-pulling is the opposite. Together they are the excess: the "
    "regret beyond the least possible."
)


@default_style()
def feedback_page(student: str, mark: Mark, task: str, built_in: list[dict[str, Any]]) -> str:
    page = Page(f"Feedback for {student}")
    has_floor = not np.isnan(built_in[0]["ratio"])
    if mark.status != MARKED:
        page.answer("Your hand-in has no mark.")
    elif has_floor:
        page.answer(f"Your agent's ratio is {wording.ratio(mark.scores)}.")
    else:
        page.answer(f"Your agent's regret is {wording.interval(mark.scores, 'expected_regret')}.")
    for remark in mark.remarks:
        page.text(remark, warning=True)
    page.text(f"Entered: {mark.entered}. {task}" if mark.entered else task)
    if has_floor:
        page.text(_RATIO)
    if mark.losses.get("step"):
        page.heading("Why it loses")
        page.text(why(pd.DataFrame(mark.losses)))
        page.text(_GRADES)
        page.image(_losses_plot(mark.losses), "How the excess builds up over the episode.")
    page.heading("Built-in agents on the same episodes")
    rows = [row | {"about": BUILT_IN[row["agent"]]} for row in built_in]
    if mark.status == MARKED:
        rows.append({"agent": "your agent", "about": "", **mark.scores})
    rows.sort(key=lambda row: row["expected_regret"])
    page.table(pd.DataFrame([score_cells(row) | {"about": row["about"]} for row in rows]))
    page.text("Brackets hold 95% intervals.")
    return page.html()


def score_cells(row: wording.Row, name: str = "agent") -> dict[str, str]:
    """A row's name and scores in rounded numbers. Where there is no floor, only its regret."""
    if "expected_regret" in row and np.isnan(row.get("ratio", np.nan)):
        return {name: row[name], "regret": wording.interval(row, "expected_regret")}
    cells = {name: row[name], "ratio": wording.ratio(row)}
    for loss in LOSSES:
        cells[loss.replace("_", "-")] = "" if np.isnan(row[loss]) else wording.number(row[loss])
    return cells


def _losses_plot(losses: dict[str, list[float]]) -> Plot:
    plot, (axes,) = new_plot(height=2.8, width=PHONE_WIDTH)
    steps, under, over = ([0.0, *losses[name]] for name in ("step", *LOSSES))
    labels = ["under-pulling", "over-pulling"]
    areas = axes.stackplot(steps, under, over, colors=["#0072b2", "#e69f00"])
    axes.set(xlim=(0, steps[-1]), ylim=(0, None), xlabel="step", ylabel="excess so far")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    plot.legend_below(areas, labels)
    return plot
