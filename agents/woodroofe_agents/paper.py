"""The policies of Goldenshluger and Zeevi's paper, and one variation on them."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from woodroofe_agents.threshold import ALWAYS, THE_MODEL, ThresholdPolicy
from woodroofe_gym import Facts
from woodroofe_gym.agent import PAPER_MODEL, PerRun, checks

# delta_t, in units of sigma.
DELTAS: dict[str, Callable[[int], float]] = {
    "experiment": lambda t: math.sqrt(math.log(t)),  # Section 4.
    "theorem": lambda t: 2 * math.sqrt(3 * math.log(t)),  # Theorem 1.
}


class Myopic(ThresholdPolicy):
    """Pulls at step 1, then plays as if the estimate of theta, equation (3.1), were exact."""

    assumes = THE_MODEL
    relies_on = PAPER_MODEL

    def threshold(self) -> PerRun:
        return self.estimate if self.steps else ALWAYS


class OptimisticPolicy(ThresholdPolicy):
    """Equation (3.2): lowers the estimate by delta_t / sqrt(T). Step t + 1 uses delta_t."""

    assumes = THE_MODEL
    relies_on = PAPER_MODEL

    def __init__(self, sigma: float | None = None) -> None:
        self._sigma_given = sigma is not None
        self.sigma = 1.0 if sigma is None else checks.real("sigma", sigma, 0)

    def start(self, facts: Facts) -> None:
        """Take the environment's sigma, unless one was given.

        Args:
            facts: What may be known of the problem.
        """
        if not self._sigma_given:
            self.sigma = facts.sigma

    @abstractmethod
    def delta(self, t: int) -> PerRun:
        """How far the threshold leans towards arm 1, in equation (3.2).

        Args:
            t: The number of steps played so far, at least 1.

        Returns:
            delta_t, as a number or one for each run.
        """

    def threshold(self) -> PerRun:
        if not self.steps:
            return ALWAYS
        return self.estimate - self.delta(self.steps) / np.sqrt(np.maximum(self.pulls, 1))


class NearlyMyopic(OptimisticPolicy):
    """Section 3.1: leans towards arm 1 while the estimate is unsure.

    After a pull at step 1, it pulls when X >= estimate - delta_t / sqrt(T), equation (3.2).

    Args:
        delta: "experiment" for Section 4's sigma sqrt(ln t), "theorem" for Theorem 1's
            2 sigma sqrt(3 ln t), or a function from t to delta_t.
        sigma: The standard deviation of the noise. By default it is the environment's after
            `start`, and 1 without it.

    Raises:
        SettingError: If `delta` is none of those, or `sigma` is negative.
    """

    def __init__(
        self, delta: str | Callable[[int], float] = "experiment", sigma: float | None = None
    ) -> None:
        super().__init__(1.0 if callable(delta) else sigma)  # A function needs no sigma.
        self._delta = delta if callable(delta) else DELTAS[checks.choice("delta", delta, DELTAS)]

    def delta(self, t: int) -> float:
        delta = self._delta(t)
        if not delta >= 0:
            raise checks.SettingError(f"delta({t}) must be a number of at least 0, got {delta}")
        return self.sigma * delta


class Adaptive(OptimisticPolicy):
    """Nearly-myopic, but optimistic only while under a third of the steps were pulls.

    Its delta_t is sigma sqrt(3 max(0, ln(t / 3T))). It is not from the paper, and its record is one
    of simulation, not of proof.

    Args:
        sigma: As for `NearlyMyopic`.

    Raises:
        SettingError: If `sigma` is negative.
    """

    def delta(self, t: int) -> PerRun:
        pulls = np.maximum(self.pulls, 1)
        return self.sigma * np.sqrt(3 * np.maximum(0, np.log(t / (3 * pulls))))


class ForcedSampling(ThresholdPolicy):
    """Section 3.2: myopic, but pulls at step 1 and at each step floor(exp(q k)), k >= 2.

    Args:
        q: The spacing of the forced steps. There are about ln(n) / q of them.

    Raises:
        SettingError: If `q` is not positive.
    """

    assumes = THE_MODEL
    relies_on = PAPER_MODEL

    def __init__(self, q: float = 1 / 12) -> None:
        self.q = checks.real("q", q, 1e-12)

    def is_forced(self, t: int) -> bool:
        """Whether a step pulls whatever its covariate.

        Args:
            t: The step, from 1.

        Returns:
            True at the forced steps of Section 3.2.
        """
        # floor(exp(q k)) = t means ln t <= q k < ln(t + 1); only the first such k can do.
        k = max(2, math.ceil(math.log(t) / self.q))
        return t == 1 or self.q * k < math.log(t + 1)

    def threshold(self) -> PerRun:
        """Equation (3.13)."""
        return ALWAYS if self.is_forced(self.steps + 1) else self.estimate
