"""The policy with the least worst case over theta."""

from typing import Any

from woodroofe_agents.threshold import THE_MODEL, ThresholdPolicy
from woodroofe_gym import Facts, SettingError
from woodroofe_gym.agent import PAPER_MODEL, PerRun, checks


class Minimax(ThresholdPolicy):
    """Bayes-optimal under the least favourable prior on a range of theta. It needs `start`.

    Under normal noise its worst case over the range lies within the bounds that
    `theory.minimax_regret` gives. It promises nothing for a theta outside the range.

    Args:
        low: The least value of theta.
        high: The greatest value of theta.

    Raises:
        SettingError: If `low` is not below `high`.
    """

    assumes = f"{THE_MODEL}, and a range for theta"
    relies_on = PAPER_MODEL
    _policy: Any = None

    def __init__(self, low: float = -1.0, high: float = 1.0) -> None:
        self.low, self.high = checks.real("low", low), checks.real("high", high)
        if self.low >= self.high:
            raise SettingError(f"low must be below high, got {low:g} and {high:g}")

    def start(self, facts: Facts) -> None:
        """Solve the problem, or take its solution from the cache.

        Args:
            facts: For sigma, the covariate law, the horizon and the discount.

        Raises:
            SettingError: If `theory.minimax_policy` refuses the problem.
        """
        from woodroofe_gym.theory import minimax_policy  # It needs SciPy.

        self._policy = minimax_policy(
            facts.sigma, facts.covariates, facts.horizon, self.low, self.high, facts.discount
        )

    def threshold(self) -> PerRun:
        if self._policy is None:
            raise SettingError("call agent.start(env.unwrapped.facts()) before Minimax acts")
        return self._policy.threshold(self.steps, self.pulls, self.estimate)
