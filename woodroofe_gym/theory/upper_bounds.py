"""Theorems 1 and 2: the most that each policy can lose on any problem of a class.

Constants follow the proofs. A bound may be vacuous: above n inferior steps, or mu n in regret.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gamma, lambertw, zeta

from woodroofe_gym.theory.classes import MarginClass
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import PerRun
from woodroofe_gym.utils.checks import SettingError

_EXACT_TERMS = 1_000_000
_LONGEST = 1e18


def theorem1_inferior(margin: MarginClass, horizon: int, sigma: float = 1.0) -> float:
    """Bound the expected inferior steps of `nearly-myopic:delta=theorem`.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        sigma: The standard deviation of the noise.

    Returns:
        Equation (3.4), or (3.5) where alpha > 2 and it is lower.

    Raises:
        SettingError: If the horizon or sigma is not positive.
    """
    return _theorem1(margin, horizon, sigma, margin.alpha, 1.0)


def theorem1_regret(margin: MarginClass, horizon: int, sigma: float = 1.0) -> float:
    """Bound the expected regret of `nearly-myopic:delta=theorem`.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        sigma: The standard deviation of the noise.

    Returns:
        Equation (3.6), or (3.7) where alpha > 1 and it is lower.

    Raises:
        SettingError: If the horizon or sigma is not positive.
    """
    return _theorem1(margin, horizon, sigma, margin.alpha + 1, margin.mu)


def theorem2_inferior(margin: MarginClass, horizon: int, q: float, sigma: float = 1.0) -> float:
    """Bound the expected inferior steps of `forced-sampling`.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        q: The policy's spacing of forced steps.
        sigma: The standard deviation of the noise.

    Returns:
        Equation (3.15) with the factor 6 of (5.18), or (3.16) as in (5.19) where alpha > 2 and it
            is lower.

    Raises:
        SettingError: Unless x0^2 >= 12 q sigma^2, and the horizon is at least nu_0 of (3.14).
    """
    alpha = margin.alpha
    return _theorem2(margin, horizon, q, sigma, alpha, 1.0, 6 * _kappa(alpha, alpha))


def theorem2_regret(margin: MarginClass, horizon: int, q: float, sigma: float = 1.0) -> float:
    """Bound the expected regret of `forced-sampling`.

    Args:
        margin: The class of problems.
        horizon: The number of steps, n.
        q: The policy's spacing of forced steps.
        sigma: The standard deviation of the noise.

    Returns:
        Equation (3.17) with its proof's constant, or (3.18) where alpha > 1 and it is lower.

    Raises:
        SettingError: Unless x0^2 >= 12 q sigma^2, and the horizon is at least nu_0 of (3.14).
    """
    power = margin.alpha + 1
    return _theorem2(margin, horizon, q, sigma, power, margin.mu, 2 * _kappa(power, power / 2))


def t_zero(margin: MarginClass, sigma: float) -> float:
    """Find the step from which x0 sqrt(p t) >= 8 sigma sqrt(3 ln t) holds for good."""
    return _from_which(192 * sigma**2 / (margin.x0**2 * margin.p), 1)


def t_alpha(alpha: float, p: float, sigma: float) -> float:
    """Find the step from which the inequality of (3.3) holds for good."""
    return _from_which(192 * sigma**2 / p, 2 / (1 - 2 / alpha))


def nu(q: float) -> float:
    """Compute nu of equation (3.10)."""
    return 1 + max(0.0, math.log(2) - q - math.log(-math.expm1(-q))) / q


def nu_zero(q: float) -> float:
    """Compute nu_0 of equation (3.14)."""
    crossing = 2 / q**2
    for _ in range(200):  # The iteration falls to the root of t = 2 ln(t + 1) / q.
        crossing = 2 * math.log1p(crossing) / q
    return max(nu(q), math.ceil(crossing))


@np.errstate(over="ignore")
def _theorem1(margin: MarginClass, horizon: int, sigma: float, power: float, cost: float) -> float:
    """Compute a bound of Theorem 1.

    For inferior steps, `power` is alpha and `cost` is 1. For regret, they are alpha + 1 and mu.
    """
    horizon, sigma = checked_size(horizon, sigma)
    c_star, p, decay = margin.c_star, margin.p, margin.p**2 / 32
    k = 8 * (zeta(2) - 1) + 2 * (zeta(6) - 1) + math.exp(-2 * decay) / -math.expm1(-decay)
    start = max(t_zero(margin, sigma), 2)
    bounds = []
    if power < math.inf:
        terms = _sum(lambda t: (192 * sigma**2 * np.log(t) / (p * t)) ** (power / 2), horizon)
        bounds.append(cost * (start + k) + c_star * terms)
    if power > 2:
        bounds.append(cost * (max(start, t_alpha(power, p, sigma)) + k) + 4 * c_star / (power - 2))
    return float(min(bounds))


@np.errstate(over="ignore")
def _theorem2(
    margin: MarginClass,
    horizon: int,
    q: float,
    sigma: float,
    power: float,
    cost: float,
    factor: float,
) -> float:
    (horizon, sigma), q = checked_size(horizon, sigma), checks.positive("q", q)
    c_star, x0, p1 = margin.c_star, margin.x0, margin.p1
    if x0**2 * (1 + 1e-12) < 12 * q * sigma**2:
        most = x0**2 / (12 * sigma**2)
        raise SettingError(f"Theorem 2 needs x0^2 >= 12 q sigma^2, so q <= {most:.3g}; got {q:.3g}")
    if horizon < nu_zero(q):
        raise SettingError(f"Theorem 2 needs a horizon of at least nu_0 = {nu_zero(q):.0f}")
    ratio = 32 * sigma**2 / (x0**2 * p1)
    k1 = 1 + nu_zero(q)  # (5.13)
    k1 += 1 / -math.expm1(-(p1**2) / 64)  # (5.14)
    k1 += math.pi**2 / 3 * np.exp(x0**2 / (4 * sigma**2) * (1 + math.log(nu(q) + 1) / q))
    k1 += 2 / -math.expm1(-4 / ratio)  # (5.15)
    near_theta = []
    if power < math.inf:  # (5.18)
        terms = _sum(lambda t: (32 * sigma**2 / (p1 * t)) ** (power / 2), horizon)
        near_theta.append(cost * power * ratio / 2 + c_star * factor * terms)
    if power > 2:  # (5.19)
        series = 2 / (1 - 2 ** (2 - power)) * np.power(ratio, 1 / (1 - 2 / power))
        near_theta.append(2 * c_star * x0**power * (series + 4 / (3 * (1 - 1 / math.e))))
    return float(cost * (math.log(horizon + 1) / q + k1) + np.nanmin(near_theta))


def checked_size(horizon: int, sigma: float) -> tuple[int, float]:
    return checks.whole("horizon", horizon, 1, _LONGEST), checks.positive("sigma", sigma)


@np.errstate(over="ignore")
def _kappa(power: float, halvings: float) -> float:
    """Compute the bracket below (3.15).

    `halvings` is the exponent in its denominator, which is half as large in the proof of (3.17).
    """
    peak = np.power(power / 2, power / 2)
    return float(peak / (1 - 2**-halvings) + gamma(power / 2) / (2 * math.log(2)))


def _from_which(factor: float, exponent: float) -> float:
    """Find the least t from which t >= (factor ln t)^exponent always holds."""
    slope = factor * exponent  # With u = t^(1 / exponent), the condition is u >= slope ln u.
    if slope <= math.e:
        return 1
    return float(np.ceil(np.power(-slope * lambertw(-1 / slope, -1).real, exponent)))


def _sum(term: Callable[[PerRun], PerRun], horizon: int) -> float:
    """Sum `term` over t = 1..horizon.

    Late terms are summed in slices, each at its first value. The terms fall there, so the result
    is still an upper bound.
    """
    total = term(np.arange(1.0, min(horizon, _EXACT_TERMS) + 1)).sum()
    if horizon > _EXACT_TERMS:
        edges = np.geomspace(_EXACT_TERMS, horizon, 100_000)
        total += term(edges[:-1]) @ np.diff(edges)
    return float(total)
