"""The Bayes-optimal policy and its exact regret, by dynamic programming.

The state is (step, pulls T, posterior mean m). Let A be the regret still to come after arm 0 and
B that after arm 1, both discounted. It is best to pull when X >= m - (A - B), and the regret from
this step on is then

    V = E G(theta) + A - G(m - (A - B)),    with G(c) = E max(X - c, 0).

A - B is the *bonus*: what the information in one more pull is worth.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct
from scipy.optimize import newton
from scipy.special import ndtr, ndtri

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.model import Response
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.theory.quadrature import Quadrature
from woodroofe_gym.theory.solution import BayesSolution
from woodroofe_gym.utils.arrays import Floats, PerRun

_REACH = 6.0  # Standard deviations; a normal law has 1e-9 of its mass beyond.
_FAR = 30  # Prior standard deviations that neither theta nor the padded grid exceeds.


class BeliefGrid:
    """Covers the posterior means m that are likely, and near enough to X to cost regret.

    `variances[T]` is the posterior variance after T pulls. Before the first pull m is the prior
    mean, which may lie off the grid, so that state is handled apart.
    """

    def __init__(
        self,
        prior: Prior,
        sigma: float,
        law: CovariateLaw,
        pulls: int,
        points: int,
        response: Response,
    ) -> None:
        self.prior, std = prior, prior.std
        self.variances: Floats = prior.posterior_variance(sigma, np.arange(pulls + 2))
        # One more pull moves m by a normal step, of the variance that it removes. We compute
        # that as the variance times the pull's weight, since subtracting variances loses digits.
        weights = Prior(0, std).posterior_mean(sigma, np.arange(1, pulls + 2), 1)
        self._drops: Floats = self.variances[:-1] * weights
        # Under heavy noise m stays near 0, so the grid's width is halved until it fits m.
        spread = std * max(2.0 ** math.ceil(math.log2(self._drops.sum() / std**2) / 2), 2.0**-12)
        spread = min(spread, std)
        self._off_grid = std**2 - spread**2  # The variance of theta that the grid does not span.

        # A pull is worth less than `std` in each later step, so no threshold lies lower.
        limits = -(_FAR + pulls) * std, _FAR * std

        def near_prior(values: Floats) -> Floats:
            return points / 8 * np.arcsinh(values / std)

        rough = Quadrature(law, prior.mean, limits, 4 * points, near_prior, response)
        low, width = self._span(rough, spread)
        self.spacing = width / points
        self.means: Floats = low + self.spacing * (np.arange(points) + 0.5)

        def near_grid(values: Floats) -> Floats:
            return near_prior(values) + 4 * np.clip((values - low) / self.spacing, 0, points)

        self.covariates = Quadrature(law, prior.mean, limits, 4 * points, near_grid, response)
        self.first_regret = self.covariates.myopic_regret(0, std)
        self._first_pull = self._first_pull_weights(math.sqrt(self._drops[0]))

        # The cosine transform reflects G at both ends. Padding keeps the reflections off the grid.
        padded = self.means[0] + self.spacing * np.arange(-points // 2, points * 3 // 2)
        self._padded_oracle = self.covariates.surplus(padded)
        if self._off_grid:
            rest = math.sqrt(self._off_grid)
            self._padded_oracle += [rough.myopic_regret(mean, rest) for mean in padded]

    def oracle_reward(self, pulls: range) -> Floats:
        """Return E G(theta) under the posterior at each m, with a row for each number of pulls."""
        points = len(self.means)
        variances = np.maximum(self.variances[pulls.start : pulls.stop] - self._off_grid, 0)
        smoothed = smooth(self._padded_oracle, damping(variances, 2 * points, self.spacing))
        return smoothed[:, points // 2 : -points // 2]

    def prior_oracle_reward(self) -> float:
        """Return E G(theta) under the prior."""
        return float(self.covariates.surplus(0)) + self.first_regret

    def pull_damping(self, pulls: range) -> Floats:
        """Return the factors with which `smooth` averages over m after one more pull."""
        return damping(self._drops[pulls.start : pulls.stop], len(self.means), self.spacing)

    def after_first_pull(self, values: Floats) -> float:
        """Average a function of m after the first pull. The function counts as 0 off the grid."""
        return float(self._first_pull @ values)

    def _span(self, covariates: Quadrature, spread: float) -> tuple[float, float]:
        """Return the grid's lower end and its width."""
        # Where the covariates lie in the prior's tail, all the regret comes from that tail.
        share = covariates.myopic_regret(0, self.prior.std) / self.prior.std
        reach = max(_REACH, -float(ndtri(1e-7 * max(share, 1e-14))))
        beyond = reach * math.sqrt(self.variances[1])
        ends = covariates.values[0] - beyond, covariates.values[-1] + beyond
        low, high = np.clip(ends, -reach * spread, reach * spread)
        width = max(high - low, 2 * reach * math.sqrt(max(self.variances[1] - self._off_grid, 0)))
        return (low + high - width) / 2, width

    def _first_pull_weights(self, spread: float) -> Floats:
        if spread < self.spacing:  # Too narrow to sample, so take the mass of each cell.
            edges = np.append(self.means, self.means[-1] + self.spacing) - self.spacing / 2
            return np.diff(ndtr(edges / spread))
        density = np.exp(-((self.means / spread) ** 2) / 2) / (spread * math.sqrt(2 * math.pi))
        return np.asarray(density * self.spacing)


def damping(variances: Floats, points: int, spacing: float) -> Floats:
    """Return the factors with which `smooth` applies a Gaussian, with a row for each variance."""
    frequencies = np.pi * np.arange(points) / (points * spacing)
    # The exponent is capped, since subnormal numbers are slow.
    return np.asarray(np.exp(-np.minimum(np.outer(variances, frequencies**2) / 2, 200)))


def smooth(values: Floats, damping: Floats) -> Floats:
    """Convolve each row with a Gaussian, which the cosine transform turns into a product."""
    return np.asarray(idct(dct(values) * damping, overwrite_x=True))


MAX_HORIZON = 1500  # Time and memory grow with its square.
MAX_DISCOUNT = 0.9995  # For longer horizons, where time and memory grow as 1 / (1 - discount).
_NEGLIGIBLE = 1e-4  # An episode counts as endless once its end weighs less than this.
# The policy keeps every other grid point. A threshold's error costs only its square in regret.
_THINNING = 2
_ROWS = 64  # Values of T worked on at a time, so that they stay in cache.


def why_too_large(horizon: int, discount: float) -> str | None:
    if horizon <= MAX_HORIZON or is_endless(horizon, discount):
        return None
    return (
        f"the Bayes floor is computed for horizons up to {MAX_HORIZON} only, unless the discount "
        f"is at most {MAX_DISCOUNT} and discount^horizon is at most {_NEGLIGIBLE}"
    )


def is_endless(horizon: int, discount: float) -> bool:
    return discount <= MAX_DISCOUNT and discount**horizon <= _NEGLIGIBLE


def most_pulls(horizon: int, discount: float) -> int:
    """Return the largest number of pulls that the solver covers."""
    if is_endless(horizon, discount):
        return math.ceil(math.log(_NEGLIGIBLE / 10) / math.log(discount))
    return horizon


def solve_on_grid(grid: BeliefGrid, horizon: int, discount: float) -> BayesSolution:
    """Solve the problem with a Gaussian prior and Gaussian noise, on one grid, without a check."""
    if is_endless(horizon, discount):
        return _solve_endless(grid, most_pulls(horizon, discount), discount)
    return _solve_finite(grid, horizon, discount)


def _regret(grid: BeliefGrid, mean: PerRun, oracle: PerRun, wait: PerRun, pull: PerRun) -> PerRun:
    """Return the regret V from E G(theta), A and B, as in the module's formula."""
    return oracle + wait - grid.covariates.surplus(mean - (wait - pull))


def _solve_finite(grid: BeliefGrid, horizon: int, discount: float) -> BayesSolution:
    scale = _unit(grid)
    oracle, first_oracle = grid.oracle_reward(range(1, horizon + 1)), grid.prior_oracle_reward()
    damping = discount * grid.pull_damping(range(1, horizon + 1))
    regrets = np.zeros((horizon + 1, len(grid.means)))  # Row T - 1, overwritten step by step.
    first_regret = 0.0
    first_bonuses = np.zeros(horizon)
    bonuses = []
    for steps in reversed(range(horizon)):
        wait, pull = discount * first_regret, discount * grid.after_first_pull(regrets[0])
        first_bonuses[steps] = wait - pull
        first_regret = float(_regret(grid, 0, first_oracle, wait, pull))
        table = np.zeros((max(steps, 1), len(grid.means) // _THINNING), np.float16)
        for start in range(0, steps, _ROWS):
            rows = slice(start, min(start + _ROWS, steps))
            waits = discount * regrets[rows]
            pulls = smooth(regrets[rows.start + 1 : rows.stop + 1], damping[rows])
            table[rows] = rounded_to_float16(
                (waits[:, ::_THINNING] - pulls[:, ::_THINNING]) / scale
            )
            regrets[rows] = _regret(grid, grid.means, oracle[rows], waits, pulls)
        bonuses.append(table)
    return _solution(grid, first_regret, first_bonuses, bonuses[::-1])


def _solve_endless(grid: BeliefGrid, pulls: int, discount: float) -> BayesSolution:
    """Solve Woodroofe's endless problem, where a wait keeps the state, so that A = discount * V."""
    scale = _unit(grid)
    # Beyond the last T nothing more is learnt, so every step costs the same.
    last_oracle = grid.oracle_reward(range(pulls + 1, pulls + 2))[0]
    regrets = _regret(grid, grid.means, last_oracle, 0, 0) / (1 - discount)
    table = np.zeros((pulls, len(grid.means) // _THINNING), np.float16)
    for count in range(pulls, 0, -1):
        row = range(count, count + 1)
        pull = discount * smooth(regrets, grid.pull_damping(row)[0])
        regrets = _fixed_point(grid, grid.means, grid.oracle_reward(row)[0], pull, discount)
        table[count - 1] = rounded_to_float16((discount * regrets - pull)[::_THINNING] / scale)
    first_pull = discount * grid.after_first_pull(regrets)
    regret = float(_fixed_point(grid, 0, grid.prior_oracle_reward(), first_pull, discount))
    return _solution(grid, regret, np.array([discount * regret - first_pull]), [table])


def _fixed_point(
    grid: BeliefGrid, mean: PerRun, oracle: PerRun, pull: PerRun, discount: float
) -> PerRun:
    """Solve for V where A = discount * V.

    `excess` is convex and rising, so Newton's method converges from any start.
    """

    def excess(regret: PerRun) -> PerRun:
        return regret - _regret(grid, mean, oracle, discount * regret, pull)

    def slope(regret: PerRun) -> PerRun:
        pulled = grid.covariates.share_above(mean - (discount * regret - pull))
        return 1 - discount + discount * pulled

    return newton(excess, pull, slope, tol=1e-9 * grid.prior.std, maxiter=100)


def _solution(
    grid: BeliefGrid, regret: float, first_bonuses: Floats, bonuses: list[NDArray[np.float16]]
) -> BayesSolution:
    lowest, spacing = float(grid.prior.mean + grid.means[0]), float(_THINNING * grid.spacing)
    return BayesSolution(regret, lowest, spacing, _unit(grid), first_bonuses, bonuses)


def _unit(grid: BeliefGrid) -> float:
    return float(grid.spacing * len(grid.means) / 10)


def rounded_to_float16(values: Floats) -> Floats:
    """Round the smallest values as float16 would: NumPy is ten times slower on each underflow."""
    return np.where(np.abs(values) < 2.0**-14, np.rint(values * 2.0**24) * 2.0**-24, values)
