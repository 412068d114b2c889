"""`reproduce`: Section 4 of the paper, as stated."""

from functools import partial
from typing import Any

import pandas as pd

from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.statistics.intervals import difference_interval, mean_interval
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.studies.paper import claims, reproduce_report
from woodroofe_gym.studies.paper.claims import BOX_HORIZON, BOX_ROW, HORIZONS, NEARLY, POLICIES
from woodroofe_gym.studies.paper.horizons import MEASURES, Outcomes, record_of, run_study, up_to
from woodroofe_gym.studies.study import Study, Tables, file_names

_FORCED_BY_Q = {f"forced-sampling:q=1/{k}": 1 / k for k in (24, 12, 8, 6, 4, 3, 2, 1)}


def reproduce(
    out: PathName | None = None,
    *,
    runs: int = 500,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Study:
    """Rerun Section 4 of the paper, draw its Figures 1 to 3, and judge each of its claims.

    Args:
        out: The folder. An unfinished study there goes on. By default, a new one in `results/`.
        runs: The episodes for each setup.
        seed: Selects them.
        workers: Local processes. By default, one.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        overwrite: Whether earlier results in `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        The tables and figures.

    Raises:
        SettingError: If a setting cannot be used.
    """
    record = record_of("reproduce", runs, seed)
    execution = Execution.of((), workers, scheduler, progress)
    experiments = {
        "uniform": up_to(HORIZONS, POLICIES, record),
        "two_point": up_to(HORIZONS, POLICIES, record, covariates="two_point"),
        "sweep": up_to([BOX_HORIZON], [NEARLY, *_FORCED_BY_Q], record),
    }
    files = file_names(reproduce_report.TABLES, reproduce_report.FIGURES)
    tables_of = partial(_tables, seed=record["seed"])
    return run_study(record, experiments, tables_of, files, execution, out, overwrite)


def _tables(played: dict[str, Outcomes], seed: int) -> Tables:
    return {
        "claims": claims.judge(played["uniform"], played["two_point"], seed),
        "figure1": _means(played["uniform"]),
        "figure2": _means(played["two_point"]),
        "figure3": _single_runs(played["uniform"]),
        "sweep": _sweep(played["sweep"]),
    }


def _means(outcomes: Outcomes) -> pd.DataFrame:
    return pd.DataFrame(
        {"agent": agent, "horizon": horizon}
        | mean_interval(scores["inferior"][row], least=0).columns("inferior")
        | mean_interval(scores["regret"][row], least=0).columns("regret")
        for agent, scores in outcomes.items()
        for row, horizon in enumerate(HORIZONS)
    )


def _single_runs(outcomes: Outcomes) -> pd.DataFrame:
    tables = [
        pd.DataFrame({"agent": agent} | {name: scores[name][BOX_ROW] for name in MEASURES})
        for agent, scores in outcomes.items()
    ]
    return pd.concat(tables).rename_axis("run").reset_index().astype({"inferior": "int64"})


def _sweep(outcomes: Outcomes) -> pd.DataFrame:
    rival = outcomes[NEARLY]["regret"]
    return pd.DataFrame(
        {"q": q}
        | mean_interval(outcomes[agent]["regret"], least=0).columns("regret")
        | mean_interval(rival, least=0).columns("nearly_myopic")
        | difference_interval(outcomes[agent]["regret"], rival).columns("difference")
        for agent, q in _FORCED_BY_Q.items()
    )
