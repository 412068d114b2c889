"""The report of a leaderboard."""

from collections.abc import Collection, Iterable, Iterator

import pandas as pd

from woodroofe_gym.harness.report import answer, wording
from woodroofe_gym.harness.report.knowledge import Knowledge, explanations
from woodroofe_gym.harness.report.page import YOURS, Page
from woodroofe_gym.harness.report.style import default_style
from woodroofe_gym.harness.statistics.estimate import Unranked
from woodroofe_gym.studies.study import Record, Tables
from woodroofe_gym.studies.suite import real
from woodroofe_gym.studies.suite.definition import REAL, SUITE, Track, with_tracks
from woodroofe_gym.studies.suite.picture import leaderboard_plot
from woodroofe_gym.studies.sweep_report import sweep_plot

TABLES = ("standings", "leaderboard", "worst_case", "sweep")
FIGURES = ("leaderboard", "sweep", "real")
_INTERVALS = f"Brackets hold 95% intervals. {wording.OPEN_RANK}"
_UNRANKED = (
    "The mean regret in the paper's experiments, at theta = 0, with 95% intervals. It has no "
    "ranks, since X >= 0 would win without learning. RL learns online, on the first 50 episodes. "
    "(!) marks a mean that a few outliers dominate, whose true value may lie above its interval."
)
_TRACKS = (
    "That is the model of Goldenshluger and Zeevi's paper. Some tracks depart from it. A track is "
    "a set of episodes that every agent plays, and its floor is the least regret that any agent "
    "can expect there without being shown theta."
)
_WORST_CASE = (
    "The intervals allow for all values of theta at once. There is no prior here, so thompson and "
    "bayes-myopic use a flat one."
)
_EMPTY_CELLS = (
    "An empty cell means that the agent was not entered on that track, or failed there. Some "
    "built-in agents skip the worst case or play only that, and Mixed has weights=mixed in place "
    "of weights=shipped."
)
_BEST_SEED = (
    "Each built-in agent with weights is the best of three training seeds, chosen on separate "
    "validation episodes."
)
_MOST_NAMED = 5  # Of a user's agents, in the opening sentences.


@default_style()
def compose(tables: Tables, record: Record) -> Page:
    page = Page(f"Leaderboard, suite {record.get('suite', 1)}", record.get("failures", {}))
    if "standings" not in tables:
        return _of_suite_1(page, with_tracks(tables["leaderboard"]))
    standings, summaries = tables["standings"], with_tracks(tables["leaderboard"])
    built_in = {agent for track in SUITE.tracks for agent in track.agents}
    yours = record.get("yours", set(standings.agent) - built_in)  # Suite 2 did not record them.
    page.answer(_answer(standings, yours))
    advice = "Enter your best weights for a sharper rank."
    page.warnings(answer.warnings(standings, page.failures, record, advice))
    is_real = standings.track == REAL
    tracks = [track for track in SUITE.tracks if track.name in record["floors"]]
    if tracks:
        _add_simulated(page, standings[~is_real], tracks, yours)
    if is_real.any():
        real.add_to(page, standings[is_real], summaries[summaries.track == REAL], yours)
    fixed = summaries[summaries.track.isin(each.name for each in SUITE.tracks if not each.ranked)]
    with page.folded("What each agent knew"):
        page.table(_knowledge(pd.concat([standings, fixed.assign(track="fixed theta")]), yours))
        page.items(explanations(pd.concat([standings, fixed]).to_dict("records")))
    if len(fixed):
        page.heading("At a fixed theta")
        page.text(_UNRANKED)
        page.table(_plain_means(fixed, yours))
    if tracks:
        page.heading("Each track in full")
        page.text(_INTERVALS)
    for track in tracks:
        rows, floor = standings[standings.track == track.name], record["floors"][track.name]
        kind = f"minimax floor is {floor:.2f}" if track.thetas else f"Bayes floor is {floor:.3f}"
        regret = wording.estimate("regret", "expected_regret")
        columns = wording.RANK, wording.AGENT, wording.RATIO, regret
        with page.folded(track.name.capitalize()):
            page.text(f"The {kind}. {_WORST_CASE}" if track.thetas else f"The {kind}.")
            if track.problem.is_mixed:
                page.text(wording.OUT_OF_REACH)
            page.table(wording.table(rows, *columns).set_axis(_index(rows.agent, yours)))
            if track.thetas:
                agents = rows.agent[rows.unranked == ""]
                drawn = [*agents[agents.isin(yours)][:4], *agents[~agents.isin(yours)][:6]]
                plot = sweep_plot(tables["sweep"], drawn, floor)
                page.image(plot, "The leading agents and yours.", "sweep")
    return page


def _add_simulated(
    page: Page, standings: pd.DataFrame, tracks: list[Track], yours: Collection[str]
) -> None:
    page.background(wording.problem_sentences())
    page.background(_TRACKS)
    page.items([f"{track.name.capitalize()}: {track.about}" for track in tracks])
    overview = _overview(standings, yours)
    page.table(overview, compact=True)
    page.text(" ".join(_notes(standings, overview)))
    if "Mixed" in set(standings.track):
        page.text(" ".join(_notes_on_mixed(standings[standings.track == "Mixed"])))
    caption = "Rules (blue) beside RL (orange), by what they knew. Shorter is better."
    page.image(leaderboard_plot(standings, yours), caption, "leaderboard")


def _index(agents: Iterable[str], yours: Collection[str]) -> list[str]:
    return [YOURS if agent in yours else "" for agent in agents]


def _notes(standings: pd.DataFrame, overview: pd.DataFrame) -> Iterator[str]:
    yield "A ratio is an agent's regret over the track's floor, so lower is better."
    if "wrong_model" in standings and standings.wrong_model.any():
        yield "A star means that the agent's model is wrong on that track."
    if (overview == "").any(axis=None):
        yield _EMPTY_CELLS
    yield _BEST_SEED


def _notes_on_mixed(rows: pd.DataFrame) -> Iterator[str]:
    yield f"Mixed's floor is special. {wording.OUT_OF_REACH}"
    if (rows.unranked == Unranked.TOLD_MODEL).any():
        yield "A ratio in parentheses is that of an agent that was told them, and has no rank."
    ranked = rows[rows["rank"].notna()].sort_values("ratio")
    if len(ranked):
        yield (
            "The best that a ranked agent can do is unknown, so compare with the best ratio here: "
            f"{_ratio(ranked.ratio.iloc[0])}, by {ranked.agent.iloc[0]}."
        )


def _ratio(value: float) -> str:
    return f"{value:.3f}" if value < 2 else wording.number(value)


def _knowledge(rows: pd.DataFrame, yours: Collection[str]) -> pd.DataFrame:
    """Give each agent one row. A phrase that holds on only some of its tracks names them."""
    phrases = [Knowledge.in_row(row).phrases() for row in rows.to_dict("records")]
    rows = rows.assign(phrase=pd.Series(phrases, rows.index)).explode("phrase")
    knew = {}
    for agent, own in rows.groupby("agent", sort=False):
        tracks = {str(k): list(v.track.unique()) for k, v in own.groupby("phrase", sort=False)}
        always = [phrase for phrase in tracks if len(tracks[phrase]) == own.track.nunique()]
        others = [f"{each} ({', '.join(tracks[each])})" for each in tracks if each not in always]
        knew[str(agent)] = "; ".join(always + others)
    return pd.DataFrame({"agent": list(knew), "knew": list(knew.values())}, _index(knew, yours))


def _plain_means(summaries: pd.DataFrame, yours: Collection[str] = ()) -> pd.DataFrame:
    """Tabulate the plain mean of regret, with a column for each track."""
    rows: dict[str, dict[str, str]] = {}
    for row in summaries.to_dict("records"):
        cell = wording.interval(row, "regret") + (" (!)" if wording.needs_runs(row) else "")
        rows.setdefault(row["agent"], {"agent": wording.marked_name(row)})[row["track"]] = cell
    return pd.DataFrame(rows.values(), _index(rows, yours)).fillna("")


def _overview(standings: pd.DataFrame, yours: Collection[str]) -> pd.DataFrame:
    """Tabulate the ratios by track, with the agents in the order of their first track."""
    rows: dict[str, dict[str, str]] = {}
    shown = standings[standings.unranked != "saw theta"]
    first_ratios = shown.ratio.where(shown.unranked == "").groupby(shown.agent).transform("first")
    for row in shown.loc[first_ratios.sort_values(kind="stable").index].to_dict("records"):
        name = wording.marked_name(row | {"wrong_model": False, "unranked": ""})
        cell = _ratio(row["ratio"])
        if row.get("wrong_model"):
            cell += "*"
        if row["unranked"]:
            cell = f"({cell})" if row["unranked"] == Unranked.TOLD_MODEL else "no rank"
        rows.setdefault(row["agent"], {"agent": name})[row["track"]] = cell
    columns = ["agent", *standings.track.unique()]
    return pd.DataFrame(rows.values(), _index(rows, yours), columns).fillna("")


def _answer(standings: pd.DataFrame, yours: Collection[str]) -> str:
    sentences, ranked = [], standings[standings["rank"].notna()]
    counts = ranked.track.value_counts()
    for agent, rows in ranked[ranked.agent.isin(yours)].groupby("agent", sort=False):
        places = [
            f"{wording.rank(row)} of {counts[row['track']]} in {row['track']}"
            for row in rows.to_dict("records")
        ]
        sentences.append(f"{agent} ranks {wording.listed(places, len(places))}.")
    tracks_led: dict[str, list[str]] = {}
    for track, rows in ranked[ranked.rank_low == 1].groupby("track", sort=False):
        names = " or ".join(rows.agent[:_MOST_NAMED])
        if len(rows) == 1 and rows.rank_high.iloc[0] > 1:
            names += ", though not surely,"
        tracks_led.setdefault(names, []).append(str(track))
    leaders = [f"{names} in {wording.listed(tracks)}" for names, tracks in tracks_led.items()]
    return " ".join([*sentences[:_MOST_NAMED], f"First is {'; '.join(leaders)}."])


def _of_suite_1(page: Page, summaries: pd.DataFrame) -> Page:
    """Show the first suite, which ranked each environment by the plain mean."""
    summaries = summaries.assign(trained_on_regret=False, unranked="")
    page.table(_plain_means(summaries))
    with_a_floor = summaries[summaries.ratio.notna()]
    page.image(leaderboard_plot(with_a_floor, yours=()), "Shorter is better.", "leaderboard")
    return page
