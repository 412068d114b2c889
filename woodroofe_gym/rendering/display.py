"""Follows an episode, and draws it in one render mode. Libraries load at the first frame."""

from typing import TYPE_CHECKING, Any

from gymnasium.error import ResetNeeded

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.rendering.scene import Scene, draw_text

if TYPE_CHECKING:
    from woodroofe_gym.rendering.window import Window

RENDER_MODES = ("rgb_array", "human", "ansi")


class Display:
    def __init__(self, mode: str, problem: Problem, fps: int) -> None:
        self.mode, self._problem, self._fps = mode, problem, fps
        self._scene: Scene | None = None
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}  # A copy opens a window of its own.

    def start(self, theta: float, covariate: float, drift: float, fold: float) -> None:
        self._scene = Scene(self._problem.horizon, theta, covariate, drift > 0, fold)
        if self.mode == "human":
            self.render()

    def set_theta(self, theta: float) -> None:
        self._current().theta = theta

    def record(
        self,
        pull: bool,
        payoff: float,
        inferior: bool,
        regret: float,
        upcoming: float,
        theta: float,
    ) -> None:
        self._current().record(pull, payoff, inferior, regret, upcoming, theta)
        if self.mode == "human":
            self.render()

    def render(self) -> Any:
        if self.mode == "ansi":
            return draw_text(self._current())
        from woodroofe_gym.rendering.image import draw_image

        frame = draw_image(self._current())
        if self.mode == "rgb_array":
            return frame
        from woodroofe_gym.rendering.window import Window

        self._window = self._window or Window()
        self._window.show(frame, 1 / self._fps)
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
            self._window = None

    def _current(self) -> Scene:
        if self._scene is None:
            raise ResetNeeded("no episode has started: call reset() before render()")
        return self._scene
