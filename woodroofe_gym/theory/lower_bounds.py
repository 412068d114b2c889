"""Theorems 3 and 4, and Lemma 5.

The theorems bound any policy's worst case over a class, so one problem may lie below them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import digamma

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.theory.classes import MarginClass
from woodroofe_gym.theory.upper_bounds import checked_size
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError


def theorem3_inferior(margin: MarginClass, horizon: int, sigma: float = 1.0) -> float:
    """Bound any policy's worst case of expected inferior steps over a class, from below.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        sigma: The standard deviation of the noise.

    Returns:
        Theorem 3's (alpha / 2e)^(alpha/2) C* sigma^alpha n^(1 - alpha/2) / 8.

    Raises:
        SettingError: If alpha > 2, or the horizon is too short for `hard_pair`.
    """
    hard_pair(margin, horizon, sigma)
    alpha = margin.alpha
    constant = math.pow(alpha / (2 * math.e), alpha / 2) * margin.c_star / 8
    return constant * math.pow(sigma, alpha) * math.pow(horizon, 1 - alpha / 2)


def theorem3_regret(margin: MarginClass, horizon: int, sigma: float = 1.0) -> float:
    """Bound any policy's worst case of expected regret over a class, from below.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        sigma: The standard deviation of the noise.

    Returns:
        Theorem 3's second bound, which is Lemma 5 applied to `theorem3_inferior`.

    Raises:
        SettingError: If alpha > 1, or the horizon is too short for `hard_pair`.
    """
    if margin.alpha > 1:
        raise SettingError(f"Theorem 3 bounds regret for alpha <= 1 only, got {margin.alpha}")
    return lemma5_regret(margin, horizon, theorem3_inferior(margin, horizon, sigma))


def lemma5_regret(margin: MarginClass, horizon: int, inferior: float) -> float:
    """Bound a policy's regret from below by its inferior steps, on any one problem of a class.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        inferior: The policy's expected number of inferior steps.

    Returns:
        Lemma 5's S (S / n)^(1/alpha) / (2 max(1 / x0, (2 C*)^(1/alpha))), for S = `inferior`.

    Raises:
        SettingError: If `inferior` is negative or above the horizon.
    """
    horizon = checks.whole("horizon", horizon, 1)
    inferior, root = checks.real("inferior", inferior, 0, horizon), 1 / margin.alpha
    divisor = 2 * max(1 / margin.x0, math.pow(2 * margin.c_star, root))
    return inferior * math.pow(inferior / horizon, root) / divisor


def theorem4_rate(horizon: int, sigma: float = 1.0) -> float:
    """Give Theorem 4's rate of regret at alpha = 1, and of inferior steps at alpha = 2.

    It is not a bound, since the paper gives no constants. It holds for threshold policies.

    Args:
        horizon: The number of steps, n.
        sigma: The standard deviation of the noise.

    Returns:
        sigma^2 ln n.

    Raises:
        SettingError: If the horizon or sigma is not positive.
    """
    horizon, sigma = checked_size(horizon, sigma)
    return sigma**2 * math.log(horizon)


def van_trees_sum(horizon: int, width: float, sigma: float = 1.0) -> float:
    """Compute the sum that ends the proof of Theorem 4.

    It bounds the summed squared error of thresholds, when theta has a cos^2 prior and only the
    rewards tell of it. The proof's covariates move with theta, which no environment here allows, so
    it is not a floor for any of them.

    Args:
        horizon: The number of steps, n.
        width: How far the prior reaches each way, h.
        sigma: The standard deviation of the noise.

    Returns:
        The sum over t = 2 to n of sigma^2 / (t - 1 + (sigma pi / h)^2).

    Raises:
        SettingError: If any argument is not positive.
    """
    horizon, sigma = checked_size(horizon, sigma)
    offset = (sigma * math.pi / checks.positive("width", width)) ** 2
    return sigma**2 * float(digamma(horizon + offset) - digamma(1 + offset))


def hard_pair(
    margin: MarginClass, horizon: int, sigma: float = 1.0
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Build the two problems in Theorem 3's proof.

    They share one distribution of X. Their thetas are 0 and delta = sigma sqrt(alpha / n), too
    near to tell apart within the horizon.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        sigma: The standard deviation of the noise.

    Returns:
        The keywords of each, for `gym.make`.

    Raises:
        SettingError: If alpha > 2, or unless C* x0^alpha + C* (delta / 2)^alpha < 1.
    """
    horizon, sigma = checked_size(horizon, sigma)
    if margin.alpha > 2:
        raise SettingError(f"Theorem 3 needs alpha <= 2, got {margin.alpha}")
    delta = sigma * math.sqrt(margin.alpha / horizon)
    law = TwinMargin(margin.alpha, margin.c_star, margin.x0, delta)
    if law.mass(margin.x0) + law.mass(delta / 2) >= 1 / 2:
        raise SettingError(
            f"Theorem 3 needs C* x0^alpha + C* (delta / 2)^alpha < 1: n = {horizon} is too short"
        )
    keywords = {"covariates": law, "horizon": horizon, "sigma": sigma, "theta_std": 0.0}
    return keywords | {"theta": 0.0}, keywords | {"theta": delta}


@dataclass(frozen=True)
class TwinMargin(CovariateLaw):
    """The proof's density, with a margin at 0 and another at delta.

    The proof leaves its tails open. Here they are flat, and end 1 beyond each margin.
    """

    alpha: float
    c_star: float
    x0: float
    delta: float

    def mass(self, reach: float) -> float:
        """Return the probability that lies within `reach` of a margin, on one side of it."""
        return self.c_star * math.pow(reach, self.alpha) / 2

    def quantile(self, levels: Floats) -> Floats:
        # The law is symmetric about delta / 2, so this works outwards from the nearer margin.
        inner, outer = self.mass(self.delta / 2), self.mass(self.x0)
        beyond = np.abs(levels - 1 / 2) - inner
        near = np.copysign(np.abs(2 * beyond / self.c_star) ** (1 / self.alpha), beyond)
        far = self.x0 + (1 - self.x0) * (beyond - outer) / (1 / 2 - inner - outer)
        distance = self.delta / 2 + np.where(beyond <= outer, near, far)
        return np.asarray(self.delta / 2 + np.copysign(distance, levels - 1 / 2))

    def keywords(self) -> dict[str, Any]:
        return {"covariates": {"hard_pair": vars(self)}}
