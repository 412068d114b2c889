"""The game as one offline page. It only looks values up and adds them: Python works them out."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from woodroofe_gym.game.rules import Game, Rival, play_move
from woodroofe_gym.game.thresholds import threshold_tables
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

EPISODES = 100
MAX_HORIZON = 100  # The table of thresholds grows with its square.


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
        "thresholds": None if why_no_grades else threshold_tables(game.problem, clues),
    }
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = templates.get_template("game.html")
    return page.render(game=game, seeds=seeds, why_no_grades=why_no_grades, data=data)


def _seeds(seed: int | None) -> range:
    first = 0 if seed is None else checks.whole("seed", seed, 0)
    return range(first, first + EPISODES)


def _about(game: Game, rival: Rival) -> str:
    ignored = game.ignored_by(rival)
    return f"{rival.about} Its estimate of theta ignores {ignored}." if ignored else rival.about


def _episode(game: Game, seed: int, rivals: list[Rival]) -> dict[str, Any]:
    """No action changes a later step's outcomes, so one run of each arm gives them all."""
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
        "seed": str(seed),  # JavaScript's numbers do not hold every seed.
        "thetas": [_short(move.theta) for move in arms[0][:drifting_steps]],
        "covariates": [_short(move.covariate) for move in arms[0]],
        "responses": responses if game.problem.fold else None,
        "rewards": [[_short(move.reward) for move in moves] for moves in arms],
        "regrets": [[_short(move.regret) for move in moves] for moves in arms],
        "rivals": ["".join(str(int(move.pull)) for move in moves) for moves in played],
    }


def _short(value: float) -> float:
    return float(f"{value:.7g}") or 0
