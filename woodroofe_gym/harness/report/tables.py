"""Turns stored per-run arrays into the CSV files of a comparison."""

import itertools
import os
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import pandas as pd

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.play.scores import curve_steps
from woodroofe_gym.harness.report.agent_runs import PER_RUN, AgentRuns, csv_lines
from woodroofe_gym.harness.report.grades.tables import choice_rows, loss_rows
from woodroofe_gym.harness.report.knowledge import knowledge
from woodroofe_gym.harness.statistics import intervals
from woodroofe_gym.harness.statistics.estimate import Sample
from woodroofe_gym.harness.statistics.intervals import Interval, mean_interval
from woodroofe_gym.harness.statistics.ranks import ranks
from woodroofe_gym.harness.storage.csv_files import write_table
from woodroofe_gym.harness.storage.files import atomic_write, sha256_of
from woodroofe_gym.harness.storage.formats import COLUMNS
from woodroofe_gym.harness.storage.store import Store

Row = dict[str, Any]
_QUANTILES = {"min": 0, "p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95, "max": 1}


def write_tables(
    experiment: Experiment, store: Store, entries: list[Entry], floor: float | None
) -> dict[str, Any]:
    """Write every CSV file. Returns what the manifest needs to tell later that they are whole."""
    rows: dict[str, list[Row]] = defaultdict(list)
    with ExitStack() as stack:
        # In the results' folder, since the system's temporary one may be held in memory.
        files = {name: stack.enter_context(TemporaryFile(dir=store.folder)) for name in PER_RUN}
        agents: dict[str, AgentRuns] = {}
        with atomic_write(store.folder / "runs.csv") as file:
            file.write((",".join(COLUMNS["runs"]) + "\n").encode())
            for entry in entries:
                agents[entry.label] = agent = AgentRuns(experiment, entry, floor, files)
                for seed in agent.seeds:
                    for block in experiment.blocks_of(entry):
                        scores = store.scores(entry.label, seed, block.runs)
                        file.write(csv_lines(entry.label, seed, block, scores))
                        agent.add(seed, scores)
        for label, agent in agents.items():
            for name, found in _rows_of(agent, experiment.problem, store, floor).items():
                rows[name] += [{"agent": label} | row for row in found]
        _rank(rows["summary"], agents)
        in_order = [agents[row["agent"]] for row in rows["summary"]]
        rows["paired"] = [_pair(b, a) for a, b in itertools.combinations(in_order, 2)]
    for name, columns in COLUMNS.items():
        if name != "runs":
            table = pd.DataFrame(rows[name], columns=list(columns))
            types = {key: "Int64" if kind is int else kind for key, kind in columns.items()}
            numbers = {key: kind for key, kind in types.items() if kind is not str}
            write_table(store.folder / f"{name}.csv", table.astype(numbers))
    counts = {name: len(rows[name]) for name in COLUMNS}
    counts["runs"] = sum(len(agent.seeds) * agent.runs for agent in agents.values())
    digests = {name: sha256_of(store.folder / f"{name}.csv") for name in COLUMNS}
    return {"tables": {name: {"rows": counts[name], "sha256": digests[name]} for name in COLUMNS}}


def _rows_of(
    agent: AgentRuns, problem: Problem, store: Store, floor: float | None
) -> dict[str, list[Row]]:
    band = intervals.curve_band(agent.curve_sums, agent.curve_squares, agent.runs)
    rows = {
        "summary": [_summary(agent, problem, floor)],
        "quantiles": [_quantiles(agent, measure) for measure in ("regret", "inferior")],
        "curves": [
            {"step": step} | Interval(*point).columns("regret")
            for step, *point in zip(curve_steps(problem.horizon), *band, strict=True)
        ],
    }
    if agent.graded:
        rows["losses"] = loss_rows(agent.mean_grade_curves, problem.horizon)
        rows["choices"] = choice_rows(agent.choices, agent.edges)
    return rows | _training_rows(agent, store, floor)


def _summary(agent: AgentRuns, problem: Problem, floor: float | None) -> Row:
    values = agent.values
    sample = Sample(
        values["regret"], values["expected_regret"], floor, agent.graded, agent.independent
    )
    row = (
        {"runs": agent.runs, "train_seeds": sum(seed is not None for seed in agent.seeds)}
        | sample.estimates()
        | mean_interval(values["inferior"], least=0).columns("inferior")
        | intervals.quantile_interval(values["regret"], 0.95).columns("regret_p95")
        | intervals.share_interval(values["stuck"]).columns("stuck")
        | knowledge(agent.entry, agent.facts, problem)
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


def _training_rows(agent: AgentRuns, store: Store, floor: float | None) -> dict[str, list[Row]]:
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
            row = name | Sample(plain, expected, floor, agent.graded).estimates()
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
