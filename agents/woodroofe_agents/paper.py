"""The policies of Goldenshluger and Zeevi's paper, and one variation on them."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from woodroofe_agents.threshold import ALWAYS, ThresholdPolicy
from woodroofe_gym import Facts
from woodroofe_gym.agent import PerRun, checks

# delta_t, in units of sigma.
DELTAS: dict[str, Callable[[int], float]] = {
    "experiment": lambda t: math.sqrt(math.log(t)),  # Section 4.
    "theorem": lambda t: 2 * math.sqrt(3 * math.log(t)),  # Theorem 1.
}


class Myopic(ThresholdPolicy):
    """Plays as if the estimate of theta were exact."""

    def threshold(self) -> PerRun:
        return self.estimate if self.steps else ALWAYS


class Optimistic(ThresholdPolicy):
    """Equation (3.2): lowers the estimate by delta_t / sqrt(T). Step t + 1 uses delta_t."""

    def __init__(self, sigma: float | None = None) -> None:
        super().__init__()
        self._sigma_given = sigma is not None
        self.sigma = 1.0 if sigma is None else checks.real("sigma", sigma, 0)

    def start(self, facts: Facts) -> None:
        if not self._sigma_given:
            self.sigma = facts.sigma

    @abstractmethod
    def delta(self, t: int) -> PerRun: ...

    def threshold(self) -> PerRun:
        if not self.steps:
            return ALWAYS
        return self.estimate - self.delta(self.steps) / np.sqrt(self.pulls)


class NearlyMyopic(Optimistic):
    """Section 3.1: leans towards arm 1 while the estimate is unsure.

    `delta` is "experiment" (sigma sqrt(ln t)), "theorem" (2 sigma sqrt(3 ln t)), or a function
    from t to delta_t. `sigma` defaults to the environment's after `start`, and to 1 without it.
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


class Adaptive(Optimistic):
    """Nearly-myopic, but optimistic only while under a third of the steps were pulls.

    It is not from the paper, and its record is one of simulation, not of proof.
    """

    def delta(self, t: int) -> PerRun:
        return self.sigma * np.sqrt(3 * np.maximum(0, np.log(t / (3 * self.pulls))))


class ForcedSampling(ThresholdPolicy):
    """Section 3.2: myopic, but pulls at step 1 and at each step floor(exp(q k)), k >= 2."""

    def __init__(self, q: float = 1 / 12) -> None:
        super().__init__()
        self.q = checks.real("q", q, 1e-12)

    def is_forced(self, t: int) -> bool:
        # floor(exp(q k)) = t means ln t <= q k < ln(t + 1); only the first such k can do.
        k = max(2, math.ceil(math.log(t) / self.q))
        return t == 1 or self.q * k < math.log(t + 1)

    def threshold(self) -> PerRun:
        """Equation (3.13)."""
        return ALWAYS if self.is_forced(self.steps + 1) else self.estimate
