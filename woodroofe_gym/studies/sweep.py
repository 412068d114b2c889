"""`sweep`: a comparison at each value of one keyword, and each agent's worst case over them."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.core.problem import Problem, tidy_keywords
from woodroofe_gym.harness.defaults import defaults_for
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.execution.work import do_missing_work
from woodroofe_gym.harness.experiment import MAX_ROWS, Experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.run import announce, folder_name, warn_of, write_results
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.harness.storage.store import Store, store_table
from woodroofe_gym.registration import problem_of
from woodroofe_gym.studies import sweep_report, worst_case
from woodroofe_gym.studies.study import Record, Study, file_names, study_folder, write_study
from woodroofe_gym.theory.minimax.solution import minimax_bounds
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.parsing import parse_value

MAX_VALUES = 201
_FORMS = "KEY=LOW:HIGH:COUNT or KEY=A,B,C, as in theta=-1:1:21"


def grid_of(over: Any) -> tuple[str, tuple[float, ...]]:
    """Check the keyword and the values that a sweep plays, and sort the values."""
    if not isinstance(over, Mapping) or len(over) != 1:
        raise SettingError('over takes one keyword and its values, as in {"theta": [-1, 0, 1]}')
    ((typed, given),) = over.items()
    keyword = checks.choice("numeric keyword", typed, sweep_report.NUMERIC_KEYWORDS)
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise SettingError(f"the values of {keyword} must be a list, got {given!r:.80}")
    values = sorted(_number(keyword, each) for each in islice(given, MAX_VALUES + 1))
    if not 1 <= len(values) <= MAX_VALUES:
        count = "more" if values else "none"
        raise SettingError(f"a sweep takes 1 to {MAX_VALUES} values of {keyword}, got {count}")
    if twice := [a for a, b in pairwise(values) if a == b]:
        raise SettingError(f"{keyword} = {twice[0]:g} is given twice")
    return keyword, tuple(values)


def parse_over(text: str) -> dict[str, list[Any]]:
    """Turn the text of `--over` into the argument of `sweep`."""
    key, _, values = (part.strip() for part in text.partition("="))
    parts = values.strip("[]").split(":" if ":" in values else ",")
    if not key or not all(map(str.strip, parts)) or (":" in values and len(parts) != 3):
        raise SettingError(f"--over takes {_FORMS}; got {text!r:.80}")
    if ":" not in values:
        return {key: list(map(parse_value, parts))}
    low, high = (checks.real(f"each end of {key}", parse_value(each)) for each in parts[:2])
    count = checks.whole("the COUNT of --over", parse_value(parts[2]), 2, MAX_VALUES)
    if low == high:
        raise SettingError(f"--over needs two different ends, got {text!r:.80}")
    return {key: np.linspace(low, high, count).tolist()}


def _number(keyword: str, value: Any) -> float:
    if keyword == "horizon":
        return checks.whole(keyword, value, 1)
    if keyword == "alpha" and value == math.inf:
        return math.inf
    # Without the rounding errors of a range, such as 0.30000000000000004 or 1e-17 for 0.
    return float(f"{round(checks.real(keyword, value), 15):.14g}") + 0.0


class Sweep:
    """An experiment at each value. Learners are trained on `base`, which nobody plays."""

    def __init__(
        self, base: Experiment, keywords: Any, keyword: str, values: Sequence[float]
    ) -> None:
        self.base, self.keyword, self.values = base, keyword, values
        problems = [_problem_at(base.env, keywords, keyword, value) for value in values]
        self.experiments = [dataclasses.replace(base, problem=each).checked() for each in problems]
        if (rows := base.rows * len(values)) > MAX_ROWS:
            raise SettingError(f"the sweep would play {rows:,} runs; the limit is {MAX_ROWS:,}")

    def run(
        self, execution: Execution, out: PathName | None, overwrite: bool, name: str = "sweep"
    ) -> Study:
        files = file_names(sweep_report.TABLES, ["sweep"])
        record = {"study": "sweep", **self.base.settings(), "keyword": self.keyword}
        record["values"] = [str(each) for each in self.values]
        with study_folder(out, name, record, files, overwrite, extends=True) as folder:
            stored = self._stores(folder, overwrite)
            store_table(folder, self.base.problem)
            announce(folder, execution)
            failures = do_missing_work(stored, execution)
            played = stored[-len(self.experiments) :]
            summaries = [write_results(*each, failures, report=False).summary for each in played]
            table = pd.concat(summaries, keys=self.values, names=[self.keyword, None])
            table = table.reset_index(self.keyword).reset_index(drop=True)
            record |= self._minimax() | {"failures": {k: str(v) for k, v in failures.items()}}
            record |= self.experiments[-1].played.facts_for_manifest()
            record["left_out"] = list(self.base.left_out)
            rows = [
                worst_case.worst_case_row(
                    table[table.agent == entry.label], _regrets(played, entry)
                )
                for entry in self.base.entries
                if entry.label not in failures
            ]
            worst = worst_case.ranked(pd.DataFrame(rows), sweep_report.minimax_floor(record))
            study = write_study(folder, {"worst_case": worst, "sweep": table}, record)
        warn_of(study.failures)
        return study

    def _stores(self, folder: Path, overwrite: bool) -> list[tuple[Experiment, Store]]:
        stored, trained_in = [], None
        if learners := tuple(entry for entry in self.base.entries if entry.pretrained):
            training = dataclasses.replace(self.base, entries=learners, runs=0)
            trained_in = Store(folder / "training", training.manifest(), overwrite)
            stored.append((training, trained_in))
        for value, each in zip(self.values, self.experiments, strict=True):
            place = folder / f"{self.keyword}={value!r}".removesuffix(".0")
            stored.append((each, Store(place, each.manifest(), overwrite, trained_in)))
        return stored

    def _minimax(self) -> Record:
        """Bound the least possible worst case, or say why that cannot be done."""
        problem = self.experiments[0].problem
        why = "the minimax floor is that of a fixed theta, swept over a range"
        if self.keyword == "theta" and not problem.prior and len(self.values) > 1:
            try:
                bounds = minimax_bounds(
                    problem, self.values[0], self.values[-1], self.base.discount
                )
                return {"minimax": list(bounds)}
            except SettingError as error:
                why = str(error)
        return {"minimax": None, "why_no_minimax": why}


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
    keyword, values = grid_of(over)
    first = _problem_at(env, keywords, keyword, values[0])
    if agents is None:
        agents = defaults_for(first).swept_agents(keyword, discount)
    base = Experiment.of(env, keywords, agents, runs, seed, train_seeds, discount, time_limit)
    plan = Sweep(base, keywords, keyword, values)
    steps = sum(each.rows * each.problem.horizon for each in plan.experiments)
    execution = Execution.of(base.entries, workers, scheduler, progress, heavy=steps > 3e8)
    name = folder_name(f"sweep-{base.env}-{keyword}", plan.experiments)
    return plan.run(execution, out, overwrite, name)


def _problem_at(env: str, keywords: Any, keyword: str, value: float) -> Problem:
    keywords = tidy_keywords(keywords or {})
    # `read_table` gives a horizon and a sigma that its caller did not choose.
    if keyword in keywords and not ("outcomes" in keywords and keyword in ("horizon", "sigma")):
        raise SettingError(f"{keyword} is swept, so it cannot be set as well")
    return problem_of(env, keywords | {keyword: value})


def _regrets(
    played: list[tuple[Experiment, Store]], entry: Entry
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the plain and the expected regret at each value, by training seed and run."""
    for experiment, store in played:
        by_seed = [experiment.scores_in(store, entry, seed) for seed in experiment.seeds_of(entry)]
        expected = [each.expected_regret(store.manifest["floor"]) for each in by_seed]
        yield np.array([each.regret for each in by_seed]), np.array(expected)
