"""The game in the terminal."""

import secrets

import pandas as pd

from woodroofe_gym.game.rules import Game, Move, play_move
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.utils import checks

_ARMS = {"0": False, "n": False, "no": False, "1": True, "y": True, "yes": True}


def play_in_terminal(game: Game, seed: int | None) -> None:
    seed = secrets.randbelow(10**6) if seed is None else checks.whole("seed", seed, 0)
    print("".join(map(paragraph, [*game.rules(), "Type 1 to pull, 0 to wait, or q to stop."])))
    env, signed = game.environment(), f"+.{game.decimals}f"
    observation, _ = env.reset(seed=seed)
    moves: list[Move] = []
    earned = 0.0
    for step in range(1, env.horizon + 1):
        pull = _ask(f"step {step}/{env.horizon}: X = {observation[0]:{signed}}. Arm? ")
        if pull is None:
            break
        move, observation = play_move(env, observation, pull)
        moves.append(move)
        earned += move.reward
        clue = f"; the clue is {move.covariate - move.reward:{signed}}"
        print(
            f"  paid {move.reward:{signed}}, total {earned:{signed}}{clue}" if pull else "  paid 0"
        )
    theta = f"{env.theta:+.{game.decimals + 1}f}"
    print(f"\ntheta was {theta}. Play this episode again with --seed {seed}.\n")
    if moves:
        print(_grades(game, moves) + _standings(game, seed, moves), end="")


def _ask(prompt: str) -> bool | None:
    """None when the player stops."""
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
            "X": f"{move.covariate:+.{digits}f}",
            "best to pull from": f"{threshold:+.{digits}f}",
            "mistake": "over-pulling" if move.pull else "under-pulling",
            "graded loss": f"{loss:.{digits}f}",
        }
        for step, (move, (threshold, loss)) in enumerate(graded, 1)
        if loss
    ]
    best = f"Best moves, given what you had seen: {len(moves) - len(rows)} of {len(moves)}."
    return paragraph(best) + "\n" + text_table(pd.DataFrame(rows))


def _standings(game: Game, seed: int, yours: list[Move]) -> str:
    rivals, digits, graded = game.rivals(), game.decimals, not game.why_no_grades()
    played = {"you": yours} | {r.name: game.moves_of(r, seed, len(yours)) for r in rivals}
    rows = []
    for name, moves in sorted(played.items(), key=lambda each: sum(m.regret for m in each[1])):
        row = {
            "agent": name,
            "regret": f"{sum(move.regret for move in moves):.{digits}f}",
            "inferior steps": str(sum(move.inferior for move in moves)),
            "reward": f"{sum(move.reward for move in moves):+.{digits}f}",
        }
        if graded:
            loss = sum(loss for _, loss in game.grades(moves))
            row["graded loss"] = "" if name == "oracle" else f"{loss:.{digits}f}"
        rows.append(row)
    notes = ["Regret is what knowing theta would have gained, noise aside. It is partly luck."]
    notes += ["Graded loss is what the mistakes are expected to cost, whatever the luck."] * graded
    notes += [f"About {rival.name}: {rival.about}" for rival in rivals if rival.name == "ppo"]
    heading = f"On the same {len(yours)} step{'s' * (len(yours) > 1)}:\n\n"
    return heading + text_table(pd.DataFrame(rows)) + "".join(map(paragraph, notes))
