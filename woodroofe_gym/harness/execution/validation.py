"""Plays checkpoints on validation episodes, to keep the best and to see what it has learned."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from woodroofe_gym.agent import Learner
from woodroofe_gym.core.observations import largest_batch_for
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.batched import BatchRollout, play_batch, play_steps
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import graded_steps
from woodroofe_gym.harness.statistics.intervals import mean_interval
from woodroofe_gym.harness.storage.blocks import Scores, Trained
from woodroofe_gym.theory.floor import floor_of, optimal_play

VALIDATION_STEPS = 1_000_000  # For choosing among checkpoints and training seeds.
CURVE_RUNS = 500
FINALISTS = 3  # The checkpoints that go on from those runs to all of them.
WORST_CASE_POINTS = 11
PROBED_RUNS = 40
PROBED_SHARES = (0.01, 0.04, 0.2, 0.6)  # Of the horizon.


def validate(
    learner: Learner,
    checkpoints: dict[int, bytes],
    observation: str,
    block: Block,
    trained: bool,
    theta_range: tuple[float, float] | None = None,
) -> Trained:
    """The best weights. Their diagnostics are JSON values: `thresholds`, and for weights that
    were trained here `curve`, `steps` and `validation_regret`.

    With a `theta_range`, the best have the least worst case, and that is their `validation_regret`.
    """
    # Given weights are not chosen among, so they need no validation rows.
    problem = block.problem.for_stream(Stream.VALIDATION if trained else block.stream)
    floor = floor_of(problem, block.discount)
    runs = min(4000, max(PROBED_RUNS, VALIDATION_STEPS // block.problem.horizon))
    runs = min(runs, largest_batch_for(observation) or runs)
    block = dataclasses.replace(block, problem=problem, runs=range(runs), stream=Stream.VALIDATION)
    builds = {steps: partial(learner.freeze, weights) for steps, weights in checkpoints.items()}

    def play(block: Block, candidates: list[int]) -> dict[int, Scores]:
        outcomes = play_batch(block, [(builds[steps], observation) for steps in candidates])
        return dict(zip(candidates, map(_scores, outcomes), strict=True))

    def means(played: dict[int, Scores]) -> dict[int, float]:
        return {steps: scores.expected_regret(floor).mean() for steps, scores in played.items()}

    def worst_cases(candidates: list[int], low: float, high: float) -> dict[int, float]:
        worst = dict.fromkeys(candidates, 0.0)
        for theta in np.linspace(low, high, WORST_CASE_POINTS).tolist():
            problem = dataclasses.replace(block.problem, theta=theta, theta_std=0.0)
            played = play(dataclasses.replace(block, problem=problem), candidates)
            for steps, scores in played.items():
                worst[steps] = max(worst[steps], scores.regret.mean())
        return worst

    best, found = max(checkpoints), dict[str, Any]()
    if trained:
        along = play(block.first(CURVE_RUNS), sorted(checkpoints))
        found["curve"] = [
            {"steps": steps}
            | mean_interval(scores.regret, least=0).columns("regret")
            | mean_interval(scores.expected_regret(floor), least=0).columns("expected_regret")
            for steps, scores in along.items()
        ]
        if theta_range:  # The curve is for one law of theta, so it cannot pick the finalists.
            finals = worst_cases(sorted(checkpoints)[-FINALISTS:], *theta_range)
        else:
            finals = means(play(block, _best_first(means(along))[:FINALISTS]))
        found["steps"] = best = _best_first(finals)[0]
        found["validation_regret"] = finals[best]
    found["thresholds"] = probe_thresholds(block.first(PROBED_RUNS), builds[best], observation)
    return Trained(checkpoints[best], found)


def _best_first(regrets: dict[int, float]) -> list[int]:
    return sorted(regrets, key=lambda steps: regrets[steps])


def _scores(outcome: Scores | Failure) -> Scores:
    if isinstance(outcome, Failure):
        raise RuntimeError(f"on validation episodes, {outcome}")
    return outcome


def probe_thresholds(
    block: Block, build: Callable[[], Any], observation: str
) -> list[tuple[int, float, float]]:
    """(step, learned, optimal), both thresholds for the history that the agent itself made.

    The agent is asked about a grid of covariates; the share that it refuses places its threshold.
    Both are clipped to that grid, since beyond the covariates all thresholds act alike. Under a
    fold they are thresholds for f(X).
    """
    problem = block.problem
    is_known = not (problem.prior or problem.drift or problem.is_mixed)  # Theta is the optimum.
    if problem.is_table:  # Only its own rows can be asked about.
        return []
    if not is_known and optimal_play(problem, block.discount) is None:
        return []
    low, high = problem.covariates.quantile(np.array([0.001, 0.999]))
    if problem.fold:
        low, high = -1, 1  # f spreads an even grid on these evenly, so shares place f(X) too.
    grid = low + (high - low) * (np.arange(100) + 0.5) / 100
    due = {int(share * (graded_steps(block) - 1)) + 1 for share in PROBED_SHARES} - {
        problem.horizon
    }
    rollout = BatchRollout(block, build, observation)
    rows = []
    for steps in play_steps(block, [rollout]):
        if steps in due and not rollout.failure:
            asked = [rollout.observer.observe(np.full(len(block.runs), x), steps) for x in grid]
            learned = high - (high - low) * np.mean([rollout.agent.act(o) for o in asked], axis=0)
            optimal = (
                rollout.tally.grades.referee.threshold() if rollout.tally.grades else problem.theta
            )
            clipped = np.clip(np.broadcast_to(optimal, learned.shape), low, high)
            pairs = zip(learned.tolist(), clipped.tolist(), strict=True)
            rows += [(steps + 1, *pair) for pair in pairs]
    return rows
