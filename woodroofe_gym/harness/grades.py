"""`grade`: grades and scores moves that were played anywhere, and refuses a log that is wrong."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.core.batch import EpisodeBatch
from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.streams import models_of
from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.scoring import Score, score_of
from woodroofe_gym.harness.statistics.estimate import ADVICE, Sample
from woodroofe_gym.harness.storage.move_logs import MoveLog
from woodroofe_gym.registration import problem_name, problem_of
from woodroofe_gym.theory.floor import floor_of
from woodroofe_gym.theory.grading import Referee, require_floor
from woodroofe_gym.utils.arrays import Floats, Ints
from woodroofe_gym.utils.checks import SettingError

ROUNDING = 0.001  # How far a logged value may lie from the true one.
_BLOCK_RUNS = 2048
_GRADES = ("posterior_mean", "posterior_std", "threshold", "advantage", "best_action", "loss")
_OTHER_PROBLEM = "or is the log of another problem? Check --env and --set."
# The check of prediction errors. docs/grading.md has the method.
_LARGEST_ERROR = 8  # A normal draw is beyond it once in 10^15.
EVIDENCE = 1e5  # A true log reaches this likelihood ratio at most once in as many logs.
_DEPARTURES = 0.02 * 1.5 ** np.arange(13)  # Of the errors' mean, and of the log of their spread.


@dataclass(frozen=True, eq=False)
class Grades:
    """The result of `grade`. Print it for a summary.

    Attributes:
        moves: The log's rows, in their order, with these columns added. `posterior_mean` and
            `posterior_std` are of theta, before the move. `threshold` is the least f(X) at which
            a pull is best. `advantage` is f(X) less the threshold, which is what a pull gains
            over a wait. `best_action` is 1 where that is at least 0. `loss` is the size of the
            advantage where the action was not the best, and else 0.
        score: The score of the finished runs. Its plain `regret` is not a number unless they all
            have seeds, and nothing in it is a number if no run is finished.
        finished: The number of runs that reach the horizon.
        unfinished: The number of the others, which are graded but left out of the score.
    """

    moves: pd.DataFrame = field(repr=False)
    score: Score
    finished: int
    unfinished: int
    _summary: str = field(repr=False)

    def __str__(self) -> str:
        return self._summary


def grade(
    moves: Any, env: str = "WoodroofeMeta-v0", *, keywords: Mapping[str, Any] | None = None
) -> Grades:
    """Grade each move of a log against the optimal policy, and score its runs as `compare` would.

    Args:
        moves: A DataFrame, the path of a CSV or JSON Lines file, or a dict of arrays of shape
            (runs, steps). Its columns are `run` (any label), `x`, `action` and `reward`. `step`
            counts from 0 or 1; without it, a run's rows are in order. `seed` is the one given to
            `reset`; a run that has one is replayed, and on Mixed all need one. Other columns are
            kept. A log may have 20 million moves, and a file 1 GB.
        env: The id of the environment that was played.
        keywords: Its keywords.

    Returns:
        The graded moves and the score.

    Raises:
        SettingError: If the problem has no Bayes floor, or the log cannot be read, cannot come
            from this problem, or shows peeking. The message names the run and the row.
    """
    log, problem = MoveLog(moves), require_floor(problem_of(env, keywords))
    _check_ranges(log, problem)
    grades, regrets = _grade_moves(log, problem)
    table = log.table.reset_index(drop=True) if log.from_file else log.table
    for name, values in grades.items():
        table = _renamed(table, name)
        table[name] = values
    return _scored(log, table, regrets, problem, problem_name(env, keywords))


def _scored(
    log: MoveLog, table: pd.DataFrame, regrets: Floats, problem: Problem, name: str
) -> Grades:
    """Score the finished runs. Those of one seed are not independent, so they count as one."""
    loss = table["loss"].to_numpy()
    runs = pd.DataFrame({"regret": regrets, "under": np.bincount(log.runs, loss * ~log.pulls)})
    runs["over"] = np.bincount(log.runs, loss * log.pulls)
    episodes = [-1 - run if seed is None else seed for run, seed in enumerate(log.seeds)]
    finished = log.lengths == problem.horizon
    runs = runs[finished].groupby(np.array(episodes, object)[finished], sort=False).mean()
    seeded = runs.dropna()
    if len(seeded) and (reason := _sample(seeded, problem).why_unranked(problem)):
        raise SettingError(f"the log has no score. {ADVICE[reason]}")

    done, left = int(finished.sum()), int((~finished).sum())
    lines = [name, f"Finished runs: {done:,}. Unfinished runs, graded but not scored: {left:,}."]
    if done:
        score = score_of(_sample(runs, problem), name, runs.under, runs.over)
        lines += _score_lines(score, problem)
    else:
        score = Score(*[math.nan] * 9)
        lines += [f"No score: the longest run has {log.lengths.max():,} steps. Check the horizon."]
    if len(runs) < done:
        lines += [f"Runs with the same seed count as one, which leaves {len(runs):,}."]
    if unseeded := log.seeds.count(None):
        lines += [f"Runs without a seed are not replayed or checked for peeking: {unseeded:,}."]
    return Grades(table, score, done, left, "\n".join(lines))


def _sample(runs: pd.DataFrame, problem: Problem) -> Sample:
    floor = floor_of(problem)
    assert floor is not None
    expected = floor + runs.under + runs.over
    return Sample(runs.regret.to_numpy(), expected.to_numpy(), floor, graded=True)


def _score_lines(score: Score, problem: Problem) -> list[str]:
    floor = f"{floor_of(problem):.3f}"
    if problem.is_mixed:
        floor += ", which only an agent that is told the model can reach"
    under, over = wording.number(score.under_pulling), wording.number(score.over_pulling)
    return [
        f"Ratio to the floor: {wording.ratio(vars(score))}. The floor is {floor}.",
        f"Expected regret: {wording.interval(vars(score), 'expected_regret')}. Under-pulling adds "
        f"{under} to the floor, and over-pulling {over}.",
    ]


def _renamed(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Free `name` for a grade: the log's own column, such as a training loss, gets a prefix."""
    if name not in table:
        return table
    return _renamed(table, f"logged_{name}").rename(columns={name: f"logged_{name}"})


def _check_ranges(log: MoveLog, problem: Problem) -> None:
    low, high = problem.covariates.support()
    log.refuse(
        _differ(log.x, np.clip(log.x, low, high)),
        f"x is {{x}}, but X lies from {low:g} to {high:g}. Were observations normalised, "
        + _OTHER_PROBLEM,
    )
    log.refuse(
        ~log.pulls & (log.rewards != 0),
        "a wait pays 0, but the reward is {reward}. Are the rewards shaped or a row late, or are "
        "the arms swapped?",
    )
    log.refuse(
        log.steps >= problem.horizon,
        f"the run goes past the horizon of {problem.horizon} steps. Do two runs share a label, "
        + _OTHER_PROBLEM,
    )
    if problem.is_mixed:
        log.refuse(
            np.array([seed is None for seed in log.seeds])[log.runs],
            "it has no seed. Each episode draws its own drift and fold, which only its seed tells.",
        )


def _differ(logged: Floats, true: Floats) -> Any:
    return ~np.isclose(logged, true, rtol=1e-6, atol=ROUNDING)  # rtol is for float32.


def _grade_moves(log: MoveLog, problem: Problem) -> tuple[dict[str, Any], Floats]:
    """Return the columns of grades, and each run's plain regret, which needs its seed."""
    mean, std, threshold, advantage = np.empty((4, len(log.x)))
    wrong_x, wrong_reward = np.zeros((2, len(log.x)), bool)
    errors, regrets = np.full(len(log.x), math.nan), np.full(len(log.lengths), math.nan)
    for model, runs in _blocks(log, problem):
        # Of shape (steps, runs). A run that ends early repeats its last row, which is not `real`.
        steps = np.arange(log.lengths[runs].max())[:, None]
        real = steps < log.lengths[runs]
        rows = log.order[log.starts[runs] + np.minimum(steps, log.lengths[runs] - 1)]
        x, pulls, rewards = log.x[rows], log.pulls[rows], log.rewards[rows]
        referee, found = Referee(model), np.empty((3, *rows.shape))
        for step, move in enumerate(zip(x, pulls, rewards, strict=True)):
            found[0, step], found[1, step] = referee.posterior()
            found[2, step] = referee.grade(*move).threshold
        means, variances, thresholds = found
        offered, places = response(x, model.fold), rows[real]
        mean[places], std[places] = means[real], np.sqrt(variances[real])
        threshold[places], advantage[places] = thresholds[real], (offered - thresholds)[real]
        if log.seeds[runs[0]] is not None:
            true_x, paid, regrets[runs] = _replay(model, [log.seeds[run] for run in runs], pulls)
            wrong_x[places] = _differ(x, true_x)[real]
            wrong_reward[places] = _differ(rewards, paid)[real]
        elif model.sigma >= 10 * _clue_rounding(model):
            surprise = (offered - rewards - means) / np.sqrt(variances + model.sigma**2)
            errors[rows[real & pulls]] = surprise[real & pulls]
    log.refuse(
        wrong_x,
        "x is {x}, which is not the X of seed {seed}. Is x the observation before the move, and "
        f"the seed the one given to this run's reset, {_OTHER_PROBLEM}",
    )
    log.refuse(
        wrong_reward,
        "the reward is {reward}, which is not what seed {seed} pays. Were rewards normalised or "
        f"clipped, was theta set by hand, {_OTHER_PROBLEM}",
    )
    _check_errors(log, errors)
    best = advantage >= 0
    loss = np.abs(advantage) * (log.pulls != best)
    columns = mean, std, threshold, advantage, best.astype(np.int64), loss
    return dict(zip(_GRADES, columns, strict=True)), regrets


def _blocks(log: MoveLog, problem: Problem) -> Iterator[tuple[Problem, Ints]]:
    """Yield runs that share a model, are of like length, and all have a seed or all have none."""
    models = models_of(problem, log.seeds)
    groups = defaultdict(list)
    for run in np.argsort(log.lengths, kind="stable").tolist():
        groups[models[run], log.seeds[run] is None].append(run)
    for (model, _), runs in groups.items():
        for start in range(0, len(runs), _BLOCK_RUNS):
            yield problem.of_model(model), np.array(runs[start : start + _BLOCK_RUNS])


def _replay(problem: Problem, seeds: list[int | None], pulls: Any) -> tuple[Floats, Floats, Floats]:
    """Return the X and the reward of each move on these seeds' episodes, and each run's regret."""
    batch, (x, rewards) = EpisodeBatch(problem, len(seeds)), np.empty((2, *pulls.shape))
    batch.restart(batch.everyone, seeds)
    for step, row in enumerate(pulls):
        x[step] = batch.observe()[:, 0]
        rewards[step] = batch.step(row)[0]
    return x, rewards, batch.cumulative_regret


def _clue_rounding(problem: Problem) -> float:
    """Bound what rounding does to f(X) - reward. A fold makes f steep."""
    slope = 1 / min(problem.fold, 1 - problem.fold) if 0 < problem.fold < 1 else 1
    return ROUNDING * (1 + slope)


def _check_errors(log: MoveLog, errors: Floats) -> None:
    """Refuse prediction errors that are not standard normal. NaN marks the rows that have none."""
    causes = f"Were rewards normalised or clipped, is x a row late, {_OTHER_PROBLEM}"
    sizes = np.abs(errors)
    log.refuse(sizes > _LARGEST_ERROR, f"no pull here pays {{reward}} at x = {{x}}. {causes}")
    rows = log.order[~np.isnan(errors[log.order])]
    first_pulls = rows[np.diff(log.runs[rows], prepend=-1) != 0]  # These test the prior.
    for name, chosen in (("pulls", rows), ("first pulls", first_pulls)):
        z = errors[chosen]
        if log_evidence(len(z), z.sum(), float(z @ z)) > math.log(EVIDENCE):
            log.refuse(
                np.arange(len(errors)) == chosen[sizes[chosen].argmax()],
                f"this is the largest of the prediction errors of {len(z):,} {name}. They have "
                f"mean {z.mean():.2f} and spread {z.std():.2f}, and should have 0 and 1. {causes}",
            )


def log_evidence(count: int, total: float, squares: float) -> float:
    """Return the log of the likelihood ratio of other normal laws, averaged, to the standard one.

    Under the standard law the ratio has mean 1, however an agent chooses when to pull.
    """
    shifts = np.concatenate([-_DEPARTURES, [0], _DEPARTURES])
    mean, log_std = np.meshgrid(shifts, shifts)
    distances = (squares - 2 * mean * total + count * mean**2) * np.exp(-2 * log_std)
    ratios = (squares - distances) / 2 - count * log_std
    return float(np.logaddexp.reduce(ratios, axis=None) - math.log(ratios.size))
