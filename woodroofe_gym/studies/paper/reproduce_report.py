"""The report of `reproduce`: the verdicts, Figures 1 to 3 of the paper, and the sweep over q."""

from fractions import Fraction

import pandas as pd

from woodroofe_gym.harness.report import style, wording
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.style import Plot
from woodroofe_gym.studies.paper.claims import (
    BOX_HORIZON,
    DEPENDS,
    FORCED,
    METHOD,
    NEARLY,
    POLICIES,
)
from woodroofe_gym.studies.paper.horizons import MEASURES
from woodroofe_gym.studies.study import Record, Tables

FIGURES = ("figure1", "figure2", "figure3", "sweep")
TABLES = ("claims", *FIGURES)
_STYLES = style.styles_of(POLICIES)


@style.default_style()
def compose(tables: Tables, record: Record) -> Page:
    claims, sweep = tables["claims"], tables["sweep"]
    page = Page("Section 4 of Goldenshluger and Zeevi, rerun")
    page.background(wording.problem_sentences())
    page.text(
        "Setup (i) has uniform covariates, and setup (ii) has -1 or +1. theta = 0, sigma = 1, "
        f"delta_t = sqrt(ln t), q = 1/12; {record['runs']} runs, seed {record['seed']}."
    )
    page.table(claims[["claim", "verdict"]])
    for row in claims[claims.verdict == DEPENDS].itertuples():
        page.text(f"{row.claim} {row.evidence}")
    less, more = (
        _values_of_q(sweep[m]) for m in (sweep.difference_high < 0, sweep.difference_low > 0)
    )
    page.text(
        f"At n = {BOX_HORIZON}, forced sampling has clearly less regret than nearly-myopic at "
        f"{less}, and clearly more at {more}."
    )
    page.heading("Evidence")
    page.text(METHOD)
    page.table(claims[["claim", "evidence"]])
    page.heading("Figures 1 to 3")
    caption = "Figure 1. Setup (i): means over runs, with 95% bands."
    page.image(_against_horizon(tables["figure1"], MEASURES), caption, "figure1")
    caption = (
        "Figure 2. Setup (ii): mean regret, with 95% bands. Nearly-myopic has rare, very costly "
        "runs here, and a single one can lift its mean and widen its band."
    )
    page.image(_against_horizon(tables["figure2"], {"regret": "regret"}), caption, "figure2")
    caption = (
        f"Figure 3. Setup (i), n = {BOX_HORIZON}. Whiskers reach 1.5 interquartile ranges, dots "
        "are the runs beyond them, and the diamond is the mean."
    )
    page.image(_boxes(tables["figure3"]), caption, "figure3")
    page.heading("The choice of q")
    page.text(
        "A forced pull costs 0.25 on average in setup (i), and there are about ln(n) / q of them. "
        "A larger q saves that cost, until too few pulls are left to correct a bad estimate."
    )
    page.image(_against_q(sweep), f"Setup (i), n = {BOX_HORIZON}, with 95% bands.", "sweep")
    q = "q", lambda row: _as_fraction(row["q"])
    gap = wording.estimate("minus nearly-myopic's", "difference")
    page.table(wording.table(sweep, q, wording.estimate("regret", "regret"), gap))
    return page


def _as_fraction(q: float) -> str:
    return str(Fraction(q).limit_denominator(1000))


def _values_of_q(rows: pd.DataFrame) -> str:
    return "q = " + ", ".join(map(_as_fraction, rows.q)) if len(rows) else "no q tried"


def _boxes(runs: pd.DataFrame) -> Plot:
    plot, panels = style.new_plot(1, 2)
    for axes, (measure, name) in zip(panels, MEASURES.items(), strict=True):
        for place, agent in enumerate(POLICIES):
            colour = _STYLES[agent].color
            axes.boxplot(
                runs[measure][runs.agent == agent],
                positions=[place],
                widths=0.55,
                patch_artist=True,
                showmeans=True,
                boxprops={"facecolor": colour, "alpha": 0.55},
                medianprops={"color": "black"},
                flierprops={"marker": ".", "markeredgecolor": colour, "markersize": 3},
                meanprops={"marker": "D", "markerfacecolor": "white", "markeredgecolor": "black"},
            )
        axes.set_xticks(range(len(POLICIES)), POLICIES)
        axes.set_ylabel(f"{name} per run (log scale)")
        style.log_scale(axes, "y")
    return plot


def _against_q(table: pd.DataFrame) -> Plot:
    plot, (axes,) = style.new_plot(height=3.6)
    style.band(axes, table.q, table, "regret", _STYLES[FORCED])
    style.band(axes, table.q, table, "nearly_myopic", _STYLES[NEARLY])
    style.log_scale(axes, "x")
    labels = ["1/12\n(the paper's)" if q == 1 / 12 else _as_fraction(q) for q in table.q]
    axes.set_xticks(table.q, labels)
    axes.set(xlabel="q of forced sampling (log scale)", ylabel="mean regret", ylim=(0, None))
    style.legend(plot, _STYLES, [NEARLY, FORCED])
    return plot


def _against_horizon(means: pd.DataFrame, measures: dict[str, str]) -> Plot:
    plot, panels = style.new_plot(1, len(measures))
    for axes, (measure, name) in zip(panels, measures.items(), strict=True):
        for agent in POLICIES:
            rows = means[means.agent == agent]
            style.band(axes, rows.horizon, rows, measure, _STYLES[agent])
        axes.set(xlabel="horizon n", ylabel=f"mean {name} (log scale)")
        style.log_scale(axes, "y")
    style.legend(plot, _STYLES, POLICIES)
    return plot
