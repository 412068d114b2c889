"""The game in the terminal."""

import math
import secrets

import numpy as np
import pandas as pd

from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.teaching.game.rules import MISTAKES, ORACLE_HAS_NO_GRADE, Game, Move, play_move
from woodroofe_gym.utils import checks

_ARMS = {"0": False, "n": False, "no": False, "1": True, "y": True, "yes": True}
_CHART_ROWS = 11
_CHART_WIDTH = 40


def play_in_terminal(game: Game, seed: int | None) -> None:
    seed = secrets.randbelow(10**6) if seed is None else checks.whole("seed", seed, 0)
    print("".join(map(paragraph, game.rules())))
    print(paragraph(game.scoring()))
    print(paragraph("Type 1 to pull, 0 to wait, or q to stop."))
    env, signed = game.environment(), f"+.{game.decimals}f"
    observation, _ = env.reset(seed=seed)
    moves: list[Move] = []
    earned = 0.0
    for step in range(1, env.horizon + 1):
        offer, offered = f"X = {observation[0]:{signed}}", game.response(observation.item(0))
        if game.problem.fold:
            offer += f", f(X) = {offered:{signed}}"
        pull = _ask(f"step {step}/{env.horizon}: {offer}. Arm? ")
        if pull is None:
            break
        move, observation = play_move(env, observation, pull)
        moves.append(move)
        earned += move.reward
        clue = f"; the clue is {offered - move.reward:{signed}}"
        print(
            f"  paid {move.reward:{signed}}, total {earned:{signed}}{clue}" if pull else "  paid 0"
        )
    thetas = [move.theta for move in moves] or [env.theta]
    first, last = (f"{theta:+.{game.decimals + 1}f}" for theta in (thetas[0], thetas[-1]))
    drifted = game.problem.drift and len(thetas) > 1
    theta = f"went from {first} to {last}" if drifted else f"was {first}"
    print(f"\ntheta {theta}. Play this episode again with --seed {seed}.\n")
    if drifted:
        steps = np.unique(np.linspace(1, len(thetas), _CHART_ROWS).round().astype(int))
        print(_chart("step", "theta", [(str(step), thetas[step - 1]) for step in steps], signed))
    if game.problem.fold:
        covariates = {
            *np.linspace(-1, 1, _CHART_ROWS).round(2),
            round(2 * game.problem.fold - 1, 2),
        }
        points = [(f"{x:+.2f}", game.response(x)) for x in sorted(covariates)]
        print(_chart("X", "f(X)", points, signed))
    if moves:
        print(_grades(game, moves) + _standings(game, seed, moves), end="")


def _chart(across: str, name: str, points: list[tuple[str, float]], signed: str) -> str:
    """Draw a text chart, with a row for each label and a star that marks its value."""
    values = [value for _, value in points]
    low, span = min(values), np.ptp(values) or 1
    lines = [f"{across:>6}{name:>10}"]
    for label, value in points:
        indent = " " * round(_CHART_WIDTH * (value - low) / span)
        lines.append(f"{label:>6}{format(value, signed):>10}  |{indent}*")
    return "\n".join(lines) + "\n"


def _ask(prompt: str) -> bool | None:
    """Ask for the player's move. Return None if the player stops."""
    while True:
        try:
            answer = input(prompt).strip().lower()
        except EOFError:
            return None
        if answer in ("q", "quit"):
            return None
        if answer in _ARMS:
            return _ARMS[answer]
        print("  type 1, 0 or q")


def _grades(game: Game, moves: list[Move]) -> str:
    if reason := game.why_no_grades():
        return paragraph(reason) + "\n"
    digits, graded = game.decimals, zip(moves, game.grades(moves), strict=True)
    rows = [
        {
            "step": str(step),
            game.offer: f"{grade.response:+.{digits}f}",
            "best to pull from": f"{grade.threshold:+.{digits}f}",
            "mistake": "over-pulling" if move.pull else "under-pulling",
            "graded loss": f"{abs(grade.loss):.{digits}f}",
        }
        for step, (move, grade) in enumerate(graded, 1)
        if grade.loss
    ]
    best = f"Best moves, given what you had seen: {len(moves) - len(rows)} of {len(moves)}."
    if rows:
        best += f" {MISTAKES}"
    return paragraph(best) + "\n" + text_table(pd.DataFrame(rows))


def _standings(game: Game, seed: int, yours: list[Move]) -> str:
    rivals, digits, graded = game.rivals(), game.decimals, not game.why_no_grades()
    played = {"you": yours} | {r.name: game.moves_of(r, seed, len(yours)) for r in rivals}
    regrets = {name: sum(move.regret for move in moves) for name, moves in played.items()}
    losses = {}
    if graded:
        for name in played.keys() - {"oracle"}:
            losses[name] = sum(abs(grade.loss) for grade in game.grades(played[name]))
    rows = []
    for name in sorted(played, key=lambda name: (losses.get(name, math.inf), regrets[name])):
        moves = played[name]
        row = {
            "agent": name,
            "regret": f"{regrets[name]:.{digits}f}",
            "inferior steps": str(sum(move.inferior for move in moves)),
            "reward": f"{sum(move.reward for move in moves):+.{digits}f}",
        }
        if graded:
            row["graded loss"] = f"{losses[name]:.{digits}f}" if name in losses else ""
        rows.append(row)
    notes = ["Regret is what knowing theta would have gained, noise aside. It is partly luck."]
    if graded:
        notes.append(
            "Graded loss is what the mistakes are expected to cost, whatever the luck. "
            f"The table is sorted by it. {ORACLE_HAS_NO_GRADE}"
        )
    if wrong := [rival for rival in rivals if game.ignored_by(rival)]:
        names = ", ".join(rival.name for rival in wrong)
        notes.append(
            f"These estimate theta in a way that ignores {game.ignored_by(wrong[0])}: {names}."
        )
    notes += [f"About {rival.name}: {rival.about}" for rival in rivals if rival.name == "ppo"]
    heading = f"On the same {len(yours)} steps:\n\n" if len(yours) > 1 else "On the same step:\n\n"
    return heading + text_table(pd.DataFrame(rows)) + "".join(map(paragraph, notes))
