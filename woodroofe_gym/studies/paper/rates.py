"""`rates`: how the margin of the covariates sets the growth of regret and of inferior steps."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym import theory
from woodroofe_gym.core.problem import MAX_HORIZON
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.statistics.intervals import mean_interval
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.studies.paper import growth, rates_report
from woodroofe_gym.studies.paper.horizons import (
    MEASURES,
    Outcomes,
    bootstrap,
    record_of,
    run_study,
    up_to,
)
from woodroofe_gym.studies.study import Record, Study, Tables, file_names
from woodroofe_gym.utils import checks

ALPHAS = (0.5, 1, 2, 4, math.inf)
THETAS = (-0.9, -0.6, -0.3, 0, 0.3, 0.6, 0.9)
AGENTS = ("myopic", "nearly-myopic", "nearly-myopic:delta=theorem", "forced-sampling", "adaptive")
# The class that the upper bounds are drawn for, and the largest q that Theorem 2 allows in it.
BOUND_X0, BOUND_Q, BOUND_AGENT = 0.25, 1 / 192, "forced-sampling:q=1/192"
SHORTEST = 100
_GRID_HORIZON = 1000
_PAIR_HORIZONS = (100, 1000, 10_000)

Key = tuple[Any, ...]
Played = dict[Key, Outcomes]


def rates(
    out: PathName | None = None,
    *,
    runs: int = 4000,
    horizon: int = 100_000,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Fit growth across alpha, find worst cases over theta, and set both beside the bounds.

    Args:
        out: The folder. An unfinished study there goes on. By default, a new one in `results/`.
        runs: The episodes for each setting.
        horizon: The longest horizon.
        seed: Selects the episodes.
        workers: Local processes. By default, one for each core, up to 8.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        overwrite: Whether earlier results in `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        The tables and figures.

    Raises:
        SettingError: If a setting cannot be used.
    """
    horizon = checks.whole("horizon", horizon, SHORTEST, MAX_HORIZON)
    record = record_of("rates", runs, seed) | {"horizon": horizon}
    execution = Execution.of((), workers, scheduler, progress, heavy=True)
    thirds = np.arange(int(3 * math.log10(horizon / 10) + 1e-9), -1, -1) / 3
    horizons = np.round(horizon / 10**thirds).astype(int).tolist()
    experiments = dict(_experiments(horizons, record))
    tables_of = partial(_tables, horizons=horizons, seed=record["seed"])
    files = file_names(rates_report.TABLES, rates_report.FIGURES)
    return run_study(record, experiments, tables_of, files, execution, out, overwrite)


def _pair_class(alpha: float) -> theory.MarginClass:
    """Choose a class with room in (2.5) for both problems of the pair."""
    return theory.MarginClass(alpha, 1, min(0.49, 0.25 ** (1 / alpha)), 0.3, 1)


def _experiments(horizons: list[int], record: Record) -> Iterator[tuple[Key, Experiment]]:
    for alpha in ALPHAS:
        yield ("growth", alpha), up_to(horizons, AGENTS, record, covariates="margin", alpha=alpha)
    yield ("bounds",), up_to(horizons, [BOUND_AGENT], record)
    short = [min(_GRID_HORIZON, horizons[-1])]
    for alpha in ALPHAS:
        for theta in THETAS:
            key = "thetas", alpha, short[0], theta
            yield key, up_to(short, AGENTS, record, covariates="margin", alpha=alpha, theta=theta)
    for alpha in (each for each in ALPHAS if each <= 2):
        for length in (each for each in _PAIR_HORIZONS if each <= horizons[-1]):
            for keywords in theory.hard_pair(_pair_class(alpha), length):
                key = "hard_pair", alpha, length, keywords["theta"]
                yield key, up_to([length], AGENTS, record, **keywords)


def _tables(played: Played, horizons: list[int], seed: int) -> Tables:
    by_alpha = {key[1]: outcomes for key, outcomes in played.items() if key[0] == "growth"}
    curves = pd.concat(_curves(each, horizons, alpha) for alpha, each in by_alpha.items())
    fits = pd.DataFrame(
        {"measure": measure, "alpha": alpha, "regime": growth.regime(measure, alpha)}
        | {"agent": agent, "horizon": horizons[-1]}
        | mean_interval(scores[measure][-1], least=0).columns("mean")
        | {"mean_without_worst_run": np.sort(scores[measure][-1])[:-1].mean()}
        | growth.fit(horizons, scores[measure], growth.paper_rate(agent, measure, alpha), seed)
        for measure in reversed(MEASURES)
        for alpha, outcomes in by_alpha.items()
        for agent, scores in outcomes.items()
    )
    thetas, pairs = _grid(played, "thetas"), _worst(_grid(played, "hard_pair"))
    pairs["bound"] = [_lower_bound(row) for row in pairs.to_dict("records")]
    return {
        "curves": curves.reset_index(drop=True),
        "growth": fits,
        "adaptive": pd.DataFrame(_adaptive(alpha, each, seed) for alpha, each in by_alpha.items()),
        "thetas": thetas,
        "worst_case": _worst(thetas),
        "hard_pair": pairs.dropna(subset="bound").reset_index(drop=True),
        "bounds": _upper_bounds({AGENTS[2]: by_alpha[1][AGENTS[2]]} | played["bounds",], horizons),
    }


def _curves(outcomes: Outcomes, horizons: list[int], alpha: float) -> pd.DataFrame:
    return pd.DataFrame(
        {"measure": measure, "alpha": alpha, "agent": agent, "horizon": horizon}
        | mean_interval(values, least=0).columns("mean")
        for agent, scores in outcomes.items()
        for measure in MEASURES
        for horizon, values in zip(horizons, scores[measure], strict=True)
    )


def _adaptive(alpha: float, outcomes: Outcomes, seed: int) -> dict[str, Any]:
    final = {agent: scores["regret"][-1] for agent, scores in outcomes.items()}
    better = min(("nearly-myopic", "forced-sampling"), key=lambda agent: final[agent].mean())
    ours, theirs = final["adaptive"], final[better]
    ratio = bootstrap(lambda runs: ours[runs].mean(1) / theirs[runs].mean(1), len(ours), seed)
    return {"alpha": alpha, "other": better} | ratio.columns("ratio")


def _grid(played: Played, part: str) -> pd.DataFrame:
    return pd.concat(
        _curves(outcomes, [key[2]], key[1]).assign(theta=key[3])
        for key, outcomes in played.items()
        if key[0] == part
    ).reset_index(drop=True)


def _worst(grid: pd.DataFrame) -> pd.DataFrame:
    groups = grid.groupby(["measure", "alpha", "horizon", "agent"], sort=False)
    return grid.loc[groups["mean"].idxmax()].reset_index(drop=True)


def _lower_bound(row: dict[Any, Any]) -> float:
    margin = _pair_class(row["alpha"])
    if row["measure"] == "inferior":
        return theory.theorem3_inferior(margin, row["horizon"])
    return theory.theorem3_regret(margin, row["horizon"]) if margin.alpha <= 1 else math.nan


def _upper_bounds(outcomes: Outcomes, horizons: list[int]) -> pd.DataFrame:
    margin, table = theory.class_constants(x0=BOUND_X0), _curves(outcomes, horizons, 1)

    def bound(row: dict[Any, Any]) -> float:
        regret = row["measure"] == "regret"
        if row["agent"] != BOUND_AGENT:
            return (theory.theorem1_regret if regret else theory.theorem1_inferior)(
                margin, row["horizon"]
            )
        try:
            second = theory.theorem2_regret if regret else theory.theorem2_inferior
            return second(margin, row["horizon"], BOUND_Q)
        except checks.SettingError:
            return math.nan  # The horizon is below nu_0.

    table["bound"] = [bound(row) for row in table.to_dict("records")]
    table["always_wrong"] = table.horizon * np.where(table.measure == "regret", margin.mu, 1)
    table["vacuous"] = table.bound >= table.always_wrong
    return table
