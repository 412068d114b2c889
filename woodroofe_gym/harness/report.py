"""The report of a comparison."""

import json

import pandas as pd

from woodroofe_gym.harness import plots, wording
from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.page import Page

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


def comparison_page(comparison: Comparison) -> str:
    page = Page(f"Comparison on {comparison.manifest['settings']['env']}")
    page.text(wording.heading(comparison))
    add_ranking(page, comparison)
    page.text(DEFINITIONS)
    if len(comparison.summary):
        _add_plots(page, comparison)
    paired = wording.paired_table(comparison)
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
    manifest = comparison.manifest
    settings = manifest["settings"] | {"versions": manifest["versions"]}
    settings |= {agent["name"]: agent["settings"] for agent in manifest["agents"] if agent["mode"]}
    rows = [{"setting": k, "value": f"{json.dumps(v):.600}"} for k, v in settings.items()]
    page.table(pd.DataFrame(rows), "As in manifest.json")
    return page.html()


def add_ranking(page: Page, comparison: Comparison) -> None:
    for label, failure in comparison.failures.items():
        page.text(f"{label} failed at {failure}", warning=True)
    page.table(wording.summary_table(comparison))
    page.text(" ".join(wording.notes(comparison)))


def _add_plots(page: Page, comparison: Comparison) -> None:
    page.heading("Regret over the episode")
    page.image(plots.curves(comparison).png(), "Mean cumulative regret, with 95% bands.")
    page.heading("Spread over runs")
    page.image(
        plots.boxes(comparison).png(),
        "Boxes span the quartiles, with a bar at the median. Whiskers reach the 5th and 95th "
        "percentiles. The diamond is the mean, and the cross the worst run.",
    )
    if len(comparison.training):
        page.heading("Training")
        page.image(
            plots.training(comparison).png(),
            "One curve for each training seed, on validation episodes, with 95% bands. "
            "Level lines are the other agents' means from the table above.",
        )
        page.table(wording.seeds_table(comparison))
    if len(comparison.thresholds):
        page.heading("Learned thresholds")
        page.image(plots.thresholds(comparison).png(), THRESHOLDS)
