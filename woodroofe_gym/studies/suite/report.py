"""The standings in words: for the terminal, as a page and in Markdown."""

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from woodroofe_gym.harness.report import glossary, wording
from woodroofe_gym.harness.report.answer import rank_warnings
from woodroofe_gym.harness.report.figure import default_style
from woodroofe_gym.harness.report.page import YOURS, Page
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.studies.study import Record, Study, Tables
from woodroofe_gym.studies.suite.definition import SUITE, Track
from woodroofe_gym.studies.suite.picture import leaderboard_plot
from woodroofe_gym.studies.sweep_plot import sweep_plot

TABLES = ("standings", "leaderboard", "worst_case", "sweep")
FIGURES = ("leaderboard", "sweep")
_RATIO = "A ratio is an agent's regret over the least that any agent can expect, so 1 is perfect."
_INTERVALS = f"Brackets hold 95% intervals. {wording.OPEN_RANK}"
_WRONG = "A star means that the agent's model is wrong on that track."
_UNRANKED = (
    "These are the paper's experiments, at theta = 0. They are not ranked, since a rule that never "
    "learns, X >= 0, would win them all. Online learners play the first 50 episodes only. "
    "(!) marks a mean that a few outliers dominate, whose true value may lie above its interval."
)
_MOST_NAMED = 5  # Of a user's agents, in the opening sentences.


class Section(NamedTuple):
    title: str
    text: str
    table: pd.DataFrame


@default_style()
def as_study(folder: Path, tables: Tables, record: Record) -> Study:
    if "standings" not in tables:
        return _of_suite_1(folder, tables)
    standings, failures, yours = tables["standings"], record["failures"], _yours(tables, record)
    figures = {"leaderboard": leaderboard_plot(standings, yours)}
    if len(tables["sweep"]):
        worst = tables["worst_case"].query("unranked == ''").agent
        drawn = [*worst[worst.isin(yours)][:4], *worst[~worst.isin(yours)][:6]]
        floor = next(record["floors"].get(each.name) for each in SUITE.tracks if each.thetas)
        figures["sweep"] = sweep_plot(tables["sweep"], drawn, floor)
    overview = _overview(standings, yours, with_ranks=True)
    notes = [_RATIO, "The rank follows it, with = where agents are tied."]
    if _has_stars(standings):
        notes.append(_WRONG)
    if YOURS in overview.index:
        overview.loc[overview.index == YOURS, "agent"] = ">> " + overview.agent[[YOURS]]
        notes.append("Your agents are marked >>.")
    text = f"{paragraph(_answer(standings, yours))}\n{text_table(overview)}"
    text += "".join(map(paragraph, [" ".join(notes), *_warnings(standings, failures)]))
    return Study(folder, tables, figures, text, failures, overview)


def page(study: Study, record: Record, tracks: list[Track]) -> Page:
    standings, yours = study.tables["standings"], _yours(study.tables, record)
    report = Page(f"Leaderboard, suite {record['suite']}")
    report.answer(_answer(standings, yours))
    report.text(glossary.problem_sentences())
    for warning in _warnings(standings, study.failures):
        report.text(warning, warning=True)
    overview = _overview(standings, yours, with_ranks=False)
    short_names = overview.agent.str.replace(":weights=shipped", " (trained)")
    short_names = short_names.str.replace(":weights=adversarial", " (adversarial)")
    report.table(overview.assign(agent=short_names), compact=True)
    report.text(f"{_RATIO} {_WRONG}" if _has_stars(standings) else _RATIO)
    report.image(study.figures["leaderboard"].png(), "The best of each kind. Shorter is better.")
    report.heading("Each track in full")
    for track in (each for each in tracks if each.ranked):
        title, text, table = _ranked_section(track, study.tables, record)
        with report.folded(title):
            report.text(f"{text} {_INTERVALS}")
            report.table(table)
            if track.thetas:
                report.image(study.figures["sweep"].png(), "The leading agents and yours.")
    if boards := list(_unranked_sections(tracks, study.tables, record)):
        with report.folded("At a fixed theta"):
            report.text(_UNRANKED)
            for title, _, table in boards:
                report.table(table, title)
    with report.folded("What the agents knew: the terms"):
        report.items(_terms(study.tables))
    return report


def markdown(tables: Tables, record: Record, tracks: list[Track]) -> str:
    parts = [f"# Leaderboard, suite {record['suite']}", f"{_RATIO} {_INTERVALS}"]
    for track in (each for each in tracks if each.ranked):
        title, text, table = _ranked_section(track, tables, record)
        parts += [f"## {title}", text, _markdown_table(table)]
    if boards := list(_unranked_sections(tracks, tables, record)):
        parts += ["## At a fixed theta", _UNRANKED]
        for title, _, table in boards:
            parts += [f"### {title}", _markdown_table(table)]
    parts += ["## Terms", "\n".join(f"- {each}" for each in _terms(tables))]
    return "\n\n".join(parts) + "\n"


def _markdown_table(table: pd.DataFrame) -> str:
    def line(cells: Iterable[str], bold: bool = False) -> str:
        # Brackets count only before a parenthesis, so intervals stay readable.
        escaped = [re.sub(r"[\\|*_`<>&~$]|(?<=\])\(", r"\\\g<0>", cell) for cell in cells]
        if bold:
            escaped[0] = f"**{escaped[0]}**"
        return f"| {' | '.join(escaped)} |"

    body = [line(cells, bold=index == YOURS) for index, *cells in table.itertuples()]
    return "\n".join([line(table.columns), "|---" * len(table.columns) + "|", *body])


def _yours(tables: Tables, record: Record) -> Collection[str]:
    if "yours" in record:
        return list(record["yours"])
    # Suite 2 did not record them.
    return set(tables["standings"].agent).difference(*(track.agents for track in SUITE.tracks))


def _terms(tables: Tables) -> list[str]:
    return glossary.explanations([*tables["standings"].knew, *tables["leaderboard"].knew])


def _index(agents: Iterable[str], yours: Collection[str]) -> list[str]:
    return [YOURS if agent in yours else "" for agent in agents]


def _ranked_section(track: Track, tables: Tables, record: Record) -> Section:
    rows = tables["standings"][tables["standings"].track == track.name]
    cells = [
        {
            "rank": wording.rank(row),
            "agent": wording.marked_name(row),
            "ratio to floor": wording.ratio(row),
            "regret": wording.interval(row, "expected_regret"),
            "knew": row["knew"],
        }
        for row in rows.to_dict("records")
    ]
    floor = record["floors"][track.name]
    floor = f"minimax floor is {floor:.2f}" if track.thetas else f"Bayes floor is {floor:.3f}"
    table = pd.DataFrame(cells, _index(rows.agent, _yours(tables, record)))
    return Section(track.name.capitalize(), f"{track.about} The {floor}.", table)


def _unranked_sections(tracks: list[Track], tables: Tables, record: Record) -> Iterator[Section]:
    for track in (each for each in tracks if not each.ranked):
        rows = tables["leaderboard"][tables["leaderboard"].env == track.env]
        yield Section(track.name, "", _plain_means(rows, _yours(tables, record)))


def _plain_means(rows: pd.DataFrame, yours: Collection[str] = ()) -> pd.DataFrame:
    cells = [
        {
            "agent": wording.marked_name(row),
            "regret": wording.interval(row, "regret") + (" (!)" if wording.needs_runs(row) else ""),
            "inferior steps": wording.interval(row, "inferior"),
            "stuck %": wording.percent(row, "stuck"),
            "knew": row["knew"],
        }
        for row in rows.to_dict("records")
    ]
    return pd.DataFrame(cells, _index(rows.agent, yours))


def _overview(standings: pd.DataFrame, yours: Collection[str], with_ranks: bool) -> pd.DataFrame:
    """A row for each agent, by its ratio in its first track, and a column for each track."""
    rows: dict[str, dict[str, str]] = {}
    shown = standings[standings.unranked != "saw theta"]
    first_ratios = shown.ratio.where(shown.unranked == "").groupby(shown.agent).transform("first")
    for row in shown.loc[first_ratios.sort_values(kind="stable").index].to_dict("records"):
        name = wording.marked_name(row | {"wrong_model": False, "unranked": ""})
        cell = f"{row['ratio']:.3f}" if row["ratio"] < 2 else wording.number(row["ratio"])
        if row.get("wrong_model"):
            cell += "*"
        if row["unranked"]:
            cell = "no rank"
        elif with_ranks:
            tie = "" if row["rank_low"] == row["rank_high"] else "="
            cell = f"{cell:<6}{row['rank']:>2}{tie}"
        rows.setdefault(row["agent"], {"agent": name})[row["track"]] = cell
    columns = ["agent", *standings.track.unique()]
    return pd.DataFrame(rows.values(), _index(rows, yours), columns).fillna("")


def _has_stars(standings: pd.DataFrame) -> bool:
    return "wrong_model" in standings and bool(standings.wrong_model.any())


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
        tracks_led.setdefault(" or ".join(rows.agent[:_MOST_NAMED]), []).append(str(track))
    leaders = [f"{names} in {wording.listed(tracks)}" for names, tracks in tracks_led.items()]
    return " ".join([*sentences[:_MOST_NAMED], f"First is {'; '.join(leaders)}."])


def _warnings(standings: pd.DataFrame, failures: dict[str, str]) -> list[str]:
    failed = [f"{label} failed on {failure}" for label, failure in failures.items()]
    return failed + rank_warnings(standings, advice="Enter your best weights for a sharper rank.")


def _of_suite_1(folder: Path, tables: Tables) -> Study:
    """It ranked each environment by the plain mean, and had no standings."""
    board = tables["leaderboard"].assign(trained_on_regret=False, unranked="")
    shown = {str(env): _plain_means(rows) for env, rows in board.groupby("env", sort=False)}
    text = "".join(paragraph(env) + text_table(table) for env, table in shown.items())
    names = {track.env: track.name for track in SUITE.tracks}
    with_a_floor = board.assign(track=board.env.map(names))[board.ratio.notna()]
    figures = {"leaderboard": leaderboard_plot(with_a_floor, yours=())}
    return Study(folder, tables, figures, text, _shown=next(iter(shown.values())))
