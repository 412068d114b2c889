"""The game as one offline page. It only looks values up and adds them: Python works them out."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from woodroofe_gym.game.rules import Game, Rival, play_move
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError

EPISODES = 100
MAX_HORIZON = 100  # The table of thresholds grows with its square.
_TABLE_ENTRIES = 240_000  # 1.3 MB of text, which keeps the whole page under 2 MB.
_MOST_KNOTS = 256
_FINE_GRID = 4096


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
    """The page. With a seed it opens on that episode, and otherwise on a random one."""
    horizon, seeds = game.problem.horizon, _seeds(seed)
    if horizon > MAX_HORIZON:
        raise SettingError(f"a page holds episodes of at most {MAX_HORIZON} steps, got {horizon}")
    rivals, why_no_grades = game.rivals(), game.why_no_grades()
    episodes = [_episode(game, each, rivals) for each in seeds]
    data = {
        "horizon": horizon,
        "decimals": game.decimals,
        "usualCovariates": game.usual_covariates,
        "opensOnFirst": seed is not None,
        "rivals": [{"name": rival.name, "about": rival.about} for rival in rivals],
        "episodes": episodes,
        "thresholds": None if why_no_grades else _thresholds(game, episodes),
    }
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template("game.html")
    return page.render(game=game, seeds=seeds, why_no_grades=why_no_grades, data=data)


def _seeds(seed: int | None) -> range:
    first = 0 if seed is None else checks.whole("seed", seed, 0)
    return range(first, first + EPISODES)


def _episode(game: Game, seed: int, rivals: list[Rival]) -> dict[str, Any]:
    """No action changes a later step's outcomes, so one run of each arm gives them all."""
    env, arms = game.environment(), []
    for pull in (False, True):
        (observation, _), moves = env.reset(seed=seed), []
        for _ in range(env.horizon):
            move, observation = play_move(env, observation, pull)
            moves.append(move)
        arms.append(moves)
    played = (game.moves_of(rival, seed, env.horizon) for rival in rivals)
    return {
        "seed": str(seed),  # JavaScript's numbers do not hold every seed.
        "theta": env.theta,
        "covariates": [_short(move.covariate) for move in arms[0]],
        "rewards": [[_short(move.reward) for move in moves] for moves in arms],
        "regrets": [[_short(move.regret) for move in moves] for moves in arms],
        "rivals": ["".join(str(int(move.pull)) for move in moves) for moves in played],
    }


def _short(value: float) -> float:
    return float(f"{value:.7g}") or 0


def _thresholds(game: Game, episodes: list[dict[str, Any]]) -> list[dict[str, str]]:
    """For each number of pulls: knots of the sum of clues, and the threshold by (step, knot)."""
    horizon = game.problem.horizon
    knots = min(_MOST_KNOTS, _TABLE_ENTRIES // (horizon * (horizon + 1) // 2))
    clues = np.sort([np.subtract(each["covariates"], each["rewards"][1]) for each in episodes])
    tables = []
    for pulls in range(horizon):
        # The sums that some player of some episode can reach.
        low, high = clues[:, :pulls].sum(1).min(), clues[:, horizon - pulls :].sum(1).max()
        totals = np.linspace(low, high, _FINE_GRID)
        steps = range(pulls, horizon)
        fine = np.array([game.threshold(step, pulls, totals) for step in steps])
        totals = totals[_where_it_bends(fine, knots if pulls else 1)].astype(np.float32)
        values = np.array([game.threshold(step, pulls, totals.astype(float)) for step in steps])
        tables.append({"totals": _packed(totals), "values": _packed(values)})
    return tables


def _where_it_bends(curves: Floats, count: int) -> Any:
    """Columns to keep. Linear interpolation errs least with a density of sqrt |f''|."""
    bend = np.abs(np.diff(curves, 2)).max(axis=0)
    density = np.sqrt(np.convolve(bend, np.ones(9), "same"))
    mass = np.cumsum(density + density.mean() / 10 + 1e-300)
    inner = 1 + mass.searchsorted(np.linspace(0, mass[-1], count)[1:-1])
    return np.unique([0, *inner, curves.shape[1] - 1])[:count]


def _packed(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()
