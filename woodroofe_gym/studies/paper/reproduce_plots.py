"""Figures 1 to 3 of the paper, and the sweep over q."""

from fractions import Fraction

import pandas as pd

from woodroofe_gym.harness.report.style import Plot, band, legend, log_scale, new_plot, styles_of
from woodroofe_gym.studies.paper.claims import FORCED, NEARLY, POLICIES
from woodroofe_gym.studies.paper.horizons import MEASURES

_STYLES = styles_of(POLICIES)


def as_fraction(q: float) -> str:
    return str(Fraction(q).limit_denominator(1000))


def figure1(means: pd.DataFrame) -> Plot:
    return _against_horizon(means, MEASURES)


def figure2(means: pd.DataFrame) -> Plot:
    return _against_horizon(means, {"regret": "regret"})


def figure3(runs: pd.DataFrame) -> Plot:
    plot, panels = new_plot(1, 2)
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
        log_scale(axes, "y")
    return plot


def sweep(table: pd.DataFrame) -> Plot:
    plot, (axes,) = new_plot(height=3.6)
    band(axes, table.q, table, "regret", _STYLES[FORCED])
    band(axes, table.q, table, "nearly_myopic", _STYLES[NEARLY])
    log_scale(axes, "x")
    labels = [as_fraction(q) + "\n(the paper's)" * (q == 1 / 12) for q in table.q]
    axes.set_xticks(table.q, labels)
    axes.set(xlabel="q of forced sampling (log scale)", ylabel="mean regret", ylim=(0, None))
    legend(plot, _STYLES, [NEARLY, FORCED])
    return plot


def _against_horizon(means: pd.DataFrame, measures: dict[str, str]) -> Plot:
    plot, panels = new_plot(1, len(measures))
    for axes, (measure, name) in zip(panels, measures.items(), strict=True):
        for agent in POLICIES:
            rows = means[means.agent == agent]
            band(axes, rows.horizon, rows, measure, _STYLES[agent])
        axes.set(xlabel="horizon n", ylabel=f"mean {name} (log scale)")
        log_scale(axes, "y")
    legend(plot, _STYLES, POLICIES)
    return plot
