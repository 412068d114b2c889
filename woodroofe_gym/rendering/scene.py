"""What a frame shows: the latest steps of an episode, and its regret so far."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from woodroofe_gym.core.dynamics import response

WINDOW = 60  # Steps kept.
_CURVE_POINTS = 500


class Step(NamedTuple):
    number: int
    covariate: float
    theta: float
    pull: bool
    payoff: float  # Of arm 1: observed after a pull, and withheld otherwise.
    inferior: bool


@dataclass
class Scene:
    horizon: int
    theta: float  # Of the next step.
    upcoming: float
    drifts: bool
    fold: float
    played: int = 0
    regret: float = 0.0
    steps: deque[Step] = field(default_factory=lambda: deque(maxlen=WINDOW))
    curve: list[tuple[int, float]] = field(default_factory=lambda: [(0, 0.0)])

    def record(
        self,
        pull: bool,
        payoff: float,
        inferior: bool,
        regret: float,
        upcoming: float,
        theta: float,
    ) -> None:
        self.played += 1
        self.steps.append(Step(self.played, self.upcoming, self.theta, pull, payoff, inferior))
        self.regret, self.upcoming, self.theta = regret, upcoming, theta
        if self.played % max(1, self.horizon // _CURVE_POINTS) == 0:
            self.curve.append((self.played, regret))

    def response(self, covariate: float) -> float:
        return float(response(covariate, self.fold))

    def headline(self) -> str:
        return (
            f"step {self.played} of {self.horizon}    theta {self.theta:+.2f}    "
            f"regret {self.regret:.2f}"
        )
