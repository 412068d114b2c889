"""The `human` window. Matplotlib opens it; with no screen, nothing appears."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.rendering.image import HEIGHT, WIDTH


class Window:
    def __init__(self) -> None:
        self._figure = plt.figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100)
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._picture = axes.imshow(np.zeros((HEIGHT, WIDTH, 3), np.uint8))
        self._on_screen = self._figure.canvas.required_interactive_framework is not None
        if self._on_screen:
            self._figure.show()

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()  # A copy of the env opens a window of its own.

    def show(self, frame: NDArray[np.uint8], seconds: float) -> None:
        self._picture.set_data(frame)
        if self._on_screen and plt.fignum_exists(self._figure.number):
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        plt.close(self._figure)
