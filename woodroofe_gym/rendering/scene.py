"""What a frame shows: the latest steps of an episode and its regret, and that frame as text."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from woodroofe_gym.core.model import Fold, Model

WINDOW = 60  # Steps kept.
_CURVE_POINTS = 500
_ROWS = 10  # Of the text.


class Step(NamedTuple):
    number: int
    covariate: float  # In a table, the number of the row, from 0.
    theta: float
    pull: bool
    payoff: float  # Of arm 1: observed after a pull, and withheld otherwise.
    inferior: bool


@dataclass
class Scene:
    horizon: int
    theta: float  # Of the next step.
    upcoming: float
    model: Model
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
        return float(self.model.response(covariate))

    def headline(self) -> str:
        return (
            f"step {self.played} of {self.horizon}    theta {self.theta:+.2f}    "
            f"regret {self.regret:.2f}"
        )


def draw_text(scene: Scene) -> str:
    drawn, _ = scene.model.response.drawn
    lines = [scene.headline(), f"    step{drawn:>11}" + _hidden(scene, "response", "theta")]
    lines[-1] += "  arm  observed  withheld"
    for step in list(scene.steps)[-_ROWS:]:
        payoff = f"{step.payoff:+.2f}"
        observed, withheld = (payoff, "") if step.pull else ("0", payoff)
        line = _offer(scene, step.number, step.covariate, step.theta)
        line += f"{step.pull:5d}{observed:>10}{withheld:>10}"
        lines.append(f"{line}  inferior" if step.inferior else line.rstrip())
    if scene.played < scene.horizon:
        lines.append(_offer(scene, scene.played + 1, scene.upcoming, scene.theta) + "    ?")
    return "\n".join(lines) + "\n"


def _offer(scene: Scene, number: int, covariate: float, theta: float) -> str:
    hidden = _hidden(scene, f"{scene.response(covariate):+.2f}", f"{theta:+.2f}")
    _, style = scene.model.response.drawn
    return f"{number:8}{covariate:{style}}{hidden}"


def _hidden(scene: Scene, response: str, theta: str) -> str:
    """Return the columns that the paper's model does not need."""
    columns = ""
    if scene.model.response != Fold(0.0):
        columns += f"{response:>10}"
    if scene.model.drift:
        columns += f"{theta:>10}"
    return columns
