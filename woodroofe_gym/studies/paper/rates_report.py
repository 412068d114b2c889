"""The report of `rates`."""

import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from woodroofe_gym.harness.report import style, wording
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.style import FLOOR_LINE, Plot
from woodroofe_gym.harness.report.wording import Column, Row, interval, number
from woodroofe_gym.studies.paper.growth import regime
from woodroofe_gym.studies.paper.horizons import MEASURES
from woodroofe_gym.studies.study import Record, Tables

TABLES = ("curves", "growth", "adaptive", "thetas", "worst_case", "hard_pair", "bounds")
FIGURES = ("regret", "inferior", "thetas", "hard_pair", "bounds")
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
_ALPHA: Column = "alpha", lambda row: _alpha_name(row["alpha"])
Styles = dict[str, style.LineStyle]


@style.default_style()
def compose(tables: Tables, record: Record) -> Page:
    curves, fits, pairs = tables["curves"], tables["growth"], tables["hard_pair"]
    styles = style.styles_of([*curves.agent, *tables["bounds"].agent])
    page = Page("How the margin sets the rate")
    page.background(wording.problem_sentences())
    page.text(
        f"WoodroofeMargin-v0 with theta = 0 and sigma = 1; {record['runs']} runs, seed "
        f"{record['seed']}. A larger alpha puts fewer covariates near theta; at infinity they are "
        "-1 or +1. The regime names the least growth that any policy can have in the worst case."
    )
    leading = fits[(fits.measure == "regret") & (fits.agent != "myopic")]
    page.table(_growth_table(leading).drop(columns="regime"))
    page.text(_FIT)
    page.warnings(lone_runs(tables))
    page.text(_NO_PROOF)
    share = wording.estimate("adaptive's regret as a share of that", "ratio")
    better = "the better policy", lambda row: row["other"]
    page.table(wording.table(tables["adaptive"], _ALPHA, better, share))
    above, nearest = (pairs.mean_low > pairs.bound).sum(), (pairs["mean"] / pairs.bound).min()
    page.text(
        f"On Theorem 3's hard pair, {above} of {len(pairs)} scores lie clearly above the lower "
        f"bound; the nearest is {number(nearest)} times the bound."
    )
    for measure in reversed(MEASURES):
        page.heading(f"Growth of {MEASURES[measure]}")
        caption = "Log scales, with 95% bands. Myopic grows linearly, and runs off the top."
        page.image(_growth_plot(curves, measure, styles), caption, measure)
        page.table(_growth_table(fits[fits.measure == measure]))
    page.heading("Worst case over theta")
    page.text(
        "The distribution of X is fixed while theta varies, so away from 0 one with a density has "
        "margin exponent 1. Each interval is that of the worst grid point."
    )
    caption = "Mean regret on a log scale, with 95% bands."
    page.image(_thetas_plot(tables["thetas"], styles), caption, "thetas")
    for measure in reversed(MEASURES):
        page.table(_worst_case(tables, measure))
    page.heading("Theorem 3's hard pair")
    page.text(
        "For each horizon, the proof builds two problems that are too alike to tell apart. The "
        "bound is on the worse of the two, and either one alone may lie below it."
    )
    caption = "C* = 1 and sigma = 1. Log scales, with 95% bands."
    page.image(_hard_pair_plot(pairs, styles), caption, "hard_pair")
    page.heading("The upper bounds")
    bounds = tables["bounds"].dropna(subset="bound")
    page.text(
        "Theorems 1 and 2 for uniform covariates (alpha = 1, C* = 1, x0 = 1/4, p = 1/2), beside "
        "policies that meet their conditions. A bound is vacuous where it exceeds the cost of "
        f"getting every step wrong: here, at {bounds.vacuous.sum()} of {len(bounds)} points. "
        "Theorem 2 applies from n = nu_0 on. Theorem 4 gives the rate ln n but no constant, so it "
        "is not drawn."
    )
    caption = "Log scales. The bounds cover the whole class."
    page.image(_bounds_plot(tables["bounds"], styles), caption, "bounds")
    return page


def _alpha_name(alpha: float) -> str:
    return "infinity" if alpha == math.inf else f"{alpha:g}"


def _growth_table(fits: pd.DataFrame) -> pd.DataFrame:
    def fitted(row: Row) -> str:
        ends = (round(row[f"exponent{end}"], 2) + 0.0 for end in ("", "_low", "_high"))  # No -0.00.
        return "{:.2f} [{:.2f}, {:.2f}]".format(*ends)

    return wording.table(
        fits.fillna({"paper_rate": ""}),
        _ALPHA,
        ("agent", lambda row: row["agent"]),
        ("regime", lambda row: row["regime"]),
        wording.estimate(f"{MEASURES[fits.measure.iloc[0]]} at {fits.horizon.iloc[0]}", "mean"),
        ("fitted exponent", fitted),
        ("paper's rate", lambda row: row["paper_rate"]),
        ("its slope", lambda row: f"{row['paper_exponent']:.2f}" if row["paper_rate"] else ""),
    )


def lone_runs(tables: Tables) -> list[str]:
    """Warn of each agent whose mean regret owes over a tenth to a single run."""
    regret = tables["growth"][tables["growth"].measure == "regret"]
    carried = regret[regret.mean_without_worst_run < 0.9 * regret["mean"]]
    return [
        f"A single run accounts for much of {agent}'s regret, as happens when the first pulls "
        "are very unlucky. That widens its intervals, and favours its rivals. Without its worst "
        "run, its mean would be "
        + ", ".join(
            f"{number(mean)} at alpha = {_alpha_name(alpha)}"
            for mean, alpha in zip(rows.mean_without_worst_run, rows.alpha, strict=True)
        )
        + ". The tables and plots keep every run."
        for agent, rows in carried.groupby("agent", sort=False)
    ]


def _worst_case(tables: Tables, measure: str) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {}
    for row in tables["worst_case"][tables["worst_case"].measure == measure].to_dict("records"):
        cells = rows.setdefault(
            row["agent"], {f"worst {MEASURES[measure]} (at theta)": row["agent"]}
        )
        cells[f"alpha = {_alpha_name(row['alpha'])}"] = (
            f"{interval(row, 'mean')} ({row['theta']:g})"
        )
    return pd.DataFrame(rows.values())


def _panels(
    plot: Plot, table: pd.DataFrame, by: list[str], x: str, styles: Styles
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Draw each agent in one panel for each group, and let the caller add to it."""
    groups, panels = list(table.groupby(by, sort=False)), list(plot.axes)
    for axes, (_, rows) in zip(panels, groups, strict=False):
        for agent, line in rows.groupby("agent", sort=False):
            style.band(axes, line[x], line, "mean", styles[str(agent)], markersize=4)
        axes.set(xlabel=x, ylabel=f"mean {MEASURES[rows.measure.iloc[0]]}")
        axes.title.set_fontsize(10)
        yield axes, rows
        style.log_scale(axes, "y")
        if x == "horizon":
            style.log_scale(axes, "x", decades_only=True)
    for axes in panels[len(groups) :]:
        axes.remove()


def _growth_plot(curves: pd.DataFrame, measure: str, styles: Styles) -> Plot:
    plot, _ = style.new_plot(2, 3, height=6)
    curves = curves[curves.measure == measure]
    for axes, rows in _panels(plot, curves, ["alpha"], "horizon", styles):
        alpha = rows.alpha.iloc[0]
        axes.title.set_text(f"alpha = {_alpha_name(alpha)}: {regime(measure, alpha)} regime")
        others = rows[rows.agent != "myopic"]["mean"]  # Its straight line would flatten the rest.
        axes.set_ylim(max(others.min(), 0.01) / 1.5, others.max() * 2)
    style.legend(plot, styles, curves.agent.unique())
    return plot


def _thetas_plot(grid: pd.DataFrame, styles: Styles) -> Plot:
    plot, _ = style.new_plot(2, 3, height=6)
    for axes, rows in _panels(plot, grid[grid.measure == "regret"], ["alpha"], "theta", styles):
        axes.title.set_text(
            f"alpha = {_alpha_name(rows.alpha.iloc[0])}, n = {rows.horizon.iloc[0]}"
        )
    style.legend(plot, styles, grid.agent.unique())
    return plot


def _hard_pair_plot(pairs: pd.DataFrame, styles: Styles) -> Plot:
    plot, _ = style.new_plot(2, 3, height=6)
    ordered = pairs.sort_values("measure", kind="stable")
    for axes, rows in _panels(plot, ordered, ["measure", "alpha"], "horizon", styles):
        axes.title.set_text(f"alpha = {_alpha_name(rows.alpha.iloc[0])}, worse of the pair")
        bound = rows.drop_duplicates("horizon")
        axes.plot(bound.horizon, bound.bound, marker="_", **FLOOR_LINE)
    line = Line2D([], [], label="Theorem 3 (a worst-case bound)", **FLOOR_LINE)
    style.legend(plot, styles, pairs.agent.unique(), [line])
    return plot


def _bounds_plot(bounds: pd.DataFrame, styles: Styles) -> Plot:
    plot, _ = style.new_plot(1, 2, height=4.2)
    extra = {"": Line2D([], [], label="every step wrong", **FLOOR_LINE)}
    for axes, rows in _panels(plot, bounds, ["measure"], "horizon", styles):
        for agent, line in rows.dropna(subset="bound").groupby("agent", sort=False):
            theorem = 1 if str(agent).startswith("nearly") else 2
            everywhere = bounds[bounds.agent == agent].dropna(subset="bound").vacuous.all()
            vacuous = "vacuous here" if everywhere else "vacuous above the dots"
            label = f"Theorem {theorem} (worst case; {vacuous})"
            colour = styles[str(agent)].color
            (extra[str(agent)],) = axes.plot(
                line.horizon, line.bound, color=colour, linewidth=3, label=label
            )
        limit = rows.drop_duplicates("horizon")
        axes.plot(limit.horizon, limit.always_wrong, **FLOOR_LINE)
    style.legend(plot, styles, bounds.agent.unique(), list(extra.values()))
    return plot
