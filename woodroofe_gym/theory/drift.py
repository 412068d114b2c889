"""The Bayes-optimal policy and its exact regret where theta drifts.

The belief about the present theta is a Kalman filter's, so the state is (step, variance v, mean m).
The recursion is that of `bayes.py`. After arm 0, v has grown by drift^2. After arm 1, with gain k,
it is (1 - k) v + drift^2, and m has moved by a normal step of variance k v.

Here m, theta and X are all measured from the prior mean.
"""

import math

import numpy as np
from scipy.special import ndtri

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.posterior import KalmanFilter, Prior
from woodroofe_gym.theory.bayes import damping, rounded_to_float16, smooth
from woodroofe_gym.theory.quadrature import Quadrature
from woodroofe_gym.theory.solution import BayesSolution
from woodroofe_gym.utils.arrays import Floats

MAX_HORIZON = 5000  # Time and memory grow with the horizon, and with the range of theta.
MAX_POINTS = 4096
_REACH = 6.0  # Standard deviations; a normal law has 1e-9 of its mass beyond.
_FAR = 30  # Standard deviations that neither theta nor the padded grid exceeds.
_SPARE_LEVELS = 2  # Interpolation needs this many levels beyond each end of the variances.


def levels_for(points: int) -> int:
    """Return the number of variance levels for a grid of this many means.

    Twice the means get sqrt(2) times the levels, which cuts the error of each by about four.
    """
    return round(1.5 * math.sqrt(points))


class DriftGrid:
    """Covers the beliefs with evenly spaced means that include 0, and levels even in ln v."""

    def __init__(
        self,
        prior: Prior,
        sigma: float,
        law: CovariateLaw,
        model: Model,
        horizon: int,
        points: int,
    ) -> None:
        drift, response = model.drift, model.response
        self.prior, self.sigma, self.drift, self.horizon = prior, sigma, drift, horizon
        # The standard deviation of the last theta.
        self.spread = spread = math.hypot(prior.std, drift * math.sqrt(horizon))
        self.log_variances = self._log_variances(levels_for(points))

        # A pull is worth less than `spread` in each later step, so no threshold lies lower.
        limits = -(_FAR + horizon) * spread, _FAR * spread

        def near_prior(values: Floats) -> Floats:
            return points / 8 * np.arcsinh(values / prior.std)

        rough = Quadrature(law, prior.mean, limits, 4 * points, near_prior, response)
        self.last_regret = rough.myopic_regret(0, spread)
        low, high = self._span(rough)
        self.spacing = (high - low) / points
        self.origin = round(-low / self.spacing)
        self.means: Floats = self.spacing * (np.arange(points, dtype=np.float64) - self.origin)

        def near_grid(values: Floats) -> Floats:
            return near_prior(values) + 4 * np.clip((values - low) / self.spacing, 0, points)

        self.covariates = Quadrature(law, prior.mean, limits, 4 * points, near_grid, response)

    def oracle_reward(self, variances: Floats) -> Floats:
        """Return E G(theta) under the belief at each m, with a row for each variance."""
        # The cosine transform reflects G at both ends. Padding keeps the reflections off the grid.
        points = len(self.means)
        padded = self.means[0] + self.spacing * np.arange(-2 * points, 3 * points)
        smoothed = smooth(
            self.covariates.surplus(padded), damping(variances, 5 * points, self.spacing)
        )
        return smoothed[:, 2 * points : 3 * points]

    def transitions(self, variances: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the levels' weights after a wait and after a pull, and a pull's damping of m."""
        belief = KalmanFilter(0, variances, self.sigma, self.drift)
        mean_moves = damping(belief.gain() * variances, len(self.means), self.spacing)
        belief.update(True, 0)
        return self._weights(variances + self.drift**2), self._weights(belief.variance), mean_moves

    def _log_variances(self, levels: int) -> Floats:
        """Choose levels of ln v that cover any sequence of moves, from the second step on."""
        belief = KalmanFilter(0, self.prior.std**2, self.sigma, self.drift)
        least = math.inf
        for _ in range(self.horizon):
            belief.update(True, 0)
            least = min(least, float(belief.variance))
        span = max(math.log(self.spread**2 / least), 1e-3)
        spacing = span / (levels - 1 - 2 * _SPARE_LEVELS)
        return math.log(least) + spacing * (np.arange(levels) - _SPARE_LEVELS)

    def _span(self, covariates: Quadrature) -> tuple[float, float]:
        # Where the covariates lie in theta's tail, all the regret comes from that tail.
        share = max(self.last_regret / self.spread, 1e-14)
        reach = self.spread * max(_REACH, -float(ndtri(1e-7 * share)))
        # The ends act as mirrors. That matters only to a theta that goes there and back to the
        # covariates, so half the reach beyond them is enough.
        low = min(covariates.values[0], 0) - reach / 2
        high = max(covariates.values[-1], 0) + reach / 2
        return max(low, -reach), min(high, reach)

    def _weights(self, variances: Floats) -> Floats:
        """Build the matrix of a cubic interpolation in ln v. A linear one would blur v."""
        levels = self.log_variances
        place = np.interp(np.log(variances), levels, np.arange(len(levels)))
        first = np.clip(place.astype(int) - 1, 0, len(levels) - 4)
        weights = np.zeros((len(variances), len(levels)))
        for node in range(4):
            factors = [
                (place - first - other) / (node - other) for other in range(4) if other != node
            ]
            weights[np.arange(len(variances)), first + node] = np.prod(factors, axis=0)
        return weights


def solve_on_grid(grid: DriftGrid) -> BayesSolution:
    """Solve the problem with a Gaussian prior, drift and noise, on one grid, without a check."""
    variances = np.exp(grid.log_variances)
    oracle = grid.oracle_reward(variances)
    after_wait, after_pull, mean_moves = grid.transitions(variances)
    regrets = np.zeros_like(oracle)
    tables = np.zeros((grid.horizon, *regrets.shape), np.float16)
    for steps in range(grid.horizon - 1, 0, -1):
        waits = after_wait @ regrets
        bonuses = waits - smooth(after_pull @ regrets, mean_moves)
        tables[steps] = rounded_to_float16(bonuses / grid.spread)
        regrets = oracle + waits - grid.covariates.surplus(grid.means - bonuses)

    # The first step's belief is the prior, whose variance may lie far below the levels.
    after_wait, after_pull, mean_moves = grid.transitions(np.array([grid.prior.std**2]))
    wait = (after_wait @ regrets)[0, grid.origin]
    bonus = wait - smooth(after_pull @ regrets, mean_moves)[0, grid.origin]
    first_oracle = grid.covariates.surplus(0) + grid.covariates.myopic_regret(0, grid.prior.std)
    return BayesSolution(
        _regret=float(first_oracle + wait - grid.covariates.surplus(-bonus)),
        _lowest=float(grid.prior.mean + grid.means[0]),
        _spacing=float(grid.spacing),
        _scale=grid.spread,
        _first_bonuses=np.array([bonus]),
        _bonuses=list(tables),
        _log_variances=grid.log_variances,
    )
