"""Turns stored per-run arrays into the CSV files of a comparison."""

import csv
import io
import itertools
import math
import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
import pandas as pd

from woodroofe_gym.core.facts import TOLD_THE_MODEL, TOLD_THE_OUTCOMES
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.streams import models_of
from woodroofe_gym.core.table_problem import NEVER_PULL
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import curve_steps
from woodroofe_gym.harness.report.knowledge import knowledge_columns, knowledge_of
from woodroofe_gym.harness.report.moves import write_moves
from woodroofe_gym.harness.statistics import intervals
from woodroofe_gym.harness.statistics.estimate import Sample
from woodroofe_gym.harness.statistics.intervals import Interval, mean_interval
from woodroofe_gym.harness.statistics.ranks import ranks
from woodroofe_gym.harness.storage.blocks import Scores, Yardsticks
from woodroofe_gym.harness.storage.csv_files import text_cell, write_table
from woodroofe_gym.harness.storage.disk_arrays import DiskArray
from woodroofe_gym.harness.storage.files import atomic_write, sha256_of
from woodroofe_gym.harness.storage.formats import COLUMNS
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.utils.arrays import Floats

Row = dict[str, Any]
_PER_RUN = ("regret", "inferior", "expected_regret", "stuck", "reward")
_QUANTILES = {"min": 0, "p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95, "max": 1}
_DISTANCES = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])


class AgentRuns:
    """One agent's runs. Those of `_PER_RUN` go to `files`, and all else is summed."""

    def __init__(
        self,
        experiment: Experiment,
        entry: Entry,
        floor: float | None,
        files: Mapping[str, IO[bytes]],
    ) -> None:
        self.entry, self.problem, self.floor = entry, experiment.played, floor
        self.seeds, self.runs = experiment.seeds_of(entry), experiment.runs_of(entry)
        self.values = {k: DiskArray(files[k], (len(self.seeds), self.runs)) for k in _PER_RUN}
        self.steps = curve_steps(self.problem.horizon)
        self.curve_sums, self.curve_squares = np.zeros((2, len(self.seeds), len(self.steps)))
        self.mean_grade_curves = np.zeros((len(self.steps), 2))
        self.edges = advantage_edges(self.problem)
        self.choices = np.zeros((len(self.edges) - 1, 2))
        # By drift and fold, the number of runs, then the sums of their regret and grades.
        self.by_model: dict[tuple[float, float], Floats] = defaultdict(lambda: np.zeros(4))
        self.facts: set[str] = set()
        self.graded, self.independent = floor is not None, True

    @property
    def is_optimal(self) -> bool:
        """Tell whether it is the optimal rule. Any other may make no mistake by luck."""
        return self.entry.is_optimal and self.graded and not self.mean_grade_curves.any()

    def add(self, train_seed: int | None, scores: Scores, models: Floats) -> None:
        """Take the next block: those of the first training seed in order, then the second's."""
        expected = {"expected_regret": scores.expected_regret(self.floor)}
        for name, array in self.values.items():
            array.append((vars(scores) | expected)[name])
        self.curve_sums[self.seeds.index(train_seed)] += scores.curve_sum
        self.curve_squares[self.seeds.index(train_seed)] += scores.curve_squares
        self.facts.update(scores.facts)
        self.independent &= scores.independent
        self.graded &= scores.graded
        if self.graded:
            self.mean_grade_curves += scores.grade_curves / (len(self.seeds) * self.runs)
            self.choices += count_choices(scores.moves, self.edges)
        grades = [scores.under_pulling, scores.over_pulling] if self.graded else [np.nan] * 2
        per_run = np.stack(np.broadcast_arrays(1, scores.regret, *grades), axis=1)
        for model in self.problem.models:
            if (drew_it := (models == model.pair).all(axis=1)).any():
                self.by_model[model.pair] += per_run[drew_it].sum(axis=0)


def write_tables(
    experiment: Experiment, store: Store, entries: list[Entry], floor: float | None
) -> dict[str, Any]:
    """Write every CSV file. Returns what the manifest needs to tell later that they are whole."""
    rows: dict[str, list[Row]] = defaultdict(list)
    yardsticks = store.joined_yardsticks()
    with ExitStack() as stack:
        # In the results' folder, since the system's temporary one may be held in memory.
        files = {name: stack.enter_context(TemporaryFile(dir=store.folder)) for name in _PER_RUN}
        agents: dict[str, AgentRuns] = {}
        with atomic_write(store.folder / "runs.csv") as file:
            file.write((",".join(COLUMNS["runs"]) + "\n").encode())
            for entry in entries:
                agents[entry.label] = agent = AgentRuns(experiment, entry, floor, files)
                for seed in agent.seeds:
                    for block in experiment.blocks_of(entry):
                        scores = store.scores(entry.label, seed, block.runs)
                        drawn = models_of(experiment.problem, block.seeds)
                        models = np.array([model.pair for model in drawn])
                        file.write(_csv_lines(entry.label, seed, block, scores, models))
                        agent.add(seed, scores, models)
        for label, agent in agents.items():
            for name, found in (_rows_of(agent) | _training_rows(agent, store)).items():
                rows[name] += [{"agent": label} | row for row in found]
        for row in rows["summary"]:
            row |= _relative_regret(agents[row["agent"]].values["regret"], yardsticks)
        _rank(rows["summary"], agents)
        in_order = [agents[row["agent"]] for row in rows["summary"]]
        rows["paired"] = [_pair(b, a) for a, b in itertools.combinations(in_order, 2)]
    rows["yardsticks"] = _yardstick_rows(yardsticks)
    for name in COLUMNS.keys() - {"runs"}:
        write_table(store.folder / f"{name}.csv", _typed(rows[name], COLUMNS[name]))
    counts = {name: len(rows[name]) for name in COLUMNS}
    counts["runs"] = sum(len(agent.seeds) * agent.runs for agent in agents.values())
    digests = {name: sha256_of(store.folder / f"{name}.csv") for name in COLUMNS}
    tables = {name: {"rows": counts[name], "sha256": digests[name]} for name in COLUMNS}
    if yardsticks:
        return {"tables": tables, "moves": write_moves(experiment, store, entries)}
    return {"tables": tables}


def _yardstick_rows(yardsticks: Yardsticks) -> list[Row]:
    return [
        {"rule": rule, "runs": len(regrets)}
        | mean_interval(regrets, least=0).columns("regret")
        | mean_interval(rewards).columns("reward")
        | _relative_regret(regrets, yardsticks)
        for rule, (regrets, rewards) in yardsticks.items()
    ]


def _relative_regret(regrets: intervals.Data, yardsticks: Yardsticks) -> Row:
    """Set the regret against that of never pulling, on the same episodes."""
    if not yardsticks:
        return {}
    values = intervals.relative_values(regrets, yardsticks[NEVER_PULL][0])
    return mean_interval(values, least=0).columns("relative_regret")


def _typed(rows: list[Row], columns: dict[str, type]) -> pd.DataFrame:
    if unknown := set().union(*rows) - columns.keys():
        raise ValueError(f"no format has the columns {sorted(unknown)}: add one to formats.py")
    numbers = {
        k: "Int64" if kind is int else kind for k, kind in columns.items() if kind is not str
    }
    return pd.DataFrame(rows, columns=list(columns)).astype(numbers)


def _csv_lines(
    label: str, train_seed: int | None, block: Block, scores: Scores, models: Floats
) -> bytes:
    # The csv module writes each float with repr, in full, and is quicker at it than pandas.
    plain = scores.theta, scores.regret, scores.inferior, scores.reward
    arrays = *plain, scores.under_pulling, scores.over_pulling, *models.T
    values: list[Any] = [each.tolist() or itertools.repeat(None) for each in arrays]
    names = itertools.repeat(text_cell(label)), itertools.repeat(train_seed)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        zip(*names, block.runs, block.seeds, *values, strict=False)
    )
    return text.getvalue().encode()


def _rows_of(agent: AgentRuns) -> dict[str, list[Row]]:
    band = intervals.curve_band(agent.curve_sums, agent.curve_squares, agent.runs)
    rows = {
        "summary": [_summary(agent)],
        "quantiles": [_quantiles(agent, measure) for measure in ("regret", "inferior")],
        "curves": [
            {"step": step} | Interval(*point).columns("regret")
            for step, *point in zip(agent.steps, *band, strict=True)
        ],
        "models": [
            {"drift": drift, "fold": fold, "runs": runs // len(agent.seeds)}
            | dict(
                zip(("regret", "under_pulling", "over_pulling"), np.divide(sums, runs), strict=True)
            )
            for (drift, fold), (runs, *sums) in sorted(agent.by_model.items())
        ],
    }
    if agent.graded:
        rows["losses"] = [
            {"step": step, "under_pulling": under, "over_pulling": over}
            for step, (under, over) in zip(agent.steps, agent.mean_grade_curves, strict=True)
        ]
        bins = zip(itertools.pairwise(agent.edges), agent.choices, strict=True)
        rows["choices"] = [
            {"advantage_from": low, "advantage_to": high, "moves": moves, "pulls": pulls}
            for (low, high), (moves, pulls) in bins
        ]
    return rows


def _summary(agent: AgentRuns) -> Row:
    values, problem, floor = agent.values, agent.problem, agent.floor
    knowledge = knowledge_of(agent.entry, agent.facts, problem)
    sample = Sample(
        values["regret"],
        values["expected_regret"],
        floor,
        agent.graded,
        agent.independent,
        told_model=TOLD_THE_MODEL in knowledge.facts,
        told_outcomes=TOLD_THE_OUTCOMES in knowledge.facts,
        optimal=agent.is_optimal,
    )
    row = (
        {"runs": agent.runs, "train_seeds": sum(seed is not None for seed in agent.seeds)}
        | sample.estimates()
        | mean_interval(values["inferior"], least=0).columns("inferior")
        | intervals.quantile_interval(values["regret"], 0.95).columns("regret_p95")
        | intervals.share_interval(values["stuck"]).columns("stuck")
        | mean_interval(values["reward"]).columns("reward")
        | knowledge_columns(agent.entry, knowledge)
        | {"graded": agent.graded, "independent": agent.independent, "unranked": ""}
        | {"needs_train_seeds": False}
        | {"runs_needed": intervals.runs_needed(values["expected_regret"])}
    )
    if agent.graded:
        row["under_pulling"], row["over_pulling"] = agent.mean_grade_curves[-1]
    if reason := sample.why_unranked(problem, bool(row["saw_theta"])):
        row["unranked"] = reason.value
    return row


def _quantiles(agent: AgentRuns, measure: str) -> Row:
    found = intervals.quantiles(agent.values[measure], list(_QUANTILES.values()))
    return {"measure": measure, **dict(zip(_QUANTILES, found, strict=True))}


def _training_rows(agent: AgentRuns, store: Store) -> dict[str, list[Row]]:
    entry = agent.entry
    rows: dict[str, list[Row]] = defaultdict(list)
    for place, seed in enumerate(agent.seeds):
        name: Row = {"train_seed": seed}
        found = store.diagnostics(entry.label, seed) if entry.pretrained else {}
        rows["training"] += [name | point for point in found.get("curve", [])]
        rows["thresholds"] += [
            name | dict(zip(("step", "learned", "optimal"), point, strict=True))
            for point in found.get("thresholds", [])
        ]
        if seed is not None:
            plain, expected = (
                agent.values[k].of_seed(place) for k in ("regret", "expected_regret")
            )
            row = name | Sample(plain, expected, agent.floor, agent.graded).estimates()
            if entry.trains:
                path = os.path.relpath(store.weights_path(entry.label, seed), store.folder)
                row["validation_regret"] = found["validation_regret"]
                row["weights"] = Path(path).as_posix()
            rows["seeds"].append(row)
    return rows


def _rank(summary: list[Row], agents: dict[str, AgentRuns]) -> None:
    summary.sort(key=lambda row: (bool(row["unranked"]), row["expected_regret"]))
    ranked = {row["agent"]: row for row in summary if not row["unranked"]}
    data = {label: agents[label].values["expected_regret"] for label in ranked}
    optimal = [label for label in ranked if agents[label].is_optimal]
    for label, rank in ranks(data, optimal).items():
        ranked[label].update(rank._asdict())


def _pair(agent: AgentRuns, other: AgentRuns) -> Row:
    row: Row = {"agent": agent.entry.label, "other": other.entry.label}
    for measure in ("regret", "inferior", "expected_regret"):
        gap = intervals.difference_interval(agent.values[measure], other.values[measure])
        row |= gap.columns(measure)
    return row | {"runs": min(agent.runs, other.runs), "graded": agent.graded and other.graded}


def advantage_edges(problem: Problem) -> Floats:
    """Choose the bins of X - c. They are finest near 0, where good agents differ."""
    responses = [model.response for model in problem.models]
    if all(each.is_identity for each in responses):
        low, high = problem.law.quantile(np.array([0.1, 0.9]))
    else:  # The threshold then applies to f(X), and f need not be monotone.
        levels = np.linspace(0.005, 0.995, 100)
        values = [each.at_levels(problem.law, levels) for each in responses]
        low, high = np.quantile(values, [0.1, 0.9])
    distances = _DISTANCES * 10.0 ** round(math.log10((high - low) / 2 or 1))
    return np.concatenate([[-np.inf], -distances[::-1], [0], distances, [np.inf]])


def count_choices(moves: Floats, edges: Floats) -> Floats:
    """Count the moves and the pulls in each bin. `moves` is as in `Scores`."""
    _, covariates, thresholds, pulls = moves.T
    bins = np.digitize(covariates - thresholds, edges[1:-1])
    return np.stack([np.bincount(bins, each, len(edges) - 1) for each in (None, pulls)], axis=1)
