"""Plays policies once, and reads off each run's score at several horizons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.loading.entries import load_entry
from woodroofe_gym.harness.play.batched import BatchRollout, play_steps
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.experiment import BATCH_RUNS
from woodroofe_gym.harness.report.statistics import LEVEL, Interval
from woodroofe_gym.utils.arrays import Floats, Ints

MIN_RUNS, MAX_RUNS = 10, 100_000
MEASURES = {"inferior": "inferior steps", "regret": "regret"}
_RESAMPLES = 1000

Outcomes = dict[str, dict[str, Floats]]  # By agent and measure, of shape (horizons, runs).


@dataclass(frozen=True)
class Simulation:
    """A shorter horizon is a prefix of a longer one, so the agents must not use the horizon."""

    problem: Problem
    agents: tuple[str, ...]
    horizons: Sequence[int]
    runs: int
    seed: int

    def run(self) -> Outcomes:
        builds = [load_entry(agent, agent, self.problem).factory.builder() for agent in self.agents]
        scores = np.empty((len(builds), len(MEASURES), len(self.horizons), self.runs))
        rows = {horizon: row for row, horizon in enumerate(self.horizons)}
        for first in range(0, self.runs, BATCH_RUNS):
            runs = slice(first, first + BATCH_RUNS)
            block = Block(self.problem, self.seed, range(self.runs)[runs])
            rollouts = [BatchRollout(block, build, "covariate") for build in builds]
            for steps in play_steps(block, rollouts):
                if steps in rows:
                    cards = [
                        [getattr(rollout.running, name) for name in MEASURES]
                        for rollout in rollouts
                    ]
                    scores[:, :, rows[steps], runs] = cards
            for agent, rollout in zip(self.agents, rollouts, strict=True):
                if rollout.failure:
                    raise RuntimeError(f"{agent} failed at {rollout.failure}")
        by_measure = (dict(zip(MEASURES, each, strict=True)) for each in scores)
        return dict(zip(self.agents, by_measure, strict=True))


def bootstrap(statistic: Callable[[Ints], float], runs: int, seed: int) -> Interval:
    """A percentile interval. `statistic` takes run numbers, so that agents stay paired."""
    generator = np.random.default_rng(seed)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = statistic(np.arange(runs))
        values = [statistic(generator.integers(runs, size=runs)) for _ in range(_RESAMPLES)]
    low, high = np.quantile(values, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], method="nearest")
    return Interval(float(value), float(low), float(high))
