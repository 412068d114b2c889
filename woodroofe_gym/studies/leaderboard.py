"""`leaderboard`: a user's agents in the standings of a fixed suite."""

import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.loading.entries import label_agents
from woodroofe_gym.harness.statistics.estimate import Unranked
from woodroofe_gym.harness.statistics.ranks import Rank, ranks
from woodroofe_gym.harness.storage.csv_files import empty_table
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.harness.storage.formats import COLUMNS
from woodroofe_gym.studies import study, worst_case
from woodroofe_gym.studies.study import Record, Study, Tables
from woodroofe_gym.studies.suite import real, report
from woodroofe_gym.studies.suite.definition import SUITE, RealTable, Track, with_tracks
from woodroofe_gym.studies.suite.results import TrackPlay, TrackResults, published, stacked
from woodroofe_gym.utils.checks import SettingError

_FILES = [*study.file_names(report.TABLES, report.FIGURES), "leaderboard.md"]
# Of the minimax floor. That floor is for a whole range, and a grid of thetas is a little easier.
CLEARLY_BELOW = 0.95
_RANKS = ["rank", "rank_low", "rank_high"]
_STANDINGS = [
    *("track", "agent", *_RANKS, "ratio", "ratio_low", "ratio_high"),
    *("expected_regret", "expected_regret_low", "expected_regret_high"),
    *("knew", "unranked", "trained_on_regret", "wrong_model", "needs_train_seeds", "knowledge"),
    *("relative_regret", "relative_regret_low", "relative_regret_high"),
]


def leaderboard(
    agents: Any = (),
    *,
    tracks: str | Iterable[str] | None = None,
    out: PathName | None = None,
    replay: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Place your agents in the standings of Meta, Explore, worst case, Drift, Fold and Mixed.

    The track Real, of eight real tables, is played only if `tracks` names it. It ranks by the mean
    `relative_regret`, and the table "leaderboard" has each table's own.

    The built-in agents' results ship with the package, so only your agents are played.

    Args:
        agents: As for `compare`. With none, you get the published standings at once. One that
            has the name of a built-in agent is shown as "NAME (yours)".
        tracks: The names of the tracks to play. By default all six, and three unranked problems
            with a fixed theta.
        out: The folder. Work that it holds is reused. By default, a new one in `results/`.
        replay: Whether to play the built-in agents too, in place of using their shipped results.
        time_limit: The seconds that each agent of yours may take on each track or problem.
        workers: Local processes. By default, one for each core, up to 8.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        overwrite: Whether earlier results in `out` may be replaced or left out.
        progress: Whether to show progress on standard error.

    Returns:
        The tables "standings", "leaderboard" (a summary for each problem), "worst_case" and
        "sweep". Each problem that was played has a folder of its own, which `load` opens.

    Raises:
        SettingError: If a setting or an agent cannot be used. No work has been done.

    Warns:
        AgentFailedWarning: For each agent that failed on a track. It keeps its other places.
    """
    yours, chosen = _with_own_names(agents), SUITE.chosen(tracks)
    shipped = {track.name: None if replay else published(track) for track in chosen}
    plays = {}
    for track in chosen:
        known = result.agents() if (result := shipped[track.name]) else set()
        if entered := {name: name for name in track.agents if name not in known} | yours:
            plays[track.name] = TrackPlay(track, entered, time_limit)
    entries = [entry for play in plays.values() for entry in play.experiment.entries]
    execution = Execution.of(entries, workers, scheduler, progress, heavy=True)
    record: Record = {"study": "leaderboard", "suite": SUITE.version}
    with study.study_folder(out, "leaderboard", record, _FILES, overwrite, extends=True) as folder:
        if not overwrite:
            _refuse_to_lose_rows(folder, chosen, yours)
        results, failures = [], dict[str, str]()
        for track in chosen:
            result = shipped[track.name]
            if track.name in plays:
                played = plays[track.name].run(execution, folder, overwrite)
                result = result.joined(played) if result else played
            assert result is not None
            results.append((track, result))
            place = f"the {track.name}" if track.thetas else track.folder_name
            for label, failure in result.failures.items():
                failures.setdefault(label, f"{place}, {failure}")
        record["floors"] = {t.standings_name: result.floor for t, result in results if t.ranked}
        record |= {"failures": failures, "yours": list(yours)}
        return study.write_study(folder, ranked_tables(results), record, markdown=True)


def _with_own_names(agents: Any) -> dict[str, Any]:
    """Label the user's agents. One that would take a published agent's row gets a suffix."""
    tracks, labelled = (*SUITE.tracks, *SUITE.real_tables), []
    taken = {name for track in tracks for name in track.published_agents}
    for label, agent in label_agents(agents, fewest=0):
        if label in taken and not (isinstance(agent, str) and agent == label):
            warnings.warn(f"{label!r} is built in, so yours is '{label} (yours)'", stacklevel=3)
            label += " (yours)"
        labelled.append((label, agent))
    return dict(label_agents(labelled, fewest=0))


def _refuse_to_lose_rows(folder: Path, chosen: list[Track], yours: Collection[str]) -> None:
    kept = {
        (track.standings_name, agent)
        for track in chosen
        for agent in (*track.published_agents, *yours)
    }
    stored = [name for name in ("standings", "leaderboard") if (folder / f"{name}.csv").exists()]
    for table in study.read_tables(folder, dict.fromkeys(stored)).values():
        for row in with_tracks(table).to_dict("records"):
            track, agent = row.get("track"), row.get("agent")
            if (track, agent) not in kept:
                raise SettingError(
                    f"{folder} holds results of {agent!r} on {track}, which this "
                    "leaderboard leaves out: enter that agent and track too (finished work is "
                    "reused), choose another --out, or pass --overwrite"
                )


def ranked_tables(results: list[tuple[Track, TrackResults]]) -> Tables:
    """Rank each track, and gather the tables. One stays empty if no track has rows for it."""
    parts = {
        "standings": [pd.DataFrame(columns=_STANDINGS)],
        "leaderboard": [empty_table({"env": str} | COLUMNS["summary"] | {"track": str})],
        "worst_case": [pd.DataFrame(columns=worst_case.COLUMNS)],
        "sweep": [empty_table({"theta": float} | COLUMNS["summary"])],
    }
    real_tables = [played for track, played in results if isinstance(track, RealTable)]
    for track, played in results:
        if track.thetas:
            rows = _by_worst_case(played)
            parts["worst_case"].append(rows)
            parts["sweep"].append(played.tables["sweep"])
        else:
            rows = _by_mean(played)
            parts["leaderboard"].append(_named(rows, track))
        if track.ranked and not isinstance(track, RealTable):
            parts["standings"].append(rows.assign(track=track.name).reindex(columns=_STANDINGS))
    if real_tables:
        parts["standings"].append(real.standings(real_tables).reindex(columns=_STANDINGS))
    return {name: stacked(tables) for name, tables in parts.items()}


def _named(summary: pd.DataFrame, track: Track) -> pd.DataFrame:
    named = summary.assign(env=track.env, track=track.standings_name)
    return named[["env", *summary.columns, "track"]]


def _by_mean(played: TrackResults) -> pd.DataFrame:
    rows = played.tables["summary"]
    rows = rows.assign(last=rows.unranked != "").sort_values(["last", "expected_regret"])
    ranked = set(rows.agent[rows.unranked == ""])
    excess = {k: runs.astype(float) for k, runs in played.excess.items() if k in ranked}
    # Of the agents without a mistake, only the optimal rule has an interval.
    found = ranks(excess, optimal=set(rows.agent[rows.ratio_high < 1 + 1e-12]))
    table = pd.DataFrame(found.values(), index=list(found), columns=list(Rank._fields))
    columns = {name: rows.agent.map(table[name]).astype("Int64") for name in _RANKS}
    lacking = [agent for agent, rank in found.items() if rank.needs_train_seeds]
    return rows.drop(columns="last").assign(**columns, needs_train_seeds=rows.agent.isin(lacking))


def _by_worst_case(played: TrackResults) -> pd.DataFrame:
    # Moves are not graded here, so only an impossible score can show that an agent peeked.
    rows = played.tables["worst_case"].copy()
    if played.floor:
        impossible = rows.expected_regret_high < CLEARLY_BELOW * played.floor
        rows.loc[impossible & (rows.unranked == ""), "unranked"] = Unranked.BELOW_FLOOR.value
    return worst_case.ranked(rows, played.floor)
