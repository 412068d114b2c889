"""`score`: one agent's score on validation episodes, quick enough for a training loop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from woodroofe_gym.core.seeding import MAX_SEED, Stream
from woodroofe_gym.harness.execution.jobs import PlayJob
from woodroofe_gym.harness.experiment import MAX_RUNS, Experiment
from woodroofe_gym.harness.loading.entries import label_agents, load_entry
from woodroofe_gym.harness.statistics.estimate import ADVICE, Sample
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.registration import DEFAULT_ENV, environment_id, problem_name, problem_of
from woodroofe_gym.theory.floor import floor_of
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

LOSSES = ("under_pulling", "over_pulling")


@dataclass(frozen=True, repr=False)
class Score:
    """The result of `score`. Each `_low` and `_high` bounds a 95% interval.

    Attributes:
        regret: The plain mean of regret over the episodes.
        expected_regret: The same quantity with far less noise, from graded moves. Where there is
            no Bayes floor it is the plain mean.
        ratio: `expected_regret` over the Bayes floor, so that 1 is the best possible. Not a
            number where there is no floor.
        under_pulling: The part of the excess over the floor that comes from waiting where the
            optimal policy pulls. Not a number where moves were not graded.
        over_pulling: The rest of that excess, from pulling where the optimal policy waits.
    """

    regret: float
    regret_low: float
    regret_high: float
    expected_regret: float
    expected_regret_low: float
    expected_regret_high: float
    ratio: float
    ratio_low: float
    ratio_high: float
    # These are not dataclass fields, so that `astuple` goes on giving nine values.
    under_pulling = math.nan
    over_pulling = math.nan
    _problem = ""

    def __repr__(self) -> str:
        """Show the problem, each figure with its interval, and the split of the excess."""
        parts = [self._problem]
        for name in ("ratio", "expected_regret", "regret"):
            value, low, high = (getattr(self, name + end) for end in ("", "_low", "_high"))
            interval = "no interval" if math.isnan(high) else f"{low:.4g}, {high:.4g}"
            parts.append("" if math.isnan(value) else f"{name}={value:.4g} [{interval}]")
        if not math.isnan(self.under_pulling):
            parts += [f"{name}={getattr(self, name):.4g}" for name in LOSSES]
        return f"Score({', '.join(filter(None, parts))})"


def score_of(sample: Sample, problem: str, under_pulling: Any, over_pulling: Any) -> Score:
    """Estimate a score from some runs, their two grades, and the name of their problem."""
    result = Score(**sample.estimates())
    vars(result)["_problem"] = problem
    if sample.graded:
        vars(result)["under_pulling"] = float(np.mean(under_pulling))
        vars(result)["over_pulling"] = float(np.mean(over_pulling))
    return result


def score(
    agent: Any,
    env: str = DEFAULT_ENV,
    *,
    keywords: Mapping[str, Any] | None = None,
    runs: int = 2000,
    seed: int = 0,
) -> Score:
    """Score one agent on validation episodes, which no comparison scores on. It writes no file.

    On a table, that holds for rows only with `split="auto"`, which plays the validation rows.

    Use it to tune and to choose checkpoints, and `compare` for the figure that you report.
    An agent that is shown theta, such as "oracle", gets a score here as it gets a row there. Its
    moves are not graded, and its ratio can be below 1. One that reads the drift or the fold of a
    mixed problem, or the response of a table, gets a score too, though it would get no rank.

    Args:
        agent: Any one agent that `compare` takes, except one that has yet to be trained.
        env: The environment's id.
        keywords: Its keywords.
        runs: The number of episodes.
        seed: Selects them.

    Returns:
        The agent's regret, expected regret and ratio to the floor, with their intervals.

    Raises:
        SettingError: If a setting or the agent cannot be used.
        RuntimeError: If the agent fails, its runs are not independent, or it seems to peek.
    """
    problem, runs = problem_of(env, keywords), checks.whole("runs", runs, 1, MAX_RUNS)
    seed = checks.whole("seed", seed, 0, MAX_SEED)
    (label, agent), *others = label_agents([agent])
    if others:
        raise SettingError("score takes one agent: use compare for several")
    entry = load_entry(label, agent, problem)
    if entry.trains:
        raise SettingError(f"{label!r} is not trained: give it weights=FILE, or use compare")
    if entry.failure:
        raise RuntimeError(f"agent {label!r} failed at {entry.failure}")
    experiment = Experiment(
        environment_id(env), problem, (entry,), runs, runs, seed, stream=Stream.VALIDATION
    )
    by_seed = []
    for train_seed in experiment.seeds_of(entry):
        playing, blocks = entry.for_seed(train_seed, entry.plan.weights if entry.plan else None), []
        for block in experiment.blocks_of(entry):
            job = PlayJob((playing,), block)
            if not isinstance(outcome := job.run()[0].outcome, Scores):
                raise RuntimeError(f"agent {label!r} failed at {outcome}")
            blocks.append(outcome)
        by_seed.append(Scores.join(blocks))
    floor = floor_of(experiment.played)
    sample = Sample(
        regret=np.stack([each.regret for each in by_seed]),
        expected_regret=np.stack([each.expected_regret(floor) for each in by_seed]),
        floor=floor,
        graded=floor is not None and by_seed[0].graded,
        independent=all(each.independent for each in by_seed),
        optimal=entry.is_optimal,
    )
    if reason := sample.why_unranked(experiment.played):
        raise RuntimeError(f"agent {label!r} has no score. {ADVICE[reason]}")
    under, over = ([getattr(each, name) for each in by_seed] for name in LOSSES)
    return score_of(sample, problem_name(problem, env, keywords), under, over)
