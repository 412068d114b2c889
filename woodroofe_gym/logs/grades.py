"""`grade`: grades and scores moves that were played anywhere, and refuses a log that is wrong."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.core.batch import EpisodeBatch
from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.problem import MODEL_KEYWORDS, Problem
from woodroofe_gym.core.streams import models_of
from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.scoring import Score, score_of
from woodroofe_gym.harness.statistics.estimate import ADVICE, Sample
from woodroofe_gym.logs.log_checks import (
    EVIDENCE,
    LARGEST_ERROR,
    ROUNDING,
    Pulls,
    strongest_doubt,
)
from woodroofe_gym.logs.move_logs import MoveLog, as_number
from woodroofe_gym.registration import problem_name, problem_of
from woodroofe_gym.theory.floor import floor_of
from woodroofe_gym.theory.grading import Referee, require_floor
from woodroofe_gym.utils.arrays import Bools, Floats, Ints
from woodroofe_gym.utils.checks import SettingError

_BLOCK_RUNS = 2048
_GRADES = ("posterior_mean", "posterior_std", "threshold", "advantage", "best_action", "loss")
_OTHER_PROBLEM = "or is the log of another problem? Check --env and --set."
_COINCIDENCE = 1e-6  # Runs count as one episode only if equal X would be rarer than this by chance.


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
        moves: A DataFrame, the path of a CSV, JSON Lines or JSON file, or a dict of arrays of shape
            (runs, steps). Its columns are `run` (any label), `x`, `action` and `reward`. `step`
            counts from 0 or 1; without it, a run's rows are in order. `seed` is the one given to
            `reset`, and a run that has one is replayed. On Mixed, a run without a seed needs
            `drift` and `fold`. Other columns are kept. A log may have 20 million moves, and a file
            1 GB.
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
    episodes = _episodes(log, problem)
    grades, regrets = _grade_moves(log, problem, episodes)
    table = log.table.reset_index(drop=True) if log.from_file else log.table
    for name, values in grades.items():
        table = _renamed(table, name)
        table[name] = values
    return _scored(log, table, regrets, episodes, problem, problem_name(problem, env, keywords))


def _scored(
    log: MoveLog, table: pd.DataFrame, regrets: Floats, episodes: Ints, problem: Problem, name: str
) -> Grades:
    """Score the finished runs. Those of one episode are not independent, so they count as one."""
    loss = table["loss"].to_numpy()
    runs = pd.DataFrame({"regret": regrets, "under": np.bincount(log.runs, loss * ~log.pulls)})
    runs["over"] = np.bincount(log.runs, loss * log.pulls)
    finished = log.lengths == problem.horizon
    runs = runs[finished].groupby(episodes[finished], sort=False).mean()
    seeded = runs.dropna()
    if len(seeded) and (reason := _sample(seeded, problem).why_unranked(problem)):
        raise SettingError(f"the log has no score. {ADVICE[reason]}")

    done, left = int(finished.sum()), int((~finished).sum())
    if log.torn_rows is not None and left > log.torn_rows:
        warnings.warn(
            f"episodes in this log that stop before step {problem.horizon}: {left:,}. A failed "
            "write or a time limit cut them short, or the log has another horizon.",
            stacklevel=3,
        )
    lines = [name, f"Finished runs: {done:,}. Unfinished runs, graded but not scored: {left:,}."]
    if done:
        score = score_of(_sample(runs, problem), name, runs.under, runs.over)
        lines += _score_lines(score, problem)
    else:
        score = Score(*[math.nan] * 9)
        lines += [f"No score: the longest run has {log.lengths.max():,} steps. Check the horizon."]
    if len(runs) < done:
        lines += [f"Runs that repeat the same episode count as one, which leaves {len(runs):,}."]
    if unseeded := log.seeds.count(None):
        lines += [f"Runs without a seed are not replayed or checked for peeking: {unseeded:,}."]
        lines += [_taken_on_trust(problem)]
    return Grades(table, score, done, left, "\n".join(lines))


def _taken_on_trust(problem: Problem) -> str:
    prior = f"theta is drawn from N({problem.theta:g}, {problem.theta_std:g}^2)"
    if problem.is_mixed:
        prior = f"each model is equally likely, {prior}"
    noise = f"the noise is normal with sigma {problem.sigma:g}"
    return f"Taken on trust: those runs are of the problem above, {prior}, and {noise}."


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


def _differ(logged: Floats, true: Floats) -> Any:
    return ~np.isclose(logged, true, rtol=1e-6, atol=ROUNDING)  # rtol is for float32.


def _episodes(log: MoveLog, problem: Problem) -> Ints:
    """Return for each run the first run of the same episode, which is most often itself.

    Runs share an episode if they share a seed. Without seeds, they do if they have the same X at
    each step, and their pulls at one step pay the same.
    """
    weights = np.random.default_rng(0).random(log.lengths.max())
    sums = np.add.reduceat((log.x * weights[log.steps])[log.order], log.starts)
    is_telling = _chance_of_equal_x(problem) ** log.lengths * len(sums) ** 2 < _COINCIDENCE
    firsts: dict[Any, int] = {}
    episodes = np.arange(len(sums))
    for run, (seed, total) in enumerate(zip(log.seeds, sums.tolist(), strict=True)):
        if seed is not None:
            episodes[run] = firsts.setdefault(seed, run)
        elif is_telling[run]:
            episodes[run] = firsts.setdefault(("x", total), run)

    is_shared = (np.bincount(episodes)[episodes] > 1) & _unseeded(log)
    rows = np.flatnonzero(is_shared[log.runs] & log.pulls)
    paid = pd.Series(log.rewards[rows]).groupby([episodes[log.runs[rows]], log.steps[rows]])
    differ = paid.transform("max") - paid.transform("min") > 2 * ROUNDING
    only_x_is_shared = np.isin(episodes, episodes[log.runs[rows[differ]]])
    return np.where(only_x_is_shared, np.arange(len(sums)), episodes)


def _chance_of_equal_x(problem: Problem) -> float:
    """Estimate the chance that two draws of X are logged alike, at two decimals."""
    x = problem.covariates.quantile((np.arange(2000) + 0.5) / 2000)
    shares = np.unique(x.round(2), return_counts=True)[1] / len(x)
    return float(shares @ shares)


def _unseeded(log: MoveLog) -> Bools:
    return np.array([seed is None for seed in log.seeds])


def _grade_moves(log: MoveLog, problem: Problem, episodes: Ints) -> tuple[dict[str, Any], Floats]:
    """Return the columns of grades, and each run's plain regret, which needs its seed."""
    mean, std, threshold, advantage = np.empty((4, len(log.x)))
    wrong_x, wrong_reward = np.zeros((2, len(log.x)), bool)
    regrets, is_tested = np.full(len(log.lengths), math.nan), np.zeros(len(log.lengths), bool)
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
            is_tested[runs] = episodes[runs] == runs  # A repeat brings no new draws.
    log.refuse(
        wrong_x,
        "x is {x}, which is not the X of seed {seed}. Is x the observation before the move, and "
        f"the seed the one given to this run's reset, with all its digits, {_OTHER_PROBLEM}",
    )
    log.refuse(
        wrong_reward,
        "the reward is {reward}, which is not what seed {seed} pays. Were rewards normalised or "
        f"clipped, was theta set by hand, {_OTHER_PROBLEM}",
    )
    if (tested := log.pulls & is_tested[log.runs]).any():
        rows = log.order[tested[log.order]]
        tested_pulls = pulls_in(log, problem, rows, advantage + threshold, mean, std)
        _check_pulls(log, rows, tested_pulls, problem.sigma)
    best = advantage >= 0
    loss = np.abs(advantage) * (log.pulls != best)
    columns = mean, std, threshold, advantage, best.astype(np.int64), loss
    return dict(zip(_GRADES, columns, strict=True)), regrets


def _blocks(log: MoveLog, problem: Problem) -> Iterator[tuple[Problem, Ints]]:
    """Yield runs that share a model, are of like length, and all have a seed or all have none."""
    models = _models(log, problem)
    groups = defaultdict(list)
    for run in np.argsort(log.lengths, kind="stable").tolist():
        groups[models[run], log.seeds[run] is None].append(run)
    for (model, _), runs in groups.items():
        for start in range(0, len(runs), _BLOCK_RUNS):
            yield problem.of_model(model), np.array(runs[start : start + _BLOCK_RUNS])


def _models(log: MoveLog, problem: Problem) -> list[Model]:
    """Return each run's model. On Mixed it comes from its seed, or else from the log."""
    unseeded = _unseeded(log)
    models = models_of(problem, [seed or 0 for seed in log.seeds])
    if not (problem.is_mixed and unseeded.any()):
        return models
    pairs = np.array([model.pair for model in models])
    for place, name in enumerate(MODEL_KEYWORDS):
        choices = sorted({model.pair[place] for model in problem.models})
        if len(choices) == 1:
            continue
        expected = f"one of this problem's: {', '.join(f'{each:g}' for each in choices)}"
        given = log.of_each_run(name, partial(_choice, choices), expected, unseeded)
        values = np.array(given, float)
        log.refuse(
            (unseeded & np.isnan(values))[log.runs],
            f"it has no seed and no {name}. Each episode draws its own model, so log either the "
            "seed or env.unwrapped.drift and env.unwrapped.fold, as the columns drift and fold.",
        )
        pairs[unseeded, place] = values[unseeded]
    return [Model.of_pair(*pair) for pair in pairs]


def _choice(choices: list[float], cell: Any) -> float | None:
    value = as_number(cell)
    nearest = min(choices, key=lambda choice: abs(choice - value))
    return nearest if abs(nearest - value) <= ROUNDING else None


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


def pulls_in(
    log: MoveLog, problem: Problem, rows: Ints, offered: Floats, mean: Floats, std: Floats
) -> Pulls:
    """Gather what the tests need to know of the pulls in `rows`. `offered` is f(X)."""
    rewards, means, runs = log.rewards[rows], mean[rows], log.runs[rows]
    spread = np.sqrt(std[rows] ** 2 + problem.sigma**2)
    steps = log.steps[rows]
    rows_before = log.order[log.starts[runs] + np.maximum(steps - 1, 0)]
    return Pulls(
        is_first=np.diff(runs, prepend=-1) != 0,
        rewards=rewards,
        errors=(offered[rows] - rewards - means) / spread,
        x_changes=(offered[rows] - offered[rows_before]) / spread,
        learned=(means - problem.theta) / spread,
        prior_stds=problem.theta_std / spread,
    )


def _check_pulls(log: MoveLog, rows: Ints, pulls: Pulls, sigma: float) -> None:
    """Refuse pulls that cannot come from this problem."""
    causes = f"Were rewards normalised or clipped, do runs repeat, {_OTHER_PROBLEM}"
    wrong = np.zeros(len(log.x), bool)
    wrong[rows] = np.abs(pulls.errors) > LARGEST_ERROR
    log.refuse(wrong, f"no pull here pays {{reward}} at x = {{x}}. Is x a row late? {causes}")
    doubt = strongest_doubt(pulls, sigma)
    wrong[rows[doubt.pull]] = doubt.log_evidence > math.log(EVIDENCE)
    log.refuse(wrong, f"{doubt.finding} {causes}")
