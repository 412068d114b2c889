"""Styles at a trained agent on validation episodes: its learning curve and its thresholds."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from woodroofe_gym.agent import Learner
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.batched import BatchRollout, Block, play_batch, play_steps
from woodroofe_gym.harness.report.statistics import mean_interval
from woodroofe_gym.theory.floor import optimal_play
from woodroofe_gym.utils.arrays import Float32s, Floats, PerRun

VALIDATION_STEPS = 1_000_000  # Of the final weights, for choosing among training seeds.
CURVE_RUNS = 500
PROBED_RUNS = 40
PROBED_SHARES = (0.01, 0.04, 0.2, 0.6)  # Of the horizon.


def diagnose(
    learner: Learner, checkpoints: dict[int, bytes], observation: str, block: Block, trained: bool
) -> dict[str, Any]:
    """JSON values: `thresholds`, and for weights trained here `curve` and `validation_regret`."""
    builds = [partial(learner.freeze, weights) for weights in checkpoints.values()]

    def validation(runs: int) -> Block:
        return dataclasses.replace(block, runs=range(runs), stream=Stream.VALIDATION)

    found: dict[str, Any] = {
        "thresholds": probe_thresholds(validation(PROBED_RUNS), builds[-1], observation)
    }
    if trained:
        runs = min(4000, max(PROBED_RUNS, VALIDATION_STEPS // block.problem.horizon))
        along = _regrets(validation(min(runs, CURVE_RUNS)), builds, observation)
        found["curve"] = [
            (steps, *mean_interval(regrets, least=0))
            for steps, regrets in zip(checkpoints, along, strict=True)
        ]
        found["validation_regret"] = _regrets(validation(runs), builds[-1:], observation)[0].mean()
    return found


def _regrets(block: Block, builds: list[Any], observation: str) -> list[Floats]:
    regrets = []
    for outcome in play_batch(block, [(build, observation) for build in builds]):
        if isinstance(outcome, Failure):
            raise RuntimeError(f"on validation episodes, {outcome}")
        regrets.append(outcome.regret)
    return regrets


def probe_thresholds(
    block: Block, build: Callable[[], Any], observation: str
) -> list[tuple[int, float, float]]:
    """(step, learned, optimal), both thresholds for the history that the agent itself made.

    The agent is asked about a grid of covariates; the share that it refuses places its threshold.
    Both are clipped to that grid, since beyond the covariates all thresholds act alike.
    """
    problem = block.problem
    solution = optimal_play(problem, block.discount)
    if problem.prior and not solution:
        return []
    low, high = problem.covariates.quantile(np.array([0.001, 0.999]))
    grid = low + (high - low) * (np.arange(100) + 0.5) / 100
    due = {int(share * (problem.horizon - 1)) + 1 for share in PROBED_SHARES} - {problem.horizon}
    rollout = BatchRollout(block, lambda: _WithStatistics(build()), observation)
    rows = []
    for steps in play_steps(block, [rollout]):
        if steps in due and not rollout.failure:
            asked = [rollout.observer.observe(np.full(len(block.runs), x), steps) for x in grid]
            learned = high - (high - low) * np.mean([rollout.agent.act(o) for o in asked], axis=0)
            optimal = np.full(len(block.runs), problem.theta)
            if solution and problem.prior:
                pulls, total = rollout.agent.pulls, rollout.agent.total
                mean = problem.prior.posterior_mean(problem.sigma, pulls, total)
                optimal = solution.threshold(steps, pulls, mean)
            pairs = zip(learned.tolist(), np.clip(optimal, low, high).tolist(), strict=True)
            rows += [(steps + 1, *pair) for pair in pairs]
    return rows


class _WithStatistics:
    """An agent, with the statistics that the optimal policy would have drawn from its history."""

    def __init__(self, agent: Any) -> None:
        self._agent = agent
        self.act = agent.act
        self.pulls: PerRun = 0
        self.total: PerRun = 0.0

    def update(self, observations: Float32s, actions: PerRun, rewards: Floats) -> None:
        self.pulls += actions
        self.total += actions * (observations[:, 0] - rewards)
        self._agent.update(observations, actions, rewards)
