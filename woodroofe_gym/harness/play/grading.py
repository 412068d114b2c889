"""Grades each move against the Bayes-optimal threshold c of the state that the agent was in.

Pulling is better than waiting by exactly X - c, all later steps counted. So for any agent that is
not shown theta,

    expected regret = floor + E[sum of |X - c| over the moves that differ from X >= c].

A wait at X > c is under-pulling, and a pull at X < c is over-pulling.
"""

import dataclasses
import math

import numpy as np

from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import curve_steps
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.theory.floor import optimal_play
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
        solution, prior = optimal_play(block.problem, block.discount), block.problem.prior
        assert solution is not None
        assert prior is not None
        self._block, self._solution, self._prior = block, solution, prior
        self._steps, self._last_step = 0, graded_steps(block)
        self._pulls, self._total, self._under, self._over = np.zeros((4, len(block.runs)))
        self._curve_steps = curve_steps(block.problem.horizon)
        self._curves = np.zeros((len(self._curve_steps), 2))
        kept_runs = math.ceil(KEPT_MOVES / self._last_step) if block.runs.start == 0 else 0
        self._moves = np.empty((min(kept_runs, len(block.runs)), self._last_step, 4))

    def threshold(self) -> Floats:
        """The optimal threshold of each run's next move."""
        mean = self._prior.posterior_mean(self._block.problem.sigma, self._pulls, self._total)
        return np.asarray(self._solution.threshold(self._steps, self._pulls, mean))

    def add(self, covariates: PerRun, pulls: Bools, rewards: Floats) -> None:
        if self._steps == self._last_step:
            return
        threshold = self.threshold()
        advantage = covariates - threshold
        # Mistakes are few, so only they are touched.
        wrong = np.flatnonzero(pulls != (advantage >= 0))
        loss = self._block.discount**self._steps * advantage[wrong]
        under, over = np.maximum(loss, 0), np.maximum(-loss, 0)
        self._under[wrong] += under
        self._over[wrong] += over
        self._curves[self._curve_steps.searchsorted(self._steps + 1)] += under.sum(), over.sum()
        if kept := len(self._moves):
            move = self._moves[:, self._steps].T
            move[0], move[1:] = self._steps + 1, (covariates[:kept], threshold[:kept], pulls[:kept])
        self._pulls += pulls
        self._total += pulls * (covariates - rewards)
        self._steps += 1

    def with_grades(self, scores: Scores) -> Scores:
        return dataclasses.replace(
            scores,
            under_pulling=self._under,
            over_pulling=self._over,
            grade_curves=self._curves.cumsum(axis=0),
            moves=self._moves.reshape(-1, 4),
        )
