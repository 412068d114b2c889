"""`sweep`: a comparison at each value of one keyword, and each agent's worst case over them."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.core.problem import Problem, tidy_keywords
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import MAX_ROWS, Experiment, default_policies
from woodroofe_gym.harness.run import announce, folder_name, warn_of, write_results
from woodroofe_gym.harness.statistics.intervals import Interval
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.registration import problem_of
from woodroofe_gym.studies import sweep_report, worst_case
from woodroofe_gym.studies.grid import Grid
from woodroofe_gym.studies.study import Record, Study, file_names, save, study_folder
from woodroofe_gym.theory.minimax import minimax_bounds
from woodroofe_gym.utils.checks import SettingError


@dataclasses.dataclass(frozen=True)
class Sweep:
    grid: Grid
    base: Experiment  # Without the swept value. Learners are trained on it, and nobody plays it.
    experiments: list[Experiment]

    @classmethod
    def of(cls, base: Experiment, keywords: Mapping[str, Any] | None, grid: Grid) -> "Sweep":
        experiments = [
            dataclasses.replace(base, problem=problem).checked()
            for problem in _problems(base.env, keywords, grid)
        ]
        if (rows := base.rows * len(experiments)) > MAX_ROWS:
            raise SettingError(f"the sweep would play {rows:,} runs; the limit is {MAX_ROWS:,}")
        return cls(grid, base, experiments)

    def record(self) -> Record:
        grid = {"keyword": self.grid.keyword, "values": [str(each) for each in self.grid.values]}
        return {"study": "sweep", **self.base.settings(), **grid}


def sweep(
    env: str = "Woodroofe-v0",
    agents: Any = None,
    over: Mapping[str, Any] | None = None,
    *,
    keywords: Mapping[str, Any] | None = None,
    runs: int | None = None,
    seed: int = 0,
    train_seeds: int = 3,
    discount: float = 1.0,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: PathName | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Compare agents at each value of one keyword, and rank them by their worst case.

    Every value is played on the same episode seeds. A pretrained agent is trained once, on the
    environment without the swept value.

    Args:
        env: The environment's id.
        agents: As for `compare`. By default, five built-in policies that need no training.
        over: One of `theta`, `theta_std`, `sigma`, `horizon`, `alpha`, `drift` and `fold`, with
            up to 201 values, as in `{"theta": [-1, 0, 1]}`.
        keywords: The environment's other keywords.
        runs: The episodes at each value. By default 2000, or 50 for online learners.
        seed: Selects the episodes.
        train_seeds: How many times each pretrained learner is trained.
        discount: Step t counts discount^(t-1) times in regret and reward.
        time_limit: The seconds that each agent of yours may take over the whole sweep.
        workers: Local processes. By default one, or up to 8 if the work is heavy.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        out: The folder. Work that it holds is reused. By default, a new one in `results/`.
        overwrite: Whether earlier results in `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        The tables "worst_case" and "sweep", and the figure "sweep". Each value has a folder of
        its own, which `load` opens as a comparison.

    Raises:
        SettingError: If a setting or an agent cannot be used. No work has been done.

    Warns:
        AgentFailedWarning: For each agent that failed, at any value.
    """
    grid = Grid.of(over)
    problems = _problems(env, keywords, grid)
    if agents is None:
        agents = _default_agents(grid.keyword, problems[0], discount)
    base = Experiment.of(env, keywords, agents, runs, seed, train_seeds, discount, time_limit)
    plan = Sweep.of(base, keywords, grid)
    steps = sum(each.rows * each.problem.horizon for each in plan.experiments)
    execution = Execution.of(base.entries, workers, scheduler, progress, heavy=steps > 3e8)
    name = folder_name(f"sweep-{base.env}-{grid.keyword}", plan.experiments)
    study = run_sweep(plan, execution, out, overwrite, name)
    warn_of(study.failures)
    return study


def run_sweep(
    plan: Sweep, execution: Execution, out: PathName | None, overwrite: bool, name: str = "sweep"
) -> Study:
    record, files = plan.record(), file_names(sweep_report.TABLES, ["sweep"])
    with study_folder(out, name, record, files, overwrite, extends=True) as folder:
        stored = _stores(plan, folder, overwrite)
        announce(folder, execution)
        failures = do_missing_work(stored, execution)
        played = stored[-len(plan.experiments) :]
        summaries = [write_results(*each, failures, report=False).summary for each in played]
        table = pd.concat(summaries, keys=plan.grid.values, names=[plan.grid.keyword, None])
        table = table.reset_index(plan.grid.keyword).reset_index(drop=True)
        record |= _minimax(plan) | {"failures": {k: str(v) for k, v in failures.items()}}
        record["left_out"] = list(getattr(plan.base, "left_out", ()))
        rows = [
            worst_case.worst_case_row(plan.grid.values, table[table.agent == label], intervals)
            for label, intervals in _intervals(played, failures).items()
        ]
        floor = sweep_report.minimax_floor(record)
        tables = {"worst_case": worst_case.ranked(pd.DataFrame(rows), floor), "sweep": table}
        study = sweep_report.as_study(folder, tables, record)
        save(study, sweep_report.page(study, record), record)
    return study


def _default_agents(keyword: str, problem: Problem, discount: float) -> list[str]:
    if keyword in ("drift", "fold"):  # Rules that assume ever less, and one with the true model.
        return ["adaptive", "nearly-myopic", "linucb", "binned-ucb", "thompson"]
    return default_policies(dataclasses.replace(problem, theta_std=0.0), discount)


def _problems(env: str, keywords: Mapping[str, Any] | None, grid: Grid) -> list[Problem]:
    keywords = tidy_keywords(keywords or {})
    if grid.keyword in keywords:
        raise SettingError(f"{grid.keyword} is swept, so it cannot be set as well")
    return [problem_of(env, keywords | {grid.keyword: value}) for value in grid.values]


def _stores(plan: Sweep, folder: Path, overwrite: bool) -> list[tuple[Experiment, Store]]:
    stored, trained_in = [], None
    if learners := tuple(entry for entry in plan.base.entries if entry.pretrained):
        training = dataclasses.replace(plan.base, entries=learners, runs=0)
        trained_in = Store(folder / "training", training.manifest(), overwrite)
        stored.append((training, trained_in))
    for value, each in zip(plan.grid.values, plan.experiments, strict=True):
        place = folder / plan.grid.folder_name(value)
        stored.append((each, Store(place, each.manifest(), overwrite, trained_in)))
    return stored


def _intervals(
    played: list[tuple[Experiment, Store]], failures: Mapping[str, Any]
) -> dict[str, dict[str, list[Interval]]]:
    """By agent and measure, the interval at each value."""
    found: dict[str, dict[str, list[Interval]]] = defaultdict(lambda: defaultdict(list))
    for experiment, store in played:
        for entry in (each for each in experiment.entries if each.label not in failures):
            by_seed = [experiment.scores_in(store, entry, s) for s in experiment.seeds_of(entry)]
            measures = {
                "regret": [each.regret for each in by_seed],
                "expected_regret": [e.expected_regret(store.manifest["floor"]) for e in by_seed],
            }
            # Averaged over the seeds first, it leaves out the variation between trainings.
            measures["fixed_weights"] = [np.mean(measures["expected_regret"], axis=0)]
            for name, values in measures.items():
                found[entry.label][name].append(worst_case.pointwise(np.array(values), len(played)))
    return found


def _minimax(plan: Sweep) -> Record:
    """The bounds on the least possible worst case, or why there are none."""
    grid, problem = plan.grid, plan.experiments[0].problem
    why = "the minimax floor is that of a fixed theta, swept over a range"
    if grid.keyword == "theta" and not problem.prior and len(grid.values) > 1:
        try:
            bounds = minimax_bounds(problem, grid.values[0], grid.values[-1], plan.base.discount)
            return {"minimax": list(bounds)}
        except SettingError as error:
            why = str(error)
    return {"minimax": None, "why_no_minimax": why}
