"""An episode's model: how theta moves, and what a pull pays at each covariate.

The streams draw one number for each step, which is called `drawn` here. It is X itself or, in a
table, the number of a row. A response turns it into f, and all that follows f is scalar.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.dynamics import PotentialOutcomes, potential_outcomes, response
from woodroofe_gym.utils.arrays import Floats, PerRun


class Response(ABC):
    """The function f, where a pull pays f - theta on average."""

    name: ClassVar[str]  # For a rule that is wrong about it: "it ignores the ...".
    fact: ClassVar[str] = "response"  # What an agent is told by reading it.
    drawn: ClassVar[tuple[str, str]] = "covariate", "+11.2f"  # Its name and format in a frame.
    fold: PerRun = 0.0  # 0 unless the response is folded. `facts.models` still reports it.

    @abstractmethod
    def __call__(self, drawn: PerRun) -> PerRun:
        """Return f at what the stream drew."""

    @abstractmethod
    def at_levels(self, law: CovariateLaw, levels: Floats) -> Floats:
        """Return values of f that have the law of f(X) if the levels are uniform on [0, 1)."""

    @property
    @abstractmethod
    def is_identity(self) -> bool:
        """Tell whether f(X) is X."""

    @property
    @abstractmethod
    def is_curved(self) -> bool:
        """Tell whether f is known to be no straight line."""

    def at_covariate(self, covariate: PerRun) -> PerRun:
        """Return f at what an agent sees."""
        return self(covariate)

    def with_outcomes(self, drawn: PerRun) -> tuple[PerRun, PerRun]:
        """Return f, and what a pull pays before theta and the noise. Mostly they are the same."""
        means = self(drawn)
        return means, means

    def potential_outcomes(self, drawn: PerRun, theta: PerRun, noise: PerRun) -> PotentialOutcomes:
        return potential_outcomes(*self.with_outcomes(drawn), theta, noise)


@dataclass(frozen=True)
class Fold(Response):
    """The broken line of `dynamics.response`. A batch may give a fold for each run."""

    name: ClassVar[str] = "fold"
    fold: PerRun = 0.0

    def __call__(self, drawn: PerRun) -> PerRun:
        return response(drawn, self.fold)

    def at_levels(self, law: CovariateLaw, levels: Floats) -> Floats:
        # The environment rounds each covariate to float32 before it pays.
        rounded = law.quantile(levels).astype(np.float32)
        return np.asarray(self(rounded.astype(np.float64)))

    @property
    def is_identity(self) -> bool:
        return bool(self.fold == 0)

    @property
    def is_curved(self) -> bool:
        return self.fold not in (0, 1)  # At fold 1 the response is -X, a line again.


@dataclass(frozen=True)
class Model:
    """A drift and a response. A problem has one model, or several from which each episode draws."""

    drift: float
    response: Response

    @classmethod
    def of_pair(cls, drift: float, fold: float) -> "Model":
        return cls(float(drift), Fold(float(fold)))

    @property
    def pair(self) -> tuple[float, float]:
        """The drift and the fold, as `facts.models` and the tables of results give them."""
        return self.drift, self.response.fold
