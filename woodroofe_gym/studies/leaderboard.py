"""`leaderboard`: a user's agents in the standings of a fixed suite."""

from collections.abc import Iterable
from typing import Any

from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.loading.entries import label_agents
from woodroofe_gym.harness.storage.files import PathName, write_file
from woodroofe_gym.studies.study import Record, Study, file_names, save, study_folder
from woodroofe_gym.studies.suite import report
from woodroofe_gym.studies.suite.definition import SUITE, Track
from woodroofe_gym.studies.suite.play import TrackPlay
from woodroofe_gym.studies.suite.results import TrackResults, published
from woodroofe_gym.studies.suite.standings import ranked_tables

_FILES = [*file_names(report.TABLES, report.FIGURES), "leaderboard.md"]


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
    """Place your agents in the standings of five tracks: Meta, Explore, worst case, Drift, Fold.

    The built-in agents' results ship with the package, so only your agents are played.

    Args:
        agents: As for `compare`. With none, you get the published standings at once.
        tracks: The names of the tracks to play. By default all five, and three unranked boards
            with a fixed theta.
        out: The folder. Work that it holds is reused. By default, a new one in `results/`.
        replay: Whether to play the built-in agents too, in place of using their shipped results.
        time_limit: The seconds that each agent of yours may take on each track or board.
        workers: Local processes. By default, one for each core, up to 8.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        overwrite: Whether earlier results in `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        The tables "standings", "leaderboard" (a summary for each environment), "worst_case" and
        "sweep". Each board that was played has a folder of its own, which `load` opens.

    Raises:
        SettingError: If a setting or an agent cannot be used. No work has been done.

    Warns:
        AgentFailedWarning: For each agent that failed on a board. It keeps its other places.
    """
    yours, chosen = dict(label_agents(agents, fewest=0)), SUITE.chosen(tracks)
    found = {} if replay else {track.name: published(track) for track in chosen}
    plays = {}
    for track in chosen:
        shipped = found.get(track.name)
        known = shipped.agents() if shipped else set()
        built_in = {name: name for name in track.agents if name not in known}
        if built_in or yours:
            plays[track.name] = TrackPlay(track, built_in | yours, time_limit)
    entries = [entry for play in plays.values() for entry in play.experiment.entries]
    execution = Execution.of(entries, workers, scheduler, progress, heavy=True)
    record: Record = {"study": "leaderboard", "suite": SUITE.version}
    with study_folder(out, "leaderboard", record, _FILES, overwrite, extends=True) as folder:
        results = []
        for track in chosen:
            result = found.get(track.name)
            if track.name in plays:
                played = plays[track.name].run(execution, folder, overwrite)
                result = result.joined(played) if result else played
            assert result is not None
            results.append((track, result))
        record["floors"] = {track.name: result.floor for track, result in results if track.ranked}
        record |= {"failures": _first_failures(results), "yours": list(yours)}
        study = report.as_study(folder, ranked_tables(results), record)
        write_file(folder / "leaderboard.md", report.markdown(study.tables, record, chosen))
        save(study, report.page(study, record, chosen), record)
    return study


def _first_failures(results: list[tuple[Track, TrackResults]]) -> dict[str, str]:
    failures: dict[str, str] = {}
    for track, result in results:
        place = f"the {track.name}" if track.thetas else track.env
        for label, failure in result.failures.items():
            failures.setdefault(label, f"{place}, {failure}")
    return failures
