"""Reads one agent's stored blocks once: into runs.csv, and into what its statistics need."""

import csv
import io
import itertools
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import curve_steps
from woodroofe_gym.harness.report.grades.tables import advantage_edges, count_choices
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.harness.storage.csv_files import text_cell
from woodroofe_gym.harness.storage.disk_arrays import DiskArray

PER_RUN = ("regret", "inferior", "expected_regret", "stuck")


class AgentRuns:
    """Values for each run go to `files`, one for each of `PER_RUN`. All else is summed."""

    def __init__(
        self,
        experiment: Experiment,
        entry: Entry,
        floor: float | None,
        files: Mapping[str, IO[bytes]],
    ) -> None:
        self.entry, self._floor = entry, floor
        self.seeds, self.runs = experiment.seeds_of(entry), experiment.runs_of(entry)
        self.values = {k: DiskArray(files[k], (len(self.seeds), self.runs)) for k in PER_RUN}
        points = len(curve_steps(experiment.problem.horizon))
        self.curve_sums, self.curve_squares = np.zeros((2, len(self.seeds), points))
        self.mean_grade_curves = np.zeros((points, 2))
        self.edges = advantage_edges(experiment.problem)
        self.choices = np.zeros((len(self.edges) - 1, 2))
        self.facts: set[str] = set()
        self.graded, self.independent = floor is not None, True

    @property
    def is_optimal(self) -> bool:
        """Whether it read what the optimal policy needs, and then made the optimal move each time.

        In a handful of short runs, a simpler rule may make no mistake by luck.
        """
        knew_enough = {"prior", "horizon"} <= self.facts
        return self.graded and knew_enough and not self.mean_grade_curves.any()

    def add(self, train_seed: int | None, scores: Scores) -> None:
        """Take the next block: those of the first training seed in order, then the second's."""
        expected = {"expected_regret": scores.expected_regret(self._floor)}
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


def csv_lines(label: str, train_seed: int | None, block: Block, scores: Scores) -> bytes:
    # The csv module writes each float with repr, in full, and is quicker at it than pandas.
    plain = scores.theta, scores.regret, scores.inferior, scores.reward
    grades = scores.under_pulling, scores.over_pulling
    values: list[Any] = [each.tolist() or itertools.repeat(None) for each in (*plain, *grades)]
    names = itertools.repeat(text_cell(label)), itertools.repeat(train_seed)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        zip(*names, block.runs, block.seeds, *values, strict=False)
    )
    return text.getvalue().encode()
