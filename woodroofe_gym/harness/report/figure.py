"""A Matplotlib figure that no user's settings can alter, and that can be redrawn for a phone."""

import copy
import io
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.text import Text
from PIL import Image

WIDTH = 8.5  # Inches.
PHONE_WIDTH = 4.6  # Across a phone, 10 point text comes out at about 10 pixels.
_LINE_HEIGHT = 0.21
_LETTERS_PER_INCH = 12.5
# rcParams belong to the process, so a second thread would save our style as the user's.
_STYLE_LOCK = threading.RLock()


@contextmanager
def default_style() -> Iterator[None]:
    """Sets aside the user's matplotlibrc. Use it with `with`, or as a decorator."""
    with _STYLE_LOCK, matplotlib.rc_context():
        # Reading the backend from the defaults would choose one.
        names = [name for name in matplotlib.rcParamsDefault if name != "backend"]
        matplotlib.rcParams.update({name: matplotlib.rcParamsDefault[name] for name in names})
        yield


class Png(bytes):
    """An image that remembers its plot, so that a page can draw that again for a phone."""

    plot: "Plot"


class Plot(Figure):
    """A figure that shows in a notebook without pyplot."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._legend_height = 0.0
        self._needs_tex = matplotlib.rcParams["text.usetex"]  # Made outside `default_style`.

    @default_style()
    def png(self, dpi: int = 150) -> Png:
        for text in self.findobj(Text) if self._needs_tex else ():
            text.set_usetex(False)
        file, own_dpi = io.BytesIO(), self.dpi
        self.set_dpi(dpi)
        try:
            # `savefig` would draw everything twice.
            pixels, size = FigureCanvasAgg(self).print_to_buffer()  # type: ignore[no-untyped-call]
        finally:
            self.set_dpi(own_dpi)
        picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
        picture.save(file, "png", compress_level=3, dpi=(dpi, dpi))
        image = Png(file.getvalue())
        image.plot = self
        return image

    def legend_below(self, handles: Sequence[Any], texts: Sequence[str]) -> None:
        """In as many columns as fit. The figure grows to make room."""
        longest = max(len(line) for text in texts for line in text.splitlines())
        columns = int(_LETTERS_PER_INCH * self.get_figwidth() // (longest + 7))
        columns = max(1, min(len(texts), columns))
        rows = math.ceil(len(texts) / columns)
        lines = sum(sorted(text.count("\n") + 1 for text in texts)[-rows:])
        self._legend_height = _LINE_HEIGHT * lines
        self.set_figheight(self.get_figheight() + self._legend_height)
        spacing = {"handlelength": 2.8, "columnspacing": 1, "handletextpad": 0.5}
        self.legend(
            handles, texts, loc="outside lower center", ncols=columns, frameon=False, **spacing
        )

    @default_style()
    def for_phone(self) -> "Plot":
        """A narrow copy, with the panels one above the other."""
        plot = copy.deepcopy(self)
        panels = [(axes, axes.get_subplotspec()) for axes in plot.axes if axes.get_visible()]
        cells = list(dict.fromkeys(cell for _, cell in panels if cell))  # Twin axes share one.
        if not cells:
            return plot
        height = (plot.get_figheight() - plot._legend_height) / cells[0].get_geometry()[0]
        if all(len(axes.get_yticks()) <= 10 for axes, _ in panels):  # Else each tick names a row.
            height = min(height, 3.2)
        plot.set_size_inches(PHONE_WIDTH, height * len(cells))
        column = GridSpec(len(cells), 1, plot)
        for axes, cell in panels:
            if cell:
                axes.set_subplotspec(column[cells.index(cell)])
            if axes.yaxis.get_ticks_position() != "right":
                axes.tick_params(labelleft=True, labelbottom=True)
                axes.set_ylabel(axes.get_ylabel() or _shared_label(axes))
            axes.tick_params(labelsize=9)
            axes.title.set_wrap(True)
            axes.xaxis.label.set_wrap(True)
        legends, plot.legends = plot.legends, []  # A copy's `remove` would act on the original.
        for legend in legends:
            texts = [text.get_text() for text in legend.get_texts()]
            plot.legend_below(legend.legend_handles, texts)
        return plot

    def _repr_png_(self) -> bytes:
        return bytes(self.png(dpi=100))


def _shared_label(axes: Any) -> str:
    return str(max(each.get_ylabel() for each in axes.get_shared_y_axes().get_siblings(axes)))
