"""Adds up the regret and the grades of a block's runs. `theory/grading.py` says what a grade is."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.theory.floor import optimal_play
from woodroofe_gym.theory.grading import Referee
from woodroofe_gym.utils.arrays import Bools, Floats, Ints, PerRun

Watch = Callable[[int], None]  # Hears the number of steps that are done.
CURVE_POINTS = 100
STUCK_SHARE = 0.1
KEPT_MOVES = 25_000
_NEGLIGIBLE_WEIGHT = 1e-9


def curve_steps(horizon: int) -> Ints:
    points = min(horizon, CURVE_POINTS)
    return np.arange(1, points + 1) * horizon // points


def graded_steps(block: Block) -> int:
    """Count the steps that still matter under the discount."""
    if block.discount == 1:
        return block.problem.horizon
    return min(block.problem.horizon, math.ceil(math.log(_NEGLIGIBLE_WEIGHT, block.discount)))


class Tally:
    """Adds up the steps of a block, one or many at a time, with the same bits.

    A run is *stuck* if it never pulls arm 1 in the second half of the episode, though the oracle
    does on more than a tenth of those steps.
    """

    def __init__(self, block: Block, graded: bool = True, watch: Watch | None = None) -> None:
        self.steps, self._watch = 0, watch
        has_floor = optimal_play(block.problem, block.discount) is not None
        self.grades = _Grades(block) if graded and has_floor else None
        self._horizon, self._discount = block.problem.horizon, block.discount
        self._regret: PerRun = 0.0
        self._inferior: PerRun = 0
        self._reward: PerRun = 0.0
        self._pulled_late: PerRun = False
        # A run's digest adds up a random key for each step at which it pulled.
        self._step_keys = np.random.PCG64(0)
        self._pulls_digest = np.zeros(len(block.runs), np.uint64)
        # On a table each move is kept, as a bit.
        size = math.ceil(self._horizon / 8) if block.problem.is_table else 0
        self._pull_bits = np.zeros((size, len(block.runs)), np.uint8)
        self._inferior_early: PerRun = 0
        self._curve_steps: list[int] = curve_steps(self._horizon).tolist()
        self._horizons = sorted(set(block.horizons))
        self._at_horizons: list[Floats] = []
        self._curve: list[tuple[float, float]] = []

    def add(
        self, covariates: PerRun, pulls: Bools, rewards: Floats, regrets: Floats, inferior: Bools
    ) -> None:
        """Take the next steps, as arrays of shape (steps, runs)."""
        if self.grades:
            self.grades.add(covariates, pulls, rewards)
        done, half = self.steps, self._horizon // 2
        self.steps += len(pulls)
        self._pulls_digest += (self._step_keys.random_raw((len(pulls), 1)) * pulls).sum(axis=0)
        for step, pulled in enumerate(pulls if self._pull_bits.size else (), done):
            self._pull_bits[step // 8] |= pulled * np.uint8(128 >> step % 8)
        if self._discount != 1:
            weights = np.array([[self._discount**step] for step in range(done, self.steps)])
            rewards, regrets = weights * rewards, weights * regrets
        regret, count = _totals(self._regret, regrets), _totals(self._inferior, inferior)
        self._regret, self._inferior = regret[-1], count[-1]
        self._reward = _totals(self._reward, rewards)[-1]
        if done < half <= self.steps:
            self._inferior_early = count[half - done - 1]
        if self.steps > half:
            self._pulled_late |= pulls[max(half - done, 0) :].any(axis=0)
        for row in _rows(self._curve_steps, done, self.steps):
            self._curve.append((regret[row].sum(), np.square(regret[row]).sum()))
        for row in _rows(self._horizons, done, self.steps):
            self._at_horizons.append(np.array([regret[row], count[row]]))

    def add_step(self, *step: Any) -> None:
        """Take the arrays of `add` for one step, of shape (runs,)."""
        self.add(*(each[None] for each in step))
        if self._watch:
            self._watch(self.steps)

    def scores(self, thetas: Floats, facts: set[str]) -> Scores:
        late_steps = self._horizon - self._horizon // 2
        missed = self._inferior - self._inferior_early > STUCK_SHARE * late_steps
        sums, squares = np.array(self._curve).T
        return Scores(
            theta=np.array(thetas),
            regret=self._regret.copy(),  # A row would keep all its steps in memory.
            inferior=self._inferior.copy(),
            reward=self._reward.copy(),
            stuck=missed & ~self._pulled_late,
            pulls_digest=self._pulls_digest,
            pull_bits=np.ascontiguousarray(self._pull_bits.T),
            curve_sum=sums,
            curve_squares=squares,
            facts=tuple(sorted(facts)),
            at_horizons=np.reshape(self._at_horizons, (-1, 2, len(thetas))).transpose(2, 0, 1),
            **(self.grades.fields() if self.grades else {}),
        )


def join_models(parts: Sequence[Block], outcomes: Sequence[Scores | Failure]) -> Scores | Failure:
    """Join the outcomes of `Block.by_model`, with the runs back in their order."""
    if failures := [each for each in outcomes if isinstance(each, Failure)]:
        return min(failures, key=lambda each: each.first_run)
    if len(parts) == 1:
        return outcomes[0]
    order = np.argsort(np.concatenate([part.runs for part in parts]))
    return Scores.join([each for each in outcomes if isinstance(each, Scores)]).reordered(order)


class _Grades:
    """Grades the moves of a block from the harness's own record, never from the agent's."""

    def __init__(self, block: Block) -> None:
        self.referee, self._discount = Referee(block.problem, block.discount), block.discount
        self._last_step = graded_steps(block)
        self._under, self._over = np.zeros((2, len(block.runs)))
        self._curve_steps = curve_steps(block.problem.horizon)
        self._curves = np.zeros((len(self._curve_steps), 2))
        kept_runs = bisect(block.runs, math.ceil(KEPT_MOVES / self._last_step) - 1)
        self._moves = np.empty((kept_runs, self._last_step, 4))

    def add(self, covariates: PerRun, pulls: Bools, rewards: Floats) -> None:
        for row, steps in zip(
            range(len(pulls)), range(self.referee.steps, self._last_step), strict=False
        ):
            grade = self.referee.grade(covariates[row], pulls[row], rewards[row])
            # Mistakes are few, so only they are touched.
            wrong = np.flatnonzero(grade.loss != 0)
            loss = self._discount**steps * grade.loss[wrong]
            under, over = np.maximum(loss, 0), np.maximum(-loss, 0)
            self._under[wrong] += under
            self._over[wrong] += over
            self._curves[self._curve_steps.searchsorted(steps + 1)] += under.sum(), over.sum()
            if kept := len(self._moves):
                moves = self._moves[:, steps]
                moves[:, 0] = steps + 1
                moves[:, 1] = grade.response[:kept]
                moves[:, 2] = np.atleast_1d(grade.threshold)[:kept]  # At first, all runs share one.
                moves[:, 3] = pulls[row, :kept]

    def fields(self) -> dict[str, Any]:
        return {
            "under_pulling": self._under,
            "over_pulling": self._over,
            "grade_curves": self._curves.cumsum(axis=0),
            "moves": self._moves.reshape(-1, 4),
        }


def _totals(before: PerRun, values: Any) -> Any:
    """Return the total after each step, adding them in order as the environment does."""
    if len(values) == 1:
        return before + values
    first = before + values[:1]
    return np.concatenate([first, values[1:]]).cumsum(axis=0)


def _rows(wanted: list[int], done: int, steps: int) -> list[int]:
    """Find the `wanted` steps among those after `done`, up to `steps`."""
    return [step - done - 1 for step in wanted[bisect(wanted, done) : bisect(wanted, steps)]]
