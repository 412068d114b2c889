"""The leaderboard's picture: in each track, the best hand-written rules against the best RL."""

from collections.abc import Collection, Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.style import (
    FLOOR_LINE,
    WIDTH,
    Plot,
    legend,
    log_scale,
    new_plot,
    plain,
)
from woodroofe_gym.studies.suite.definition import BAYESIAN, PAPER_POLICIES, RL, SUITE

_PAPER, _RULE, _RL, _YOURS = (
    "the paper's best policy",
    "best rule not told of a drift or fold",
    "best RL, trained for millions of steps",
    "yours",
)
_COLOURS = {_PAPER: "#9cc7e4", _RULE: "#0072b2", _RL: "#d55e00", _YOURS: "#e6b800"}
_TITLES = {False: "The paper's model is right", True: "The paper's model is wrong"}
_MOST_OF_YOURS = 3
_LEFT_END = 0.9
Bar = tuple[str, wording.Row]  # Its kind, and the agent's row of the standings.


def leaderboard_plot(standings: pd.DataFrame, yours: Collection[str]) -> Plot:
    standings = standings[standings["rank"].notna()]
    wrong = {track.name for track in SUITE.tracks if track.problem.drift or track.problem.fold}
    sides: dict[bool, dict[str, list[Bar]]] = {}
    for track, rows in standings.groupby("track", sort=False):
        bars = list(_bars(rows, yours, track in wrong))
        sides.setdefault(track in wrong, {})[str(track)] = bars
    lines = max(
        (sum(len(bars) + 1.4 for bars in side.values()) for side in sides.values()), default=1
    )
    width = WIDTH if len(sides) > 1 else WIDTH / 1.7
    plot, panels = new_plot(1, max(1, len(sides)), 1 + 0.24 * lines, width)
    drawn = [bar for side in sides.values() for bars in side.values() for bar in bars]
    highest = max([2.0, *(row["ratio"] for _, row in drawn)])
    for axes, (is_wrong, tracks) in zip(panels, sides.items(), strict=False):
        _draw(axes, tracks, highest, lines)
        axes.set_title(_TITLES[is_wrong], fontweight="bold", size=12)
    kinds = {kind for kind, _ in drawn}
    key = [Patch(color=colour, label=kind) for kind, colour in _COLOURS.items() if kind in kinds]
    exact = Line2D([], [], label="the exact rule, told the true model", **FLOOR_LINE)
    legend(plot, {}, [], [*key, exact])
    return plot


def _bars(rows: pd.DataFrame, yours: Collection[str], model_is_wrong: bool) -> Iterator[Bar]:
    ours = rows[~rows.agent.isin(yours)]
    names = ours.agent.map(lambda agent: agent.partition(":")[0])
    is_rule = ~names.isin((*RL, *BAYESIAN) if model_is_wrong else RL)
    groups = {
        _PAPER: ours[names.isin(PAPER_POLICIES)],
        _RULE: ours[is_rule],
        _RL: ours[names.isin(RL)],
    }
    for kind, group in groups.items():
        yield from ((kind, row) for row in group.nsmallest(1, "ratio").to_dict("records"))
    for row in rows[rows.agent.isin(yours)].head(_MOST_OF_YOURS).to_dict("records"):
        yield _YOURS, row


def _draw(axes: Axes, tracks: dict[str, list[Bar]], highest: float, lines: float) -> None:
    place = 0.0
    for track, bars in tracks.items():
        axes.text(1.06, place, _verdict(track, dict(bars)), va="center", fontweight="bold")
        for kind, row in bars:
            place += 1
            ratio = max(row["ratio"], _LEFT_END)
            axes.barh(place, ratio - _LEFT_END, 0.8, _LEFT_END, color=_COLOURS[kind])
            name = row["agent"].replace(":weights=shipped", "").replace(":weights=", ", ")
            name = plain(name if len(name) <= 24 else f"...{name[-21:]}")
            label = f"{wording.number(row['ratio'])}  {name}"
            axes.text(1.06 * max(ratio, 1), place, label, va="center", size=9)
        place += 1.4
    axes.axvline(1, **FLOOR_LINE)
    axes.set(xlim=(_LEFT_END, highest**1.3 * 2), ylim=(lines - 0.7, -0.7), yticks=[])
    axes.set_xlabel("regret over the least possible (log scale)")
    axes.grid(visible=False)
    log_scale(axes, "x")


def _verdict(track: str, best: dict[str, wording.Row]) -> str:
    track = track.capitalize()
    if _RULE not in best or _RL not in best:
        return track
    if best[_RULE]["ratio_high"] < best[_RL]["ratio_low"]:
        return f"{track}: structure wins"
    if best[_RL]["ratio_high"] < best[_RULE]["ratio_low"]:
        return f"{track}: RL wins"
    return f"{track}: too close to call"
