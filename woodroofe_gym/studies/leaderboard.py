"""`leaderboard`: a user's agents in the standings of a fixed suite."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import label_agents
from woodroofe_gym.harness.run import run_experiment, warn_of
from woodroofe_gym.harness.storage.files import write_file
from woodroofe_gym.harness.storage.folders import PathName
from woodroofe_gym.studies.grid import Grid
from woodroofe_gym.studies.study import Study, file_names, read_record, save, study_folder
from woodroofe_gym.studies.suite import report
from woodroofe_gym.studies.suite.definition import (
    SUITE,
    TRACKS,
    WORST_CASE,
    WORST_CASE_ENV,
    WORST_CASE_KEYWORDS,
)
from woodroofe_gym.studies.suite.results import SuiteResults, published
from woodroofe_gym.studies.suite.standings import ranked_tables
from woodroofe_gym.studies.sweep import Sweep, run_sweep

_FILES = [*file_names(report.TABLES, report.FIGURES), "leaderboard.md"]


def leaderboard(
    agents: Any = (),
    *,
    out: PathName | None = None,
    replay: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Place your agents in the standings of three tracks: Meta, Explore and the worst case.

    The built-in agents' results ship with the package, so only your agents are played.

    Args:
        agents: As for `compare`. With none, you get the published standings at once.
        out: The folder. Work that it holds is reused. By default, a new one in `results/`.
        replay: Whether to play the built-in agents too, in place of using their shipped results.
        time_limit: The seconds that each agent of yours may take on each of the six boards.
        workers: Local processes. By default, one for each core.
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
    users, shipped = dict(label_agents(agents, fewest=0)), None if replay else published(SUITE)
    options = {"workers": workers, "scheduler": scheduler, "progress": progress}
    play = None
    if users or not shipped:
        play = prepare_suite(users, not shipped, time_limit, **options)
    record: dict[str, Any] = {"study": "leaderboard", "suite": SUITE.version}
    with study_folder(out, "leaderboard", record, _FILES, overwrite, extends=True) as folder:
        played = play(folder, overwrite) if play else None
        results = shipped | played if shipped and played else shipped or played
        assert results is not None
        record |= {"floors": results.floors, "failures": results.failures}
        study = report.as_study(folder, ranked_tables(results), record)
        write_file(folder / "leaderboard.md", report.markdown(study.tables, record))
        save(study, report.page(study, record), record)
    return study


def prepare_suite(
    users: dict[str, Any], with_built_in: bool, time_limit: float | None, **options: Any
) -> Callable[[Path, bool], SuiteResults]:
    """Check the agents on every board. The result plays them, given a folder and `overwrite`."""

    def experiment(env: str, keywords: Any, built_in: tuple[str, ...], runs: int) -> Experiment:
        agents = {name: name for name in built_in if with_built_in} | users
        settings = runs, SUITE.seed, SUITE.train_seeds, 1.0, time_limit
        made = Experiment.of(env, keywords, agents, *settings)
        return dataclasses.replace(made, online_runs=SUITE.online_runs)

    boards = [experiment(k, None, v, SUITE.runs).checked() for k, v in SUITE.agents.items()]
    base = experiment(
        WORST_CASE_ENV, WORST_CASE_KEYWORDS, SUITE.worst_case_agents, SUITE.worst_case_runs
    )
    sweep = Sweep.of(base, WORST_CASE_KEYWORDS, Grid("theta", SUITE.thetas))
    return partial(_play, boards, sweep, Execution.of(base.entries, heavy=True, **options))


def _play(
    boards: list[Experiment], sweep: Sweep, execution: Execution, folder: Path, overwrite: bool
) -> SuiteResults:
    played = {b.env: run_experiment(b, execution, folder / b.env, overwrite) for b in boards}
    swept = run_sweep(sweep, execution, folder / "worst-case", overwrite)
    warn_of(swept.failures)
    table = pd.concat({env: each.summary for env, each in played.items()}, names=["env", None])
    failed = {env: each.failures for env, each in played.items()}
    failed[f"the {WORST_CASE}"] = swept.failures
    failures = {k: f"{board}, {v}" for board in reversed(failed) for k, v in failed[board].items()}
    tracks = {track: played[env] for track, env in TRACKS.items() if env in played}
    floors = {track: each.floor or 0.0 for track, each in tracks.items()}
    floors[WORST_CASE] = read_record(swept.folder)["minimax"][0]
    tables = swept.tables | {"leaderboard": table.reset_index("env").reset_index(drop=True)}
    return SuiteResults(tables, floors, {k: _excess(v) for k, v in tracks.items()}, failures)


def _excess(comparison: Comparison) -> dict[str, Any]:
    """Of the ranked agents. All are rounded alike, so a copy of a built-in agent ties with it."""
    runs, summary = comparison.runs, comparison.summary
    excess = (runs.under_pulling + runs.over_pulling).to_numpy(np.float16)
    return {
        row["agent"]: excess[runs.agent == row["agent"]].reshape(-1, row["runs"])
        for row in summary[summary["rank"].notna()].to_dict("records")
    }
