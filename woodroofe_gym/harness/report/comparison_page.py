"""The report of a comparison."""

import json

import pandas as pd

from woodroofe_gym.harness.report import plots, wording
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.storage.results import Results

DEFINITIONS = (
    "A step is inferior when it differs from the oracle's, and then costs |X - theta| in regret. "
    "The 95th percentile is that of regret per run. A run is stuck if it never pulls arm 1 in "
    "the second half of the episode, though the oracle does on over a tenth of those steps."
)
THRESHOLDS = (
    "The covariate above which each trained agent pulls arm 1, against the best threshold for the "
    "same history, at four steps of validation episodes. The diagonal is perfect play; points "
    "below it pull too readily. Both are clipped to the range of the covariates."
)


def comparison_page(results: Results) -> str:
    page = Page(f"Comparison on {results.manifest['settings']['env']}")
    page.text(wording.heading(results))
    add_ranking(page, results)
    page.text(DEFINITIONS)
    if len(results.summary):
        _add_plots(page, results)
    paired = wording.paired_table(results)
    if len(paired):
        page.heading("Paired differences")
        page.text(
            "Agents met the same episodes, so a difference is known better than either mean. "
            "Each interval holds on its own; they are not adjusted for the number of pairs."
        )
        leader = paired.minus == paired.minus[0]
        page.table(paired[leader])
        page.table(paired[~leader], "All other pairs")
    page.heading("Settings")
    manifest = results.manifest
    settings = manifest["settings"] | {"versions": manifest["versions"]}
    names = wording.marked_names(results)
    for agent in manifest["agents"]:
        if agent["mode"]:
            settings[names.get(agent["name"], agent["name"])] = agent["settings"]
    rows = [{"setting": k, "value": f"{json.dumps(v):.600}"} for k, v in settings.items()]
    page.table(pd.DataFrame(rows), "As in manifest.json")
    return page.html()


def add_ranking(page: Page, results: Results) -> None:
    for warning in wording.warnings(results):
        page.text(warning, warning=True)
    page.table(wording.summary_table(results))
    page.text(" ".join(wording.notes(results)))


def _add_plots(page: Page, results: Results) -> None:
    page.heading("Regret over the episode")
    page.image(plots.curves(results).png(), "Mean cumulative regret, with 95% bands.")
    page.heading("Spread over runs")
    page.image(
        plots.boxes(results).png(),
        "Boxes span the quartiles, with a bar at the median. Whiskers reach the 5th and 95th "
        "percentiles. The diamond is the mean, and the cross the worst run.",
    )
    if len(results.training):
        page.heading("Training")
        page.image(
            plots.training(results).png(),
            "One curve for each training seed, on validation episodes, with 95% bands. "
            "Level lines are the other agents' means from the table above.",
        )
        page.table(wording.seeds_table(results))
    if len(results.thresholds):
        page.heading("Learned thresholds")
        page.image(plots.thresholds(results).png(), THRESHOLDS)
