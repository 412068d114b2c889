"""The leaderboard's picture: a hand-written rule beside RL, at each level of knowledge."""

from collections.abc import Collection, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from woodroofe_gym.harness.report import style, wording
from woodroofe_gym.harness.statistics.estimate import Unranked
from woodroofe_gym.studies.suite.definition import SUITE

# The rule and the RL agent of each level. They are the same on every track, whoever wins.
LEVELS = {
    "Made for Meta": ("meta-greedy", "recurrent-ppo:weights=meta"),
    "Made for each track": ("bayes-optimal", "recurrent-ppo:weights=shipped"),
    "Made for Mixed": ("model-averaging", "recurrent-ppo:weights=mixed"),
}
# Standings that were stored before 0.5.0 have no row for meta-greedy.
_EARLIER_LEVELS = {
    "Made for the paper's model": ("adaptive", "recurrent-ppo:weights=meta"),
    **dict(list(LEVELS.items())[1:]),
}
_WORST_CASE = {"Made for the worst case": ("minimax", "ppo:weights=adversarial")}
_RULE_AND_RL = ("#0072b2", "#d55e00")
_YOURS = ("#e6b800", "#009e73", "#cc79a7", "#664400")
_LEFT_END = 0.8


def leaderboard_plot(standings: pd.DataFrame, yours: Collection[str]) -> style.Plot:
    """Draw the Bayes tracks, or the worst case where it is the only track."""
    rows = standings[standings.unranked.isin(["", Unranked.TOLD_MODEL])]
    is_bayes = rows.track.isin(track.name for track in SUITE.tracks if not track.thetas)
    levels = _WORST_CASE
    if is_bayes.any():
        rows = rows[is_bayes]
        built_in = set(rows.agent) - set(yours)
        levels = LEVELS if "meta-greedy" in built_in else _EARLIER_LEVELS
    groups: list[tuple[str, Sequence[str], Sequence[str]]] = [
        (title, pair, _RULE_AND_RL) for title, pair in levels.items() if rows.agent.isin(pair).any()
    ]
    if mine := list(rows.agent[rows.agent.isin(yours)].unique()):
        title = "Yours" if len(mine) <= len(_YOURS) else f"The first {len(_YOURS)} of yours"
        groups.append((title, mine[: len(_YOURS)], _YOURS))
    rows = rows[rows.agent.isin(agent for _, agents, _ in groups for agent in agents)]
    shape = (2, 2) if len(groups) == 4 else (1, max(1, len(groups)))
    bars = max(2, min(len(mine), len(_YOURS)))
    height = shape[0] * (1 + 0.2 * bars + 0.24 * bars * rows.track.nunique())
    width = style.WIDTH if len(groups) > 1 else style.PHONE_WIDTH
    plot, panels = style.new_plot(*shape, height, width)
    for axes, group in zip(panels, groups, strict=False):
        _draw(axes, rows, *group, bars)
    key = [axes.axvline(1, label="the floor", **style.FLOOR_LINE) for axes in panels][:1]
    if "Mixed" in set(rows.track):
        key[0].set_label("the floor; on Mixed, no ranked agent can reach it")
    told = Patch(facecolor="white", edgecolor="grey", label="told each episode's model: no rank")
    style.legend(plot, {}, [], [*key, told] if (rows.unranked != "").any() else key)
    return plot


def _draw(
    axes: Axes,
    rows: pd.DataFrame,
    title: str,
    agents: Sequence[str],
    colours: Sequence[str],
    bars: int,
) -> None:
    """Draw a bar for each agent and track. Each track has room for `bars` of them."""
    tracks, thickness, key = list(rows.track.unique()), 0.8 / bars, []
    for order, (agent, colour) in enumerate(zip(agents, colours, strict=False)):
        for row in rows[rows.agent == agent].to_dict("records"):
            y = tracks.index(row["track"]) + thickness * (order - (len(agents) - 1) / 2)
            end, fill = max(row["ratio"], _LEFT_END), "white" if row["unranked"] else colour
            axes.barh(y, end - _LEFT_END, 0.9 * thickness, _LEFT_END, color=fill, edgecolor=colour)
            axes.text(1.08 * max(end, 1), y, wording.number(row["ratio"]), va="center", size=9)
        if agent in set(rows.agent):
            key.append(Patch(color=colour, label=style.plain(wording.shortened(agent, 30))))
    axes.set_title(title, fontweight="bold", size=10, pad=8 + 14 * bars)
    look = {"frameon": False, "fontsize": 9, "handlelength": 1, "borderaxespad": 0}
    axes.legend(handles=key, loc="lower left", bbox_to_anchor=(-0.04, 1), **look)
    axes.set(xlim=(_LEFT_END, 2.2 * max(2, rows.ratio.max())), ylim=(len(tracks) - 0.5, -0.5))
    axes.set(yticks=range(len(tracks)), yticklabels=tracks, xlabel="ratio to the floor (log scale)")
    axes.grid(visible=False)
    style.log_scale(axes, "x")
