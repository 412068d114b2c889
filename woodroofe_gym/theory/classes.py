"""Definitions 1 and 2: the classes of problems that the theorems speak of."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from woodroofe_gym.core.covariates import Margin, Normal, covariate_law
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

_WIDEST_X0 = 0.49


@dataclass(frozen=True)
class MarginClass:
    """A class of problems, by how much of the distribution of X may lie near theta.

    Attributes:
        alpha: The margin exponent of (2.3): P(|X - theta| <= x) <= c_star x^alpha, up to x = x0.
        c_star: The constant C* of (2.3).
        x0: How far from theta (2.3) holds.
        p: The bound of (2.4): P(X >= theta) >= p.
        mu: The bound of Definition 2: E|X - theta| <= mu.

    Raises:
        SettingError: Unless all are positive, x0 < 1/2, p < 1 and, by (2.5), p1 > 0.
    """

    alpha: float
    c_star: float
    x0: float
    p: float
    mu: float

    def __post_init__(self) -> None:
        if self.alpha != math.inf:
            checks.positive("alpha", self.alpha)
        for name in ("c_star", "x0", "p", "mu"):
            checks.positive(name, getattr(self, name))
        if self.x0 >= 1 / 2 or self.p >= 1:
            raise SettingError(f"Definition 1 needs x0 < 1/2 and p < 1, got {self.x0}, {self.p}")
        if self.p1 <= 0:
            raise SettingError(f"(2.5) needs p1 = p - C* x0^alpha > 0, got {self.p1:.3g}: lower x0")

    @property
    def p1(self) -> float:
        """Return p1 of equation (2.5), which is p - C* x0^alpha."""
        return self.p - self.c_star * math.pow(self.x0, self.alpha)


def class_constants(
    covariates: str = "uniform",
    theta: float = 0.0,
    *,
    alpha: float | None = None,
    x0: float | None = None,
) -> MarginClass:
    """Return the class of a named distribution at `theta`, with the largest exponent that holds.

    Args:
        covariates: The law's name, as for the environment.
        theta: The problem's theta.
        alpha: The environment's keyword, for "margin". It is the class's exponent at theta = 0
            only; elsewhere that is 1.
        x0: How far from theta (2.3) is to hold. By default 0.49, halved until it is valid.

    Returns:
        The constants of (2.3) to (2.5) and of Definition 2.

    Raises:
        SettingError: If the law has no name, lies on one side of theta, or does not allow that x0.
    """
    law, theta = covariate_law(covariates, alpha), checks.real("theta", theta)
    if not isinstance(law, Margin | Normal):
        raise SettingError("class constants are known for the named distributions of X only")
    if abs(theta) >= (1 if isinstance(law, Margin) else 8):
        raise SettingError(f"(2.4) needs covariates on both sides of theta, got theta = {theta}")
    if x0 is not None:
        return _constants(law, theta, checks.positive("x0", x0))
    for halvings in range(1000):
        try:
            return _constants(law, theta, _WIDEST_X0 / 2**halvings)
        except SettingError:
            continue
    raise SettingError(f"no x0 meets (2.3) and (2.5) at theta = {theta}")


def _constants(law: Margin | Normal, theta: float, x0: float) -> MarginClass:
    # Away from 0, C* is twice the highest density within x0 of theta.
    nearest, farthest = max(abs(theta) - x0, 0), min(abs(theta) + x0, 1)
    if isinstance(law, Normal):
        normal = NormalDist()
        mu = 2 * normal.pdf(theta) + theta * (2 * normal.cdf(theta) - 1)
        return MarginClass(1, 2 * normal.pdf(nearest), x0, normal.cdf(-theta), mu)
    alpha = law.alpha
    if alpha == math.inf:
        if farthest == 1:
            raise SettingError(f"x0 must be below {1 - abs(theta):g}, the gap to the nearer point")
        return MarginClass(alpha, 1, x0, 1 / 2, 1)
    p = (1 - math.copysign(abs(theta) ** alpha, theta)) / 2
    mu = (alpha + abs(theta) ** (alpha + 1)) / (alpha + 1)
    if theta == 0:
        return MarginClass(alpha, 1, x0, p, mu)
    if alpha < 1 and nearest == 0:
        raise SettingError(f"x0 must be below {abs(theta):g}, since the density has a pole at 0")
    return MarginClass(1, alpha * (nearest if alpha < 1 else farthest) ** (alpha - 1), x0, p, mu)
