"""The ladder: each agent's ratio in each track, by how much it knew."""

import pandas as pd
from matplotlib.lines import Line2D

from woodroofe_gym.harness.report.style import Plot, legend, log_scale, new_plot, plain
from woodroofe_gym.studies.suite.definition import LADDER, WORST_CASE

_TRACKS = {"Meta": ("#0072b2", "o"), "Explore": ("#d55e00", "s"), WORST_CASE: ("#009e73", "^")}


def ladder_plot(standings: pd.DataFrame) -> Plot:
    standings = standings[standings["rank"].notna()]
    present = list(dict.fromkeys(standings.agent))
    rungs = {f"knows {what}": [a for a in names if a in present] for what, names in LADDER.items()}
    rungs["yours"] = [a for a in present if not any(a in names for names in rungs.values())]
    rows = [row for title, names in rungs.items() if names for row in ((title,), *names)]
    plot, (axes,) = new_plot(height=0.8 + 0.23 * len(rows))
    handles = []
    for offset, (track, (colour, marker)) in enumerate(_TRACKS.items(), -1):
        if len(table := standings[standings.track == track]):
            places = [rows.index(agent) + 0.15 * offset for agent in table.agent]
            axes.hlines(places, table.ratio_low, table.ratio_high, colors=colour)
            axes.plot(table.ratio, places, marker, color=colour, markersize=5.5)
            handles.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=track))
    for place, row in enumerate(rows):
        if isinstance(row, tuple):
            axes.axhspan(place - 0.5, place + 0.5, color="#efefef", linewidth=0, zorder=2.5)
            where = axes.get_yaxis_transform()
            axes.text(0.01, place, row[0], transform=where, va="center", fontweight="bold", size=9)
    named = {place: row for place, row in enumerate(rows) if isinstance(row, str)}
    names = [plain(name.removesuffix(":weights=shipped"), 24) for name in named.values()]
    axes.set_yticks(list(named), names)
    axes.axvline(1, color="black", linestyle=":", linewidth=1)
    highest = max([2.0, *standings.ratio])
    axes.set(xlabel="regret over the least possible (log scale)", xlim=(0.9, 1.2 * highest))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    log_scale(axes, "x")
    legend(plot, {}, [], handles)
    return plot
