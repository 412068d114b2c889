"""Adds up the grades of a block's moves. `theory/grading.py` says what a grade is."""

import dataclasses
import math

import numpy as np

from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import curve_steps
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.theory.floor import optimal_play
from woodroofe_gym.theory.grading import Referee
from woodroofe_gym.utils.arrays import Bools, Floats, PerRun

KEPT_MOVES = 25_000
_NEGLIGIBLE_WEIGHT = 1e-9


def has_floor(block: Block) -> bool:
    return optimal_play(block.problem, block.discount) is not None


def graded_steps(block: Block) -> int:
    """The steps that still count under the discount."""
    if block.discount == 1:
        return block.problem.horizon
    return min(block.problem.horizon, math.ceil(math.log(_NEGLIGIBLE_WEIGHT, block.discount)))


class Grader:
    """Follows the runs of a block from the harness's own record, never from the agent's."""

    def __init__(self, block: Block) -> None:
        self._block, self._referee = block, Referee(block.problem, block.discount)
        self._last_step = graded_steps(block)
        self._under, self._over = np.zeros((2, len(block.runs)))
        self._curve_steps = curve_steps(block.problem.horizon)
        self._curves = np.zeros((len(self._curve_steps), 2))
        kept_runs = math.ceil(KEPT_MOVES / self._last_step) if block.runs.start == 0 else 0
        self._moves = np.empty((min(kept_runs, len(block.runs)), self._last_step, 4))

    def threshold(self) -> Floats:
        """The optimal threshold of each run's next move."""
        return np.broadcast_to(self._referee.threshold(), len(self._block.runs))

    def add(self, covariates: PerRun, pulls: Bools, rewards: Floats) -> None:
        steps = self._referee.steps
        if steps == self._last_step:
            return
        grade = self._referee.grade(covariates, pulls, rewards)
        # Mistakes are few, so only they are touched.
        wrong = np.flatnonzero(grade.loss != 0)
        loss = self._block.discount**steps * grade.loss[wrong]
        under, over = np.maximum(loss, 0), np.maximum(-loss, 0)
        self._under[wrong] += under
        self._over[wrong] += over
        self._curves[self._curve_steps.searchsorted(steps + 1)] += under.sum(), over.sum()
        if kept := len(self._moves):
            moves = self._moves[:, steps]
            moves[:, 0] = steps + 1
            moves[:, 1] = grade.response[:kept]
            moves[:, 2] = np.atleast_1d(grade.threshold)[:kept]  # At first, all runs share one.
            moves[:, 3] = pulls[:kept]

    def with_grades(self, scores: Scores) -> Scores:
        return dataclasses.replace(
            scores,
            under_pulling=self._under,
            over_pulling=self._over,
            grade_curves=self._curves.cumsum(axis=0),
            moves=self._moves.reshape(-1, 4),
        )
