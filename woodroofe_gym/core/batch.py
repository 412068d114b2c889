"""Many episodes stepped together: the core of the Gymnasium and the SB3 vector envs."""

from collections.abc import Sequence

import numpy as np

from woodroofe_gym.core.dynamics import apply_action
from woodroofe_gym.core.model import Fold
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.streams import (
    CHUNK,
    draw_chunk,
    draw_deviates,
    draw_drifts,
    draw_models,
    drift_generators,
    empty_chunk,
    first_thetas,
    rows_in_order,
)
from woodroofe_gym.utils.arrays import Bools, Float32s, Floats, Ints, PerRun


class EpisodeBatch:
    """Independent episodes, each with its own generator and its own step count.

    Run i shares its model and theta with run `theta_source[i]`, so the two must restart together.
    """

    def __init__(self, problem: Problem, size: int, theta_source: Ints | None = None) -> None:
        self.problem = problem
        self.observer = problem.observer((size,))
        self.everyone = np.arange(size)
        self.thetas = np.full(size, np.nan)
        # Each run's drift and fold. Those that are drawn are not numbers until an episode starts.
        self.models = np.full((size, 2), np.nan if problem.is_mixed else problem.model.pair)
        self._response = problem.models[0].response
        self.steps = np.zeros(size, np.int64)
        self.cumulative_regret = np.zeros(size)
        self.inferior_count = np.zeros(size, np.int64)
        self._theta_source = self.everyone if theta_source is None else theta_source
        self._deviates = np.zeros(size)
        self._drift_generators: dict[int, np.random.Generator] = {}
        self._drifts = np.zeros((CHUNK, size if problem.drift else 0))
        self._generators: dict[int, np.random.Generator] = {}
        self._covariates, self._noise = empty_chunk(problem, size)
        self._orders: Ints | None = None
        self._in_step = True

    @property
    def started(self) -> bool:
        return len(self._generators) == len(self.everyone)

    def restart(self, runs: Ints, seeds: Sequence[int | None] | None = None) -> None:
        """Begin new episodes. `seeds` covers the whole batch; without one a stream continues."""
        for run in runs.tolist():
            seed = None if seeds is None else seeds[run]
            if seed is not None or run not in self._generators:
                self._generators[run] = np.random.default_rng(seed)
        self._deviates[runs] = draw_deviates(self._generators_of(runs))
        deviates = self._deviates[self._theta_source[runs]]
        self.thetas[runs] = first_thetas(self.problem, deviates)
        if self.problem.is_mixed:
            self.models[runs] = [model.pair for model in draw_models(self.problem, deviates)]
        if isinstance(self.problem.fold, tuple):
            self._response = Fold(self.models[:, 1].copy())
        if self.problem.drift:
            generators = drift_generators(deviates)
            self._drift_generators.update(zip(runs.tolist(), generators, strict=True))
        if (orders := self.problem.draw_orders(self._deviates[runs])) is not None:
            if self._orders is None:  # The first restart is that of every run.
                self._orders = orders
            self._orders[runs] = orders
        self.steps[runs] = self.cumulative_regret[runs] = self.inferior_count[runs] = 0
        self.observer.reset(runs)
        self._in_step = not self.steps.any()
        self._draw_chunk(runs)

    def step(self, pulls: Bools) -> tuple[Floats, Floats, Bools]:
        """Rewards, regrets and inferior flags. The caller restarts episodes that had ended."""
        place = self._place()
        covariates = self._covariates[place]
        outcomes = self._response.potential_outcomes(covariates, self.thetas, self._noise[place])
        rewards, regrets, inferior = apply_action(outcomes, pulls)
        if self.problem.drift:
            self.thetas += self._drifts[place]
        self.observer.record(covariates, pulls, rewards)
        self.cumulative_regret += regrets
        self.inferior_count += inferior
        self.steps += 1
        if self.problem.horizon >= CHUNK and (not self._in_step or self.steps[0] % CHUNK == 0):
            used_up = (self.steps % CHUNK == 0) & (self.steps <= self.problem.horizon)
            self._draw_chunk(np.flatnonzero(used_up))
        return rewards, regrets, inferior

    def covariates(self) -> PerRun:
        """Return a copy of each run's next covariate, or of the number of its next row."""
        return np.array(self._covariates[self._place()])

    def observe(self) -> Float32s:
        return self.observer.observe(self._covariates[self._place()], self.steps)

    def ended(self) -> Bools:
        ended: Bools = self.steps == self.problem.horizon
        return ended

    def _place(self) -> int | tuple[Ints, Ints]:
        return int(self.steps[0]) % CHUNK if self._in_step else (self.steps % CHUNK, self.everyone)

    def _generators_of(self, runs: Ints) -> list[np.random.Generator]:
        return [self._generators[run] for run in runs.tolist()]

    def _draw_chunk(self, runs: Ints) -> None:
        if len(runs) == len(self.everyone):
            draw_chunk(self.problem, self._generators_of(runs), (self._covariates, self._noise))
        elif len(runs):
            chunk = draw_chunk(self.problem, self._generators_of(runs))
            self._covariates[:, runs], self._noise[:, runs] = chunk
        if self._orders is not None:
            self._covariates[:, runs] = rows_in_order(self._orders, self.steps[runs], runs)
        if self.problem.drift:
            generators = [self._drift_generators[run] for run in runs.tolist()]
            self._drifts[:, runs] = draw_drifts(self.models[runs, 0], generators)
