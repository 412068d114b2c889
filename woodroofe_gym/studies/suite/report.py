"""The standings in words, as a page and in Markdown."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.figure import default_style
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.studies.study import Record, Study, Tables
from woodroofe_gym.studies.suite.definition import LADDER, TRACKS, WORST_CASE
from woodroofe_gym.studies.suite.ladder import ladder_plot
from woodroofe_gym.studies.sweep_report import sweep_plot, unranked_warnings

TABLES = ("standings", "leaderboard", "worst_case", "sweep")
FIGURES = ("leaderboard", "sweep")
_READING = (
    "A ratio is an agent's regret over the least that any agent could expect, so 1 is perfect. "
    "Brackets hold 95% intervals. A rank such as 2 (1-3) is a tie: the runs allow ranks 1 to 3."
)
_UNRANKED = (
    "These are the paper's experiments, at theta = 0. They are not ranked, since a rule that never "
    "learns, X >= 0, would win them all. Online learners play the first 50 episodes only. "
    "(!) marks a mean that a few runs carry, whose true value may lie above its interval."
)
_ABOUT = {
    "Meta": "theta is drawn from N(0, 0.5^2). The Bayes floor is {:.3f}.",
    "Explore": "theta is drawn from N(1, 1^2), so that a pull is often costly, and pays through "
    "what it teaches. The Bayes floor is {:.3f}.",
    WORST_CASE: "The highest regret over 21 values of theta from -1 to 1. The minimax floor is "
    "{:.3f}. Intervals allow for the whole grid. No prior is given here, so thompson and "
    "bayes-myopic use a flat one.",
}
_BUILT_IN = {name for names in LADDER.values() for name in names} | {"oracle"}
Section = tuple[str, str, pd.DataFrame]  # A title, a few words and a table.


@default_style()
def as_study(folder: Path, tables: Tables, record: Record) -> Study:
    failures = record.get("failures", {})
    if "standings" not in tables:
        return _of_suite_1(folder, tables)
    standings, floors = tables["standings"], record["floors"]
    worst = tables["worst_case"].query("unranked == ''").agent
    drawn = [*worst[~worst.isin(_BUILT_IN)][:4], *worst[worst.isin(_BUILT_IN)][:6]]
    figures = {
        "leaderboard": ladder_plot(standings),
        "sweep": sweep_plot(tables["sweep"], drawn, floors.get(WORST_CASE)),
    }
    overview = _overview(standings)
    text = f"{paragraph(_answer(standings))}\n{text_table(overview)}{paragraph(_READING)}"
    text += "".join(map(paragraph, _warnings(standings, failures)))
    return Study(folder, tables, figures, text, failures, overview)


def page(study: Study, record: Record) -> Page:
    standings, report = study.tables["standings"], Page(f"Leaderboard, suite {record['suite']}")
    report.answer(_answer(standings))
    for warning in _warnings(standings, study.failures):
        report.text(warning, warning=True)
    report.image(study.figures["leaderboard"].png(), "What each piece of knowledge is worth.")
    report.text(_READING)
    for title, words, table in _tracks(study.tables, record):
        report.heading(title)
        report.text(words)
        report.table(table)
    report.image(study.figures["sweep"].png(), "The leading agents and yours, with 95% bands.")
    report.heading("At a fixed theta")
    report.text(_UNRANKED)
    for env, _, table in _boards(study.tables["leaderboard"], ranked=False):
        report.table(table, env)
    return report


def markdown(tables: Tables, record: Record) -> str:
    def line(cells: Any) -> str:
        # Brackets count only before a parenthesis, so intervals stay readable.
        escaped = (re.sub(r"[\\|*_`<>&~$]|(?<=\])\(", r"\\\g<0>", cell) for cell in cells)
        return f"| {' | '.join(escaped)} |"

    def rows(table: pd.DataFrame) -> str:
        body = map(line, table.itertuples(index=False))
        return "\n".join([line(table.columns), "|---" * len(table.columns) + "|", *body])

    parts = [f"# Leaderboard, suite {record['suite']}", _READING]
    for title, words, table in _tracks(tables, record):
        parts += [f"## {title}", words, rows(table)]
    parts += ["## At a fixed theta", _UNRANKED]
    for env, _, table in _boards(tables["leaderboard"], ranked=False):
        parts += [f"### {env}", rows(table)]
    return "\n\n".join(parts) + "\n"


def _tracks(tables: Tables, record: Record) -> Iterator[Section]:
    for track, rows in tables["standings"].groupby("track", sort=False):
        table = pd.DataFrame(
            {
                "rank": wording.rank(row),
                "agent": wording.marked_name(row),
                "ratio to floor": wording.ratio(row),
                "regret": wording.interval(row, "expected_regret"),
                "knew": row["knew"],
            }
            for row in rows.to_dict("records")
        )
        name = str(track)
        yield name.capitalize(), _ABOUT[name].format(record["floors"][name]), table


def _boards(leaderboard: pd.DataFrame, ranked: bool) -> Iterator[Section]:
    for env, rows in leaderboard.groupby("env", sort=False):
        if ranked or env not in TRACKS.values():
            table = pd.DataFrame(
                {
                    "agent": row["agent"] if ranked else wording.marked_name(row),
                    "regret": wording.interval(row, "regret")
                    + " (!)" * bool(pd.notna(row.get("runs_needed"))),
                    "inferior steps": wording.interval(row, "inferior"),
                    "stuck %": wording.percent(row, "stuck"),
                    "knew": row["knew"],
                }
                for row in rows.to_dict("records")
            )
            yield str(env), "", table


def _overview(standings: pd.DataFrame) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {}
    for row in standings[standings.unranked != "saw theta"].to_dict("records"):
        cells = rows.setdefault(row["agent"], {"agent": wording.marked_name(row)})
        ratio = f"{row['ratio']:.3f}" if row["ratio"] < 2 else wording.number(row["ratio"])
        cells[f"{row['track']}: ratio, rank"] = f"{ratio:<6} {wording.rank(row)}"
    return pd.DataFrame(rows.values()).fillna("")


def _answer(standings: pd.DataFrame) -> str:
    sentences, ranked = [], standings[standings["rank"].notna()]
    counts = ranked.track.value_counts()
    for agent, rows in ranked[~ranked.agent.isin(_BUILT_IN)].groupby("agent", sort=False):
        places = [
            f"{wording.rank(row)} of {counts[row['track']]} in {row['track']}"
            for row in rows.to_dict("records")
        ]
        sentences.append(f"{agent} ranks {wording.listed(places)}.")
    leaders = [
        f"{r['agent']} in {r['track']}" for r in ranked[ranked["rank"] == 1].to_dict("records")
    ]
    return " ".join([*sentences[:5], f"First is {wording.listed(leaders)}."])


def _warnings(standings: pd.DataFrame, failures: dict[str, str]) -> list[str]:
    failed = [f"{label} failed on {failure}" for label, failure in failures.items()]
    return failed + unranked_warnings(standings)


def _of_suite_1(folder: Path, tables: Tables) -> Study:
    """It ranked each environment by the plain mean, and had no standings."""
    board = tables["leaderboard"]
    sections = list(_boards(board, ranked=True))
    text = "".join(paragraph(env) + text_table(table) for env, _, table in sections)
    tracks = board.assign(track=board.env.map({v: k for k, v in TRACKS.items()}))
    figure = ladder_plot(tracks[tracks.track.notna() & ~tracks.saw_theta])
    return Study(folder, tables, {"leaderboard": figure}, text, _shown=sections[0][2])
