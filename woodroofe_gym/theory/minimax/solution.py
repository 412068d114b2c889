"""The minimax regret's bounds and the policy that attains them, in the problem's own units."""

import contextlib
import hashlib
import os
import secrets
from collections import deque
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.problem import MAX_SCALE, Problem, tidy_keywords
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory.minimax import search
from woodroofe_gym.theory.minimax.game import MinimaxGame
from woodroofe_gym.theory.minimax.recursion import Policy
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats, PerRun
from woodroofe_gym.utils.checks import SettingError

# The keywords that the solver handles. Any other must have its default, or there is no floor.
SOLVED = ("horizon", "theta", "sigma", "covariates", "observation")


class MinimaxSolution:
    """A least favourable prior, and its Bayes rule. `minimax_policy` makes it.

    Attributes:
        lower: The prior's Bayes regret. No agent has a smaller worst case over the range.
        upper: The worst case of `threshold` over the range.
        thetas: The evenly spaced points that the prior lies on.
        weights: The probability of each.
    """

    def __init__(self, game: MinimaxGame, found: search.BoundedPrior) -> None:
        self._game, self._found = game, found
        self.lower: float = float(found.lower * game.width)
        self.upper: float = float(found.upper * game.width)
        self.thetas: Floats = game.low + game.width * search.support(len(found.weights))
        self.weights: Floats = found.weights.copy()

    def threshold(self, steps: int, pulls: PerRun, estimate: PerRun) -> PerRun:
        """Return the smallest covariate at which the rule pulls arm 1.

        Args:
            steps: The number of steps played so far.
            pulls: How many of them were pulls, for each run.
            estimate: Equation (3.1), for each run. Any finite number will do before a pull.

        Returns:
            A threshold for each run.
        """
        low, width = self._game.low, self._game.width
        return low + width * self._policy.threshold(steps, pulls, (estimate - low) / width)

    @cached_property
    def _policy(self) -> Policy:
        weights = self._found.weights
        return Policy(self._game, search.support(len(weights)), weights, self._found.fineness)


# The latest solutions. They are not in a dict, since a user's distribution may be unhashable.
_solved: deque[tuple[MinimaxGame, MinimaxSolution]] = deque(maxlen=4)


def minimax_policy(
    sigma: float,
    covariates: CovariateLaw,
    horizon: int,
    low: float = -1.0,
    high: float = 1.0,
    discount: float = 1.0,
) -> MinimaxSolution:
    """Solve for the policy with the least worst case over theta, under normal noise.

    Solutions are cached in memory, and in the folder that the environment variable
    `WOODROOFE_CACHE` names, or else in the user's cache folder.

    Args:
        sigma: The standard deviation of the noise.
        covariates: The distribution of X.
        horizon: The number of steps, at most 1000.
        low: The least value of theta.
        high: The greatest value of theta.
        discount: Step t counts discount^(t-1) times.

    Returns:
        The policy, its prior, and the bounds on the minimax regret.

    Raises:
        SettingError: If the problem is too large, or the bounds end over 2% apart.
    """
    low, high = checked_range(low, high)
    sigma, horizon = checks.real("sigma", sigma, 0), checks.whole("horizon", horizon, 1)
    game = MinimaxGame(
        low, high, sigma, covariates, horizon, checks.positive("discount", discount, 1)
    )
    for known, solution in tuple(_solved):
        if known == game:
            return solution
    search.check_size(game)
    path = _cache_path(game)
    if (found := _read_search(path)) is None:
        with search.progress_bar() as report:
            found = search.search(game, report)
        _write_search(path, found)
    solution = MinimaxSolution(game, found)
    _solved.appendleft((game, solution))
    return solution


def minimax_regret(
    env: str = "Woodroofe-v0",
    low: float = -1,
    high: float = 1,
    *,
    discount: float = 1.0,
    **keywords: Any,
) -> tuple[float, float]:
    """Bound the least possible worst-case regret, when theta may be anywhere in a range.

    This is the quantity that Theorems 3 and 4 bound, for one distribution of X and horizon. It
    needs a fixed theta, normal noise and a horizon of at most 1000. See `minimax_policy` for the
    cache.

    Args:
        env: An environment id.
        low: The least value of theta.
        high: The greatest value of theta.
        discount: Step t counts discount^(t-1) times.
        **keywords: The environment's keywords, as for `gym.make`, but for `theta`.

    Returns:
        A lower and an upper bound, as a rule within 0.5% of each other. Both are 0 if no covariate
            lies between `low` and `high`.

    Raises:
        SettingError: If it does not apply, is too large, or the bounds end over 2% apart.
    """
    if "theta" in tidy_keywords(keywords):
        raise SettingError("the worst case is over theta: give low and high, not theta")
    solution = _solution_of(problem_of(env, keywords), low, high, discount)
    return solution.lower, solution.upper


def minimax_bounds(
    problem: Problem, low: float, high: float, discount: float = 1.0
) -> tuple[float, float]:
    """Return the bounds of `minimax_regret`, ignoring the problem's own theta.

    Callers divide by the lower bound, so a bound of 0 is refused.
    """
    solution = _solution_of(problem, low, high, discount)
    if not solution.lower:
        raise SettingError(f"the minimax regret is 0: no covariate lies between {low} and {high}")
    return solution.lower, solution.upper


def checked_range(low: float, high: float) -> tuple[float, float]:
    low = checks.real("low", low, -MAX_SCALE, MAX_SCALE)
    high = checks.real("high", high, -MAX_SCALE, MAX_SCALE)
    if low >= high:
        raise SettingError(f"low must be below high, got {low:g} and {high:g}")
    return low, high


def _solution_of(problem: Problem, low: float, high: float, discount: float) -> MinimaxSolution:
    if problem.prior:
        raise SettingError("the minimax regret is for a fixed theta, so it needs theta_std = 0")
    if reason := problem.why_unsolved("the minimax regret", SOLVED):
        raise SettingError(reason)
    return minimax_policy(problem.sigma, problem.covariates, problem.horizon, low, high, discount)


def _cache_path(game: MinimaxGame) -> Path:
    """Name a search by all that decides it: the numbers, the law's values, and this code."""
    numbers = [game.low, game.high, game.sigma, game.horizon, game.discount]
    digest = hashlib.sha256()
    for array in np.array(numbers), game.covariates.values, game.covariates.weights:
        digest.update(array.tobytes())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    folder = os.environ.get("WOODROOFE_CACHE") or platformdirs.user_cache_dir(
        "woodroofe-gym", False
    )
    return Path(folder).expanduser() / f"minimax-{digest.hexdigest()[:32]}.npz"


def _read_search(path: Path) -> search.BoundedPrior | None:
    """Read a stored search, if it is whole. The archive's checksums catch a changed byte."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return search.BoundedPrior(stored["weights"], *stored["numbers"].tolist())
    except Exception:  # NumPy and zipfile raise a dozen kinds, by where the damage is.
        return None


def _write_search(path: Path, found: search.BoundedPrior) -> None:
    """Store a search atomically, since others may be reading. If that fails, carry on."""
    # We avoid `tempfile`: on Windows it retries almost without end in a read-only folder.
    draft = path.with_suffix(f".{secrets.token_hex(8)}.part")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                np.savez(file, weights=found.weights, numbers=np.array(found[1:]))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
