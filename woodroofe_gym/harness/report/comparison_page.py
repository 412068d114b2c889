"""The report of a comparison."""

import json

import pandas as pd

from woodroofe_gym.harness.report import plots, wording
from woodroofe_gym.harness.report.answer import answer, outlier_warnings, warnings, why
from woodroofe_gym.harness.report.knowledge import explanations
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.style import default_style
from woodroofe_gym.harness.report.table_words import ENCODINGS, words_of
from woodroofe_gym.harness.report.wording import Column, Row
from woodroofe_gym.harness.storage.results import Results

DEFINITIONS = (
    "A step is inferior when it differs from the oracle's, and its regret is then {cost}. "
    "The 95th percentile is that of regret per run. A run is stuck if it never pulls arm 1 in "
    "the second half of the episode, though the oracle does on over a tenth of those steps."
)
THRESHOLDS = (
    "The value of {x} above which each trained agent pulls arm 1, against the best threshold for "
    "the same history, at four steps of validation episodes. The diagonal is perfect play; points "
    "below it pull too readily. Both are clipped to the range of {x}."
)
MODELS = (
    "Each episode draws one model: a drift, which is how fast theta moves, and a fold, which is "
    "where the response bends. Each grid has a cell for each model, with {loss}. Darker is worse, "
    "on one scale for all agents. A cell rests on about {runs:,.0f} runs."
)
GRADES = (
    "Each move is graded against the optimal threshold for the agent's own history. Waiting when "
    "{x} is above it is under-pulling, and pulling when {x} is below it is over-pulling. Either "
    "costs the distance from {x} to the threshold. Their sum is the agent's excess over the floor."
)


def summary_page(results: Results) -> Page:
    """Compose the answer and the main table, with which the report opens."""
    summary, words = results.summary, words_of(results)
    graded = summary.graded.any()

    def score(row: Row) -> str:
        text = wording.interval(row, "expected_regret")
        if graded and not row["graded"]:
            text += " (plain)"
        return f"{text} (!)" if wording.needs_runs(row) else text

    page = Page(f"Comparison on {words.title()}")
    page.texts(words.what_was_played())
    page.answer(answer(results))
    page.background(words.sentences())
    page.text(words.heading(results))
    page.warnings(warnings(summary, results.failures, results.manifest) + outlier_warnings(summary))
    columns = words.score_columns(results, (wording.score_name(results), score))
    page.table(wording.table(summary, wording.RANK, wording.AGENT, *columns, wording.KNEW))
    if len(summary) == 1:
        page.table(_seeds_table(results))
    if len(results.yardsticks):
        _add_yardsticks(page, results)
    page.text(" ".join(wording.notes(results, words.floor_caveats())))
    page.items(explanations(summary.to_dict("records")))
    return page


@default_style()
def comparison_page(results: Results) -> str:
    page = summary_page(results)
    page.table(words_of(results).encodings(), ENCODINGS)
    tail = wording.estimate("95th percentile", "regret_p95")
    columns = wording.AGENT, wording.INFERIOR, tail, wording.STUCK, ("runs", _runs)
    page.table(wording.table(results.summary, *columns), "Inferior steps, the tail and stuck runs")
    if len(results.losses):
        _add_grades(page, results)
    if len(results.summary) and wording.is_mixed(results.manifest["settings"]["keywords"]):
        page.heading("On which models each agent loses")
        loss = "the agent's mean regret there"
        if len(results.losses):
            loss = "how far the agent's expected regret lies above that model's own floor"
        page.text(MODELS.format(loss=loss, runs=results.models.runs.mean()))
        page.image(plots.models(results), "The loss of each agent, by drift and fold.")
    if len(results.summary):
        _add_regret(page, results)
    _add_training(page, results)
    _add_pairs(page, results)
    _add_settings(page, results)
    return page.html()


@default_style()
def comparison_in_notebook(results: Results) -> str:
    plot = plots.curves(results) if len(results.summary) else None
    return summary_page(results).notebook_html(plot)


def _add_yardsticks(page: Page, results: Results) -> None:
    name = "yardstick", lambda row: row["rule"]
    regret = wording.estimate(wording.regret_name(results), "regret")
    columns = name, wording.EARNED, wording.RELATIVE_REGRET, regret
    page.table(wording.table(results.yardsticks, *columns))
    page.text(" ".join(words_of(results).notes_on_scores(results)))


def _add_grades(page: Page, results: Results) -> None:
    page.heading("Why each agent loses")
    page.text(GRADES.format(x=words_of(results).response_name()))
    curves = dict(list(results.losses.groupby("agent")))
    reason = "why", lambda row: why(curves[row["agent"]])
    page.table(wording.table(results.summary[results.summary.graded], wording.AGENT, reason))
    page.image(
        plots.losses(results),
        "Each agent's excess stands beside its name. Left: how it splits. Right: how it builds up "
        "over the episode, from none to all of it; the steeper, the more is lost there.",
    )
    page.image(
        plots.choices(results),
        "The share of moves that differ from the optimal one, in the first runs. The grey strip "
        "stands for all moves. The optimal policy waits left of 0 and pulls right of it; mistakes "
        "near 0 cost little, and the scale is finest there.",
    )


def _add_regret(page: Page, results: Results) -> None:
    page.heading("Regret over the episode, and over runs")
    page.text(DEFINITIONS.format(cost=words_of(results).cost_of_a_mistake()))
    page.image(plots.curves(results), "The plain mean of cumulative regret, with 95% bands.")
    page.image(
        plots.boxes(results),
        "Boxes span the quartiles, with a bar at the median. Whiskers reach the 5th and 95th "
        "percentiles. The diamond is the mean, and the cross the worst run. Log scales above 1.",
    )


def _add_training(page: Page, results: Results) -> None:
    if len(results.seeds) or len(results.thresholds):
        page.heading("Trained agents")
    if len(results.training):
        caption = "One curve for each training seed, on validation episodes, with 95% bands. "
        if plots.validates_on_other_rows(results):
            caption += "Those have other rows than the scores above, so the levels differ."
        else:
            caption += "Horizontal lines are the scores of the best untrained agents."
        page.image(plots.training(results), caption)
    if len(results.thresholds):
        caption = THRESHOLDS.format(x=words_of(results).response_name())
        page.image(plots.thresholds(results), caption)
    page.table(_seeds_table(results), "Each training seed")


def _add_pairs(page: Page, results: Results) -> None:
    paired = wording.table(
        results.paired,
        _name_in(results, "agent", "agent"),
        _name_in(results, "minus", "other"),
        wording.estimate(wording.score_name(results), "expected_regret"),
        wording.INFERIOR,
        ("shared runs", lambda row: str(row["runs"])),
        ("its regret is", _verdict),
    )
    if len(paired):
        page.heading("Paired differences")
        page.text(
            "Each difference is taken episode by episode, on those that both agents played. "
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


def _seeds_table(results: Results) -> pd.DataFrame:
    return wording.table(
        results.seeds,
        _name_in(results, "agent", "agent"),
        ("training seed", lambda row: str(row["train_seed"])),
        wording.estimate(wording.score_name(results), "expected_regret"),
        wording.RATIO,
    )


def _name_in(results: Results, title: str, column: str) -> Column:
    names = wording.marked_names(results)
    return title, lambda row: names[row[column]]


def _runs(row: Row) -> str:
    return f"{row['runs']} x {row['train_seeds']}" if row["train_seeds"] > 1 else str(row["runs"])


def _verdict(row: Row) -> str:
    low, high = row["expected_regret_low"], row["expected_regret_high"]
    if low == high == 0:
        return "the same"
    if low > 0:
        return "higher"
    return "lower" if high < 0 else "unresolved"
