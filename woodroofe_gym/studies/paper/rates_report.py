"""The words and rounded tables of `rates`."""

import math

import pandas as pd

from woodroofe_gym.harness.report.glossary import problem_sentences
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.harness.report.wording import interval, number
from woodroofe_gym.studies.paper.horizons import MEASURES
from woodroofe_gym.studies.paper.rates_plots import alpha_name
from woodroofe_gym.studies.study import Study, Tables

_FIT = (
    "The exponent is the slope of ln mean against ln n over the last tenfold of horizons, with a "
    "95% bootstrap interval. Beside it is the upper rate of Remark 3 or 4, and that rate's slope "
    "over the same span: a logarithm has a small slope that is not 0. Remark 3 is proved for "
    "delta=theorem, and Remark 4 for a smaller q than 1/12."
)
_NO_PROOF = (
    "The paper found no single policy that is good at both small and large alpha. The table "
    "compares adaptive's regret at the longest horizon with that of the better of the paper's two "
    "policies. This is a simulation at theta = 0, not a proof."
)


def main_table(tables: Tables) -> pd.DataFrame:
    regret = _growth(tables, "regret")
    return regret[regret.agent != "myopic"].drop(columns="regime")


def terminal_text(tables: Tables) -> str:
    return (
        text_table(main_table(tables), key_columns=2)
        + "".join(map(paragraph, [_FIT, *lone_runs(tables)]))
        + "\n"
        + text_table(_adaptive(tables))
        + paragraph(_NO_PROOF)
        + paragraph(_pair_finding(tables))
    )


def page(study: Study, runs: int, seed: int) -> Page:
    tables, report = study.tables, Page("How the margin sets the rate")
    report.text(problem_sentences())
    report.text(
        f"WoodroofeMargin-v0 with theta = 0 and sigma = 1; {runs} runs, seed {seed}. A larger "
        "alpha puts fewer covariates near theta; at infinity they are -1 or +1. The regime names "
        "the least growth that any policy can have in the worst case."
    )
    for text in (_FIT, *lone_runs(tables)):
        report.text(text)
    for measure in reversed(MEASURES):
        report.heading(f"Growth of {MEASURES[measure]}")
        caption = "Log scales, with 95% bands. Myopic grows linearly, and runs off the top."
        report.image(study.figures[measure].png(), caption)
        report.table(_growth(tables, measure))
    report.heading("One policy for every alpha?")
    report.text(_NO_PROOF)
    report.table(_adaptive(tables))
    report.heading("Worst case over theta")
    report.text(
        "The covariate law is fixed while theta varies, so away from 0 a law with a density has "
        "margin exponent 1. Each interval is that of the worst grid point."
    )
    report.image(study.figures["thetas"].png(), "Mean regret on a log scale, with 95% bands.")
    for measure in reversed(MEASURES):
        report.table(_worst_case(tables, measure))
    report.heading("Theorem 3's hard pair")
    report.text(
        "For each horizon, the proof builds two problems that are too alike to tell apart. The "
        "bound is on the worse of the two, and either one alone may lie below it. "
        + _pair_finding(tables)
    )
    report.image(
        study.figures["hard_pair"].png(), "C* = 1 and sigma = 1. Log scales, with 95% bands."
    )
    report.heading("The upper bounds")
    bounds = tables["bounds"].dropna(subset="bound")
    report.text(
        "Theorems 1 and 2 for uniform covariates (alpha = 1, C* = 1, x0 = 1/4, p = 1/2), beside "
        "policies that meet their conditions. A bound is vacuous where it exceeds the cost of "
        f"getting every step wrong: here, at {bounds.vacuous.sum()} of {len(bounds)} points. "
        "Theorem 2 applies from n = nu_0 on. Theorem 4 gives the rate ln n but no constant, so it "
        "is not drawn."
    )
    report.image(study.figures["bounds"].png(), "Log scales. The bounds cover the whole class.")
    return report


def _growth(tables: Tables, measure: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "alpha": alpha_name(row["alpha"]),
            "agent": row["agent"],
            "regime": row["regime"],
            f"{MEASURES[measure]} at {row['horizon']}": interval(row, "mean"),
            "fitted exponent": "{:.2f} [{:.2f}, {:.2f}]".format(
                *(round(row[f"exponent{end}"], 2) + 0.0 for end in ("", "_low", "_high"))
            ),
            "paper's rate": row["paper_rate"],
            "its slope": ""
            if math.isnan(row["paper_exponent"])
            else f"{row['paper_exponent']:.2f}",
        }
        for row in tables["growth"].fillna({"paper_rate": ""}).to_dict("records")
        if row["measure"] == measure
    )


def lone_runs(tables: Tables) -> list[str]:
    """A warning for each agent whose mean regret owes over a tenth to a single run."""
    regret = tables["growth"][tables["growth"].measure == "regret"]
    carried = regret[regret.mean_without_worst_run < 0.9 * regret["mean"]]
    return [
        f"A single run accounts for much of {agent}'s regret, as happens when the first pulls "
        "are very unlucky. That widens its intervals, and favours its rivals. Without its worst "
        "run, its mean would be "
        + ", ".join(
            f"{number(mean)} at alpha = {alpha_name(alpha)}"
            for mean, alpha in zip(rows.mean_without_worst_run, rows.alpha, strict=True)
        )
        + ". The tables and plots keep every run."
        for agent, rows in carried.groupby("agent", sort=False)
    ]


def _adaptive(tables: Tables) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "alpha": alpha_name(row["alpha"]),
            "the better policy": row["other"],
            "adaptive's regret as a share of that": interval(row, "ratio"),
        }
        for row in tables["adaptive"].to_dict("records")
    )


def _worst_case(tables: Tables, measure: str) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {}
    for row in tables["worst_case"].to_dict("records"):
        if row["measure"] == measure:
            cells = rows.setdefault(
                row["agent"], {f"worst {MEASURES[measure]} (at theta)": row["agent"]}
            )
            cells[f"alpha = {alpha_name(row['alpha'])}"] = (
                f"{interval(row, 'mean')} ({row['theta']:g})"
            )
    return pd.DataFrame(rows.values())


def _pair_finding(tables: Tables) -> str:
    pairs = tables["hard_pair"]
    above, nearest = (pairs.mean_low > pairs.bound).sum(), (pairs["mean"] / pairs.bound).min()
    return (
        f"On Theorem 3's hard pair, {above} of {len(pairs)} scores lie clearly above the lower "
        f"bound; the nearest is {number(nearest)} times the bound."
    )
