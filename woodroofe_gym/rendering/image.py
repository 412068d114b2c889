"""The `rgb_array` frame. Pillow draws it in milliseconds and needs no screen."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from woodroofe_gym.rendering.scene import WINDOW, Scene

WIDTH, HEIGHT = 640, 480  # Multiples of 16, as video codecs like.
LEFT, RIGHT = 56, WIDTH - 16
INK, RULE, BLUE, GREY, RED = "#222222", "#cccccc", "#0072b2", "#777777", "#d55e00"


@dataclass
class Panel:
    """A strip of the frame, with its own axes."""

    pen: ImageDraw.ImageDraw
    rows: tuple[int, int]
    steps: tuple[int, int]
    values: tuple[float, float]

    def at(self, step: float, value: float) -> tuple[float, float]:
        (top, bottom), (first, last), (low, high) = self.rows, self.steps, self.values
        x = LEFT + 8 + (RIGHT - LEFT - 16) * (step - first) / (last - first)
        return x, bottom - 8 - (bottom - top - 16) * (value - low) / (high - low)

    def frame(self, title: str) -> None:
        top, bottom = self.rows
        self.pen.rectangle((LEFT, top, RIGHT, bottom), outline=RULE)
        _write(self.pen, (LEFT, top - 4), title, "ls")
        for value in self.values:
            _write(self.pen, (LEFT - 6, self.at(0, value)[1]), f"{value:.3g}", "rm")
        _write(self.pen, (LEFT, bottom + 3), f"step {self.steps[0]}", "lt", GREY)
        _write(self.pen, (RIGHT, bottom + 3), f"step {self.steps[1]}", "rt", GREY)

    def level(self, value: float, colour: str) -> None:
        y = self.at(0, value)[1]
        self.pen.line((LEFT, y, RIGHT, y), fill=colour)


def draw_image(scene: Scene) -> NDArray[np.uint8]:
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    _write(pen, (LEFT, 22), scene.headline(), "ls", size=16)
    _legend(pen)
    first = scene.steps[0].number if scene.steps else 1
    window = (first, min(first + WINDOW, max(scene.horizon, 2)))

    # It is the response, and not the covariate, that is set against theta.
    offers = [scene.response(step.covariate) for step in scene.steps]
    upcoming = scene.response(scene.upcoming)
    path = [(step.number, step.theta) for step in scene.steps] if scene.model.drift else []
    thetas = [scene.theta, *(theta for _, theta in path)]
    covariates = Panel(pen, (76, 206), window, _extent([*offers, upcoming, *thetas]))
    shown = "covariate" if scene.model.response.is_identity else "response f(X)"
    covariates.frame(f"{shown} (the line is theta; ? is next)")
    if not path:
        covariates.level(scene.theta, INK)
    else:
        if scene.played < scene.horizon:
            path.append((scene.played + 1, scene.theta))
        pen.line([covariates.at(*point) for point in path], fill=INK)
    rewards = Panel(pen, (246, 346), window, _extent([step.payoff for step in scene.steps]))
    rewards.frame("reward of arm 1")
    rewards.level(0, RULE)
    for step, offer in zip(scene.steps, offers, strict=True):
        _mark(pen, covariates.at(step.number, offer), step.pull, step.inferior)
        _mark(pen, rewards.at(step.number, step.payoff), step.pull)
    if scene.played < scene.horizon:
        _write(pen, covariates.at(scene.played + 1, upcoming), "?", "mm", size=16)

    regret = Panel(pen, (386, 458), (0, scene.horizon), (0, _extent([scene.regret])[1]))
    regret.frame("regret so far")
    curve = [*scene.curve, (scene.played, scene.regret)]
    pen.line([regret.at(*point) for point in curve], fill=RED, width=2)
    return np.array(image)


def _extent(values: list[float]) -> tuple[float, float]:
    """Whole-number limits, so that the axes seldom move."""
    return float(np.floor(min([*values, -1]))), float(np.ceil(max([*values, 1])))


def _legend(pen: ImageDraw.ImageDraw) -> None:
    for x, pull, inferior, text in (
        (LEFT + 4, True, False, "arm 1: reward observed"),
        (LEFT + 184, False, False, "arm 0: reward withheld"),
        (LEFT + 364, False, True, "inferior choice"),
    ):
        _mark(pen, (x, 42), pull, inferior)
        _write(pen, (x + 12, 42), text, "lm")


def _mark(
    pen: ImageDraw.ImageDraw, at: tuple[float, float], pull: bool, boxed: bool = False
) -> None:
    x, y = round(at[0]), round(at[1])
    pen.ellipse((x - 3, y - 3, x + 3, y + 3), BLUE if pull else None, BLUE if pull else GREY)
    if boxed:
        pen.rectangle((x - 6, y - 6, x + 6, y + 6), outline=RED, width=2)


def _write(
    pen: ImageDraw.ImageDraw,
    at: tuple[float, float],
    text: str,
    anchor: str,
    colour: str = INK,
    size: int = 13,
) -> None:
    pen.text(at, text, fill=colour, font=_font(size), anchor=anchor)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
