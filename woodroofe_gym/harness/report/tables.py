"""Turns stored per-run arrays into the CSV files of a comparison."""

import csv
import io
import itertools
import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.experiment import Experiment
from woodroofe_gym.harness.play.scores import curve_steps
from woodroofe_gym.harness.report import statistics
from woodroofe_gym.harness.report.knowledge import knowledge
from woodroofe_gym.harness.report.statistics import Data, Interval, mean_interval
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.harness.storage.csv_files import as_text, write_table
from woodroofe_gym.harness.storage.files import atomic_write
from woodroofe_gym.harness.storage.results import COLUMNS
from woodroofe_gym.harness.storage.store import Store

Rows = dict[str, list[dict[str, Any]]]  # By table.
MEASURES = ("regret", "inferior")
_QUANTILES = {"min": 0, "p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95, "max": 1}


def write_tables(
    experiment: Experiment, store: Store, entries: list[Entry], floor: float | None
) -> None:
    rows: Rows = defaultdict(list)
    measured: dict[str, dict[str, Data]] = {}
    with atomic_write(store.folder / "runs.csv") as file:
        file.write((",".join(COLUMNS["runs"]) + "\n").encode())
        for entry in entries:
            seeds = experiment.seeds_of(entry)
            by_seed = [_copy_runs(experiment, store, entry, seed, file) for seed in seeds]
            data = {name: np.stack([vars(each)[name] for each in by_seed]) for name in MEASURES}
            measured[entry.label] = data
            _add_summary(rows, entry, by_seed, data, floor)
            _add_curve(rows, entry, by_seed, experiment.problem.horizon)
            if entry.frozen:
                for train_seed, scores in zip(seeds, by_seed, strict=True):
                    _add_training(rows, store, entry, train_seed, scores, floor)

    rows["summary"].sort(key=lambda row: (row["saw_theta"], row["regret"]))
    ranked = [row for row in rows["summary"] if not row["saw_theta"]]
    for row in ranked:
        row["rank"] = 1 + sum(other["regret"] < row["regret"] for other in ranked)
    for other, agent in itertools.combinations([row["agent"] for row in rows["summary"]], 2):
        rows["paired"].append(_pair(agent, other, measured))
    for name in COLUMNS.keys() - {"runs"}:
        table = pd.DataFrame(rows[name], columns=COLUMNS[name])
        whole = {key: "Int64" for key in ("rank", "train_seed", "training_steps") if key in table}
        write_table(store.folder / f"{name}.csv", table.astype(whole))


def _copy_runs(
    experiment: Experiment, store: Store, entry: Entry, train_seed: int | None, file: BinaryIO
) -> Scores:
    """Append one agent's rows to runs.csv, a block at a time, and return its scores."""
    blocks = []
    for block in experiment.blocks_of(entry):
        blocks.append(store.scores(entry.label, train_seed, block.runs))
        file.write(_lines(entry.label, train_seed, block, blocks[-1]))
    return Scores.join(blocks)


def _lines(label: str, train_seed: int | None, block: Block, scores: Scores) -> bytes:
    # The csv module writes each float with repr, in full, and is quicker at it than pandas.
    plain = scores.theta, scores.regret, scores.inferior, scores.reward
    grades = scores.under_pulling, scores.over_pulling
    values = [each.tolist() or itertools.repeat(None) for each in (*plain, *grades)]
    names = itertools.repeat(as_text(label)), itertools.repeat(train_seed)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        zip(*names, block.runs, block.seeds, *values, strict=False)
    )
    return text.getvalue().encode()


def _regret_columns(by_seed: list[Scores], floor: float | None) -> dict[str, float]:
    regret = mean_interval(np.stack([each.regret for each in by_seed]), least=0)
    expected = mean_interval(np.stack([each.expected_regret(floor) for each in by_seed]), least=0)
    ratio = expected.over(floor) if floor else Interval(math.nan, math.nan, math.nan)
    return regret.columns("regret") | expected.columns("expected_regret") | ratio.columns("ratio")


def _add_summary(
    rows: Rows, entry: Entry, by_seed: list[Scores], data: dict[str, Data], floor: float | None
) -> None:
    rows["summary"].append(
        {"agent": entry.label, "runs": data["regret"].shape[1]}
        | {"train_seeds": len(by_seed) if entry.trains else 0}
        | _regret_columns(by_seed, floor)
        | mean_interval(data["inferior"], least=0).columns("inferior")
        | statistics.quantile_interval(data["regret"], 0.95).columns("regret_p95")
        | statistics.share_interval(np.stack([each.stuck for each in by_seed])).columns("stuck")
        | knowledge(entry, {fact for each in by_seed for fact in each.facts})
    )
    for measure, values in data.items():
        quantiles = zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values())), strict=True)
        rows["quantiles"].append({"agent": entry.label, "measure": measure, **dict(quantiles)})


def _add_curve(rows: Rows, entry: Entry, by_seed: list[Scores], horizon: int) -> None:
    sums = np.stack([each.curve_sum for each in by_seed])
    squares = np.stack([each.curve_squares for each in by_seed])
    band = statistics.curve_band(sums, squares, len(by_seed[0].regret))
    for point in zip(curve_steps(horizon), *band, strict=True):
        rows["curves"].append(dict(zip(COLUMNS["curves"], (entry.label, *point), strict=True)))


def _add_training(
    rows: Rows, store: Store, entry: Entry, seed: int | None, scores: Scores, floor: float | None
) -> None:
    found = store.diagnostics(entry.label, seed)
    names = {"agent": entry.label, "train_seed": seed}
    rows["training"] += [names | point for point in found.get("curve", [])]
    rows["thresholds"] += [
        names | dict(zip(("step", "learned", "optimal"), point, strict=True))
        for point in found["thresholds"]
    ]
    if entry.trains:
        weights = Path(
            os.path.relpath(store.weights_path(entry.label, seed), store.folder)
        ).as_posix()
        rows["seeds"].append(
            {"agent": entry.label, "train_seed": seed}
            | _regret_columns([scores], floor)
            | {"validation_regret": found["validation_regret"], "weights": weights}
        )


def _pair(agent: str, other: str, measured: dict[str, dict[str, Data]]) -> dict[str, Any]:
    first, second = measured[agent], measured[other]
    row = {"agent": agent, "other": other}
    runs = min(first["regret"].shape[1], second["regret"].shape[1])
    differences = [statistics.difference_interval(first[m], second[m]).columns(m) for m in MEASURES]
    return row | {"runs": runs} | differences[0] | differences[1]
