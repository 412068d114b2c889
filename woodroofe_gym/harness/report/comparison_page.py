"""The report of a comparison."""

import json

import pandas as pd

from woodroofe_gym.harness.report import glossary, plots, wording
from woodroofe_gym.harness.report.answer import answer, warnings
from woodroofe_gym.harness.report.figure import default_style
from woodroofe_gym.harness.report.grades.sentences import why_table
from woodroofe_gym.harness.report.page import Page, notebook_html
from woodroofe_gym.harness.storage.results import Results

DEFINITIONS = (
    "A step is inferior when it differs from the oracle's, and then costs |{x} - theta| in regret. "
    "The 95th percentile is that of regret per run. A run is stuck if it never pulls arm 1 in "
    "the second half of the episode, though the oracle does on over a tenth of those steps."
)
THRESHOLDS = (
    "The value of {x} above which each trained agent pulls arm 1, against the best threshold for "
    "the same history, at four steps of validation episodes. The diagonal is perfect play; points "
    "below it pull too readily. Both are clipped to the range of {x}."
)
GRADES = (
    "Each move is graded against the optimal threshold for the agent's own history. Waiting when "
    "{x} is above it is under-pulling, and pulling when {x} is below it is over-pulling. Either "
    "costs the distance from {x} to the threshold. Their sum is the agent's excess over the floor."
)
_SPREAD = ["inferior steps", "95th percentile", "stuck %", "runs"]


@default_style()
def comparison_page(results: Results) -> str:
    page = Page(f"Comparison on {results.manifest['settings']['env']}")
    page.answer(answer(results))
    page.text(glossary.problem_sentences(results.manifest["settings"]["keywords"]))
    page.text(wording.heading(results))
    add_ranking(page, results)
    if len(results.losses):
        _add_grades(page, results)
    if len(results.summary):
        _add_regret(page, results)
    _add_training(page, results)
    _add_pairs(page, results)
    _add_settings(page, results)
    return page.html()


@default_style()
def comparison_in_notebook(results: Results) -> str:
    table = wording.brief_table(results).assign(knew=results.summary.knew)
    texts = [answer(results), *warnings(results)]
    notes = [f"{wording.heading(results)}. {' '.join(wording.notes(results))}"]
    return notebook_html(table, plots.curves(results) if len(table) else None, texts, notes)


def add_ranking(page: Page, results: Results) -> None:
    for warning in warnings(results):
        page.text(warning, warning=True)
    table = wording.summary_table(results)
    page.table(table.drop(columns=_SPREAD, errors="ignore"))
    page.text(" ".join(wording.notes(results)))
    page.items(glossary.explanations(results.summary.knew))
    page.table(table.filter(["agent", *_SPREAD]), "Inferior steps, the tail and stuck runs")


def _add_grades(page: Page, results: Results) -> None:
    page.heading("Why each agent loses")
    page.text(GRADES.format(x=wording.response_name(results)))
    page.table(why_table(results))
    page.image(
        plots.PLOTS["losses"](results).png(),
        "Each agent's excess stands beside its name. Left: how it splits. Right: how it builds up "
        "over the episode, from none to all of it; the steeper, the more is lost there.",
    )
    page.image(
        plots.PLOTS["choices"](results).png(),
        "The share of moves that differ from the optimal one, in the first runs. The grey strip "
        "stands for all moves. The optimal policy waits left of 0 and pulls right of it; mistakes "
        "near 0 cost little, and the scale is finest there.",
    )


def _add_regret(page: Page, results: Results) -> None:
    page.heading("Regret over the episode, and over runs")
    page.text(DEFINITIONS.format(x=wording.response_name(results)))
    page.image(plots.curves(results).png(), "The plain mean of cumulative regret, with 95% bands.")
    page.image(
        plots.boxes(results).png(),
        "Boxes span the quartiles, with a bar at the median. Whiskers reach the 5th and 95th "
        "percentiles. The diamond is the mean, and the cross the worst run. Log scales above 1.",
    )


def _add_training(page: Page, results: Results) -> None:
    if len(results.seeds) or len(results.thresholds):
        page.heading("Trained agents")
    if len(results.training):
        page.image(
            plots.training(results).png(),
            "One curve for each training seed, on validation episodes, with 95% bands. "
            "Horizontal lines are the scores of the best untrained agents.",
        )
    if len(results.thresholds):
        caption = THRESHOLDS.format(x=wording.response_name(results))
        page.image(plots.thresholds(results).png(), caption)
    page.table(wording.seeds_table(results), "Each training seed")


def _add_pairs(page: Page, results: Results) -> None:
    paired = wording.paired_table(results)
    if len(paired):
        page.heading("Paired differences")
        page.text(
            "Agents met the same episodes, so a difference is more precise than either mean. "
            "Each interval holds on its own. The ranks allow for the number of pairs, so they may "
            "show a tie where an interval here leaves out 0."
        )
        leader = paired.minus == paired.minus[0]
        page.table(paired[leader], f"Each agent minus {paired.minus[0]}")
        page.table(paired[~leader], "All other pairs")


def _add_settings(page: Page, results: Results) -> None:
    page.heading("Settings")
    manifest, names = results.manifest, wording.marked_names(results)
    settings = [*manifest["settings"].items(), ("versions", manifest["versions"])]
    for agent in manifest["agents"]:
        if agent["mode"]:
            settings.append((names.get(agent["name"], agent["name"]), agent["settings"]))
    rows = [{"setting": name, "value": f"{json.dumps(value):.600}"} for name, value in settings]
    page.table(pd.DataFrame(rows), "As in manifest.json")
