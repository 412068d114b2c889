"""An agent's expected regret, its ratio to the floor, and whether it may be ranked.

`score` and every table get these figures here.
"""

import math
from dataclasses import dataclass

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.statistics.intervals import Data, Interval, mean_interval
from woodroofe_gym.harness.statistics.peeking import has_peeked, luck_of
from woodroofe_gym.harness.storage.results import Unranked


@dataclass(frozen=True)
class Sample:
    """One agent's runs. The arrays have shape (runs,) or (training seeds, runs)."""

    regret: Data
    expected_regret: Data  # The same values, unless the moves were graded.
    floor: float | None
    graded: bool
    independent: bool = True

    def estimates(self) -> dict[str, float]:
        """`regret`, `expected_regret` and `ratio`, each with its `_low` and `_high`."""
        # A graded run costs at least the floor. A plain mean can be lower, by luck.
        least = self.floor if self.graded and self.floor else 0
        expected = mean_interval(self.expected_regret, least=least)
        ratio = expected.over(self.floor) if self.floor else Interval(math.nan, math.nan, math.nan)
        return {
            **mean_interval(self.regret, least=0).columns("regret"),
            **expected.columns("expected_regret"),
            **ratio.columns("ratio"),
        }

    def why_unranked(self, problem: Problem, saw_theta: bool = False) -> Unranked | None:
        if saw_theta:
            return Unranked.SAW_THETA
        if not self.independent:
            return Unranked.DEPENDENT
        if self.graded and has_peeked(self.regret, self.expected_regret, luck_of(problem)):
            return Unranked.PEEKED
        return None
