"""Builds the game as one offline page.

Python computes every reward and threshold beforehand, so the page only looks them up and adds them.
"""

import base64
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from woodroofe_gym.core.posterior import KalmanFilter
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.teaching.game.rules import ORACLE_HAS_NO_GRADE, Game, Rival, play_move
from woodroofe_gym.theory.floor import optimal_play
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError

EPISODES = 100
MAX_HORIZON = 100  # The table of thresholds grows with the square of the horizon.
_ENTRIES = 200_000  # This many thresholds take 1.1 MB, which keeps the page under 2 MB.
_MOST_KNOTS = 256
_FINE_GRID = 4096
_VARIANCES = 24


def write_page(game: Game, seed: int | None, file_name: str, overwrite: bool) -> range:
    """Write the page, and return the seeds of its episodes."""
    path = Path(file_name).expanduser()
    if path.is_dir():
        raise SettingError(f"{path} is a folder: give --html the name of a file")
    if path.exists() and not overwrite:
        raise SettingError(f"{path} exists: choose another --html, or pass --overwrite")
    html = game_page(game, seed)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(html)
    except OSError as error:
        raise SettingError(f"cannot write {path}: {error.strerror}") from error
    return _seeds(seed)


def game_page(game: Game, seed: int | None = None) -> str:
    """Build the page. With a seed it opens on that episode, and otherwise on a random one."""
    horizon, seeds = game.problem.horizon, _seeds(seed)
    if horizon > MAX_HORIZON:
        raise SettingError(f"a page holds episodes of at most {MAX_HORIZON} steps, got {horizon}")
    rivals, why_no_grades = game.rivals(), game.why_no_grades()
    episodes = [_episode(game, each, rivals) for each in seeds]
    responses = [each["responses"] or each["covariates"] for each in episodes]
    clues = np.subtract(responses, [each["rewards"][1] for each in episodes])
    data = {
        "horizon": horizon,
        "decimals": game.decimals,
        "usualCovariates": game.usual_covariates,
        "drifts": game.problem.drift > 0,
        "responseCorners": game.response_corners() if game.problem.fold else None,
        "opensOnFirst": seed is not None,
        "rivals": [{"name": rival.name, "about": _about(game, rival)} for rival in rivals],
        "episodes": episodes,
        "thresholds": None if why_no_grades else _threshold_tables(game.problem, clues),
    }
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.globals["oracle_has_no_grade"] = ORACLE_HAS_NO_GRADE
    page = templates.get_template("game.html")
    return page.render(game=game, seeds=seeds, why_no_grades=why_no_grades, data=data)


def _seeds(seed: int | None) -> range:
    first = 0 if seed is None else checks.whole("seed", seed, 0)
    return range(first, first + EPISODES)


def _about(game: Game, rival: Rival) -> str:
    ignored = game.ignored_by(rival)
    return f"{rival.about} Its estimate of theta ignores {ignored}." if ignored else rival.about


def _episode(game: Game, seed: int, rivals: list[Rival]) -> dict[str, Any]:
    """Record an episode's outcomes for both arms.

    No action changes a later step's outcomes, so it is enough to play each arm once throughout.
    """
    env, arms = game.environment(), []
    for pull in (False, True):
        observation, _ = env.reset(seed=seed)
        moves = []
        for _ in range(env.horizon):
            move, observation = play_move(env, observation, pull)
            moves.append(move)
        arms.append(moves)
    played = (game.moves_of(rival, seed, env.horizon) for rival in rivals)
    responses = [_short(game.response(move.covariate)) for move in arms[0]]
    drifting_steps = env.horizon if game.problem.drift else 1
    return {
        "seed": str(seed),  # As text, since JavaScript would round a large seed.
        "thetas": [_short(move.theta) for move in arms[0][:drifting_steps]],
        "covariates": [_short(move.covariate) for move in arms[0]],
        "responses": responses if game.problem.fold else None,
        "rewards": [[_short(move.reward) for move in moves] for moves in arms],
        "regrets": [[_short(move.regret) for move in moves] for moves in arms],
        "rivals": ["".join(str(int(move.pull)) for move in moves) for moves in played],
    }


def _short(value: float) -> float:
    return float(f"{value:.7g}") or 0


def _threshold_tables(problem: Problem, clues: Floats) -> dict[str, Any]:
    """Tabulate the optimal thresholds, for the page to interpolate.

    `clues` has a row for each episode. There is a table for each number of pulls, indexed by the
    step and the sum of clues. Where theta drifts, there is instead a table for each of several
    posterior variances, indexed by the step and the posterior mean.
    """
    solution, prior, horizon = optimal_play(problem, 1.0), problem.prior, problem.horizon
    assert solution is not None
    assert prior is not None

    def by_total(pulls: int, totals: Floats) -> Floats:
        means = prior.posterior_mean(problem.sigma, pulls, totals)
        return np.array([solution.threshold(step, pulls, means) for step in range(pulls, horizon)])

    def by_mean(variance: float, means: Floats) -> Floats:
        return np.array([solution.threshold(step, 0, means, variance) for step in range(horizon)])

    if not problem.drift:
        knots, clues, tables = _ENTRIES // (horizon * (horizon + 1) // 2), np.sort(clues), []
        for pulls in range(horizon):
            # Find the least and the greatest sum of this many clues in any episode.
            low, high = clues[:, :pulls].sum(1).min(), clues[:, horizon - pulls :].sum(1).max()
            tables.append(_table(partial(by_total, pulls), low, high, knots if pulls else 1))
        return {"tables": tables, "filter": None}

    # After step 1, every variance lies between those of always pulling and of never pulling.
    belief = KalmanFilter(prior.mean, prior.std**2, problem.sigma, problem.drift)
    reached = []
    for _ in range(horizon):
        belief.update(np.array([True, False]), 0)
        reached.append(belief.variance)
    variances = np.geomspace(np.min(reached), np.max(reached), _VARIANCES)
    # A posterior mean is a weighted average of the prior's mean and clues, so it lies among them.
    low, high = min(clues.min(), prior.mean), max(clues.max(), prior.mean)
    knots = _ENTRIES // (horizon * _VARIANCES)
    return {
        "tables": [_table(partial(by_mean, each), low, high, knots) for each in variances],
        "filter": {
            "mean": prior.mean,
            "variance": prior.std**2,
            "noiseVariance": problem.sigma**2,
            "driftVariance": problem.drift**2,
            "logVariances": np.log(variances).tolist(),
        },
    }


def _table(
    thresholds: Callable[[Floats], Floats], low: float, high: float, knots: int
) -> dict[str, str]:
    """Tabulate `thresholds` at some knots from `low` to `high`, with a row for each step."""
    fine = np.linspace(low, high, _FINE_GRID)
    kept = fine[_where_it_bends(thresholds(fine), min(knots, _MOST_KNOTS))].astype(np.float32)
    return {"knots": _packed(kept), "values": _packed(thresholds(kept.astype(float)))}


def _where_it_bends(curves: Floats, count: int) -> Any:
    """Choose which columns to keep as knots.

    Linear interpolation errs least if the density of the knots is proportional to sqrt |f''|.
    """
    bend = np.abs(np.diff(curves, 2)).max(axis=0)
    density = np.sqrt(np.convolve(bend, np.ones(9), "same"))
    mass = np.cumsum(density + density.mean() / 10 + 1e-300)
    inner = 1 + mass.searchsorted(np.linspace(0, mass[-1], count)[1:-1])
    return np.unique([0, *inner, curves.shape[1] - 1])[:count]


def _packed(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()
