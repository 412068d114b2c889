"""Search for the least favourable prior: the one whose Bayes regret is greatest.

Any prior's Bayes regret is a lower bound on the minimax regret, and the worst case of its Bayes
rule is an upper bound. The two meet at the least favourable prior.

L-BFGS searches the weights of evenly spaced points. Each round is one backward induction, and one
forward pass that gives the rule's regret at every theta. Both bounds are then worked out again on a
grid twice as fine, the upper one also at three values of theta between each two points.
"""

import contextlib
import dataclasses
import math
import multiprocessing
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from woodroofe_gym.theory.minimax.game import EstimateGrid, MinimaxGame
from woodroofe_gym.theory.minimax.recursion import Policy, backward, forward
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError

QUIET_SECONDS = 1.0  # Before a progress bar appears.
MAX_HORIZON = 1000
# A gap is the share by which the upper bound exceeds the lower one.
TARGET_GAP = 0.005  # A wider gap gets a finer grid.
WIDEST_GAP = 0.02  # A gap that stays wider than this is refused.
FINENESSES = (1, 2, 4, 8)
_SEARCH_GAP = 0.003  # The search aims lower, since the check on a finer grid can widen the gap.
_GUESS_GAP = 0.01
_MOST_ROUNDS = 80
_MOST_STATES = 1e8  # Each takes two bytes, and the check's finer grid has twice as many.
_MOST_LIKELIHOODS = 3e7  # Eight bytes each.
_LEAST_WEIGHT = 1e-9


class BoundedPrior(NamedTuple):
    """A prior on evenly spaced points, the grid to play it on, and its bounds on the unit scale."""

    weights: Floats
    fineness: float
    lower: float
    upper: float


def support(points: int) -> Floats:
    """Return the values of theta that a prior of this many points lies on."""
    return np.linspace(0, 1, points) if points > 1 else np.array([0.5])


def check_size(game: MinimaxGame) -> None:
    """Refuse a game that is too large to solve."""
    if game.horizon > MAX_HORIZON:
        raise SettingError(
            f"the minimax regret is computed for horizons up to {MAX_HORIZON}, got {game.horizon}"
        )
    if game.noise < 1e-6 or not _is_affordable(game, 1):
        raise SettingError(
            f"sigma = {game.sigma:g} is too small for the minimax regret over a range "
            f"{game.width:g} wide at horizon {game.horizon}: narrow the range, or shorten the "
            "horizon"
        )


def search(game: MinimaxGame, report: Callable[[float], None]) -> BoundedPrior:
    """Find a prior whose bounds are near each other. `report` gets the progress, from 0 to 1."""
    if game.is_trivial:
        return BoundedPrior(np.ones(1), 1, 0.0, 0.0)
    weights = _first_guess(game)
    for fineness in (each for each in FINENESSES if _is_affordable(game, each)):
        thetas = support(_points(game, fineness))
        start = np.interp(thetas, support(len(weights)), weights)
        weights, worst = _maximise(EstimateGrid(game, fineness), thetas, start, _SEARCH_GAP, report)
        found = _confirmed(game, weights, fineness, worst)
        if found.upper <= (1 + TARGET_GAP) * found.lower:
            break
    if not found.upper <= (1 + WIDEST_GAP) * found.lower:
        raise SettingError(
            f"the bounds on the minimax regret, {found.lower * game.width:.4g} and "
            f"{found.upper * game.width:.4g}, are over {WIDEST_GAP:.0%} apart on the finest grid; "
            "with discrete covariates the best rule may need to toss a coin, which ours never does"
        )
    return found


def _first_guess(game: MinimaxGame) -> Floats:
    """Guess the prior. For a long game, solve a shorter one that merges three steps into one."""
    flat = np.ones(_points(game, 1))
    if game.horizon < 100:
        return flat
    short = dataclasses.replace(
        game, sigma=game.sigma / 3**0.5, horizon=game.horizon // 3, discount=game.discount**3
    )
    thetas, guess = support(len(flat)), _first_guess(short)
    start = np.interp(thetas, support(len(guess)), guess)
    weights, _ = _maximise(EstimateGrid(short, 1), thetas, start, _GUESS_GAP, lambda _: None)
    return weights + flat / len(flat) / 100  # A weight near 0 would be slow to come back.


class _NearEnoughError(Exception):
    """Ends the optimiser, whose own tests know nothing of the gap between the bounds."""


def _maximise(
    grid: EstimateGrid, thetas: Floats, start: Floats, goal: float, report: Callable[[float], None]
) -> tuple[Floats, float]:
    """Search for the weights with the closest bounds. Return them and their rule's worst case."""
    likelihoods = list(grid.likelihoods(thetas))
    tried: list[tuple[float, Floats, float]] = []

    def loss(roots: Floats) -> tuple[float, Floats]:
        # Square roots of the weights need no constraint, and converge faster than logarithms.
        size = np.sum(roots**2)
        weights = np.maximum(roots**2 / size, _LEAST_WEIGHT)
        weights /= weights.sum()
        rule = backward(grid, likelihoods, thetas, weights)
        regrets = forward(grid, likelihoods, thetas, rule.first_thresholds, rule.ticks())
        bayes_regret = max(rule.bayes_regret, 1e-300)
        gap = regrets.max() / bayes_regret - 1
        tried.append((gap, weights, float(regrets.max())))
        if gap <= goal or len(tried) == _MOST_ROUNDS:
            raise _NearEnoughError
        report(math.log(gap) / math.log(goal))
        # The Bayes regret's derivative in a weight is the rule's regret at that theta.
        return -math.log(bayes_regret), 2 * roots / size * (1 - regrets / bayes_regret)

    with contextlib.suppress(_NearEnoughError):
        first = 8 * np.sqrt(start / start.sum())  # The optimiser's first step has length 1.
        minimize(loss, first, jac=True, method="L-BFGS-B", tol=0, options={"maxcor": 40})
    return min(tried, key=lambda each: each[0])[1:]


def _confirmed(game: MinimaxGame, weights: Floats, fineness: float, worst: float) -> BoundedPrior:
    """Work both bounds out again on a grid twice as fine, and keep the wider of each."""
    thetas, finer = support(len(weights)), EstimateGrid(game, 2 * fineness)
    lower = backward(finer, finer.likelihoods(thetas), thetas, weights).bayes_regret
    policy = Policy(game, thetas, weights, fineness)
    between = policy.regrets(finer, support(4 * len(weights) - 3))
    return BoundedPrior(
        weights, fineness, min(lower, policy.bayes_regret), max(worst, between.max())
    )


def _points(game: MinimaxGame, fineness: float) -> int:
    """Choose the prior's number of points. Points that no estimate can tell apart add little."""
    return 1 + math.ceil(max(1.25 / game.final_std, 16) * math.sqrt(fineness))


def _is_affordable(game: MinimaxGame, fineness: float) -> bool:
    columns = fineness / game.final_std + 20 * fineness  # On average over the states.
    states = columns * game.horizon**2 / 2
    likelihoods = columns * game.horizon * _points(game, fineness)
    return states <= _MOST_STATES and likelihoods <= _MOST_LIKELIHOODS


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar shows only in a slow search."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    # Several workers would draw over each other.
    shown = console.is_terminal and multiprocessing.parent_process() is None
    columns = "Finding the least favourable prior", BarColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, began = bar.add_task("", total=1), time.monotonic()

    def report(share: float) -> None:
        bar.update(task, completed=max(share, bar.tasks[0].completed))
        if shown and time.monotonic() - began >= QUIET_SECONDS:
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
