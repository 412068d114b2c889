"""The figure and the style that every plot shares. An agent keeps its line in all of them."""

import copy
import io
import math
import textwrap
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from woodroofe_gym.harness.report.wording import short_count, shortened
from woodroofe_gym.utils import checks

WIDTH = 8.5  # Inches.
PHONE_WIDTH = 4.6  # Across a phone, 10 point text comes out at about 10 pixels.
FLOOR_LINE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
_LINE_HEIGHT = 0.21
_LETTERS_PER_INCH = 12.5
# rcParams belong to the process, so a second thread would save our style as the user's.
_STYLE_LOCK = threading.RLock()


@contextmanager
def default_style() -> Iterator[None]:
    """Set aside the user's matplotlibrc. Use it with `with`, or as a decorator."""
    with _STYLE_LOCK, matplotlib.rc_context():
        # Reading the backend from the defaults would choose one.
        names = [name for name in matplotlib.rcParamsDefault if name != "backend"]
        matplotlib.rcParams.update({name: matplotlib.rcParamsDefault[name] for name in names})
        yield


class Plot(Figure):
    """A figure that shows in a notebook without pyplot."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._legend_height = 0.0
        self._needs_tex = matplotlib.rcParams["text.usetex"]  # Made outside `default_style`.

    @property
    def is_wide(self) -> bool:
        return self.get_figwidth() > PHONE_WIDTH

    @default_style()
    def png(self, dpi: int = 150) -> bytes:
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
        return file.getvalue()

    def legend_below(self, handles: Sequence[Any], texts: Sequence[str]) -> None:
        """Add a legend in as many columns as fit. The figure grows to make room."""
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
        """Make a narrow copy, with the panels one above the other."""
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
                sharing = axes.get_shared_y_axes().get_siblings(axes)
                axes.set_ylabel(axes.get_ylabel() or max(each.get_ylabel() for each in sharing))
            axes.tick_params(labelsize=9)
            axes.title.set_wrap(True)
            axes.xaxis.label.set_wrap(True)
        legends, plot.legends = plot.legends, []  # A copy's `remove` would act on the original.
        for legend in legends:
            texts = [text.get_text() for text in legend.get_texts()]
            plot.legend_below(legend.legend_handles, texts)
        return plot

    def _repr_png_(self) -> bytes:
        return self.png(dpi=100)


class LineStyle(NamedTuple):
    color: str
    linestyle: Any
    marker: str


# Okabe and Ito's and Paul Tol's colour-blind palettes. So many hues are still too many to tell
# apart, so each family has a dash and each agent a marker.
_TEXTBOOK = (0, (3, 1, 1, 1))
_STYLES = {
    "myopic": LineStyle("#d55e00", "-", "o"),
    "nearly-myopic": LineStyle("#0072b2", "-", "s"),
    "forced-sampling": LineStyle("#009e73", "-", "^"),
    "adaptive": LineStyle("#cc79a7", "-", "D"),
    "bayes-myopic": LineStyle("#e69f00", "-.", "v"),
    "thompson": LineStyle("#56b4e9", "-.", "P"),
    "bayes-optimal": LineStyle("#000000", "-.", "*"),
    "minimax": LineStyle("#cc3311", "-.", "8"),
    "meta-greedy": LineStyle("#7a5c00", "-.", "^"),
    "ridge-greedy": LineStyle("#cc4c02", "-", "v"),
    "ridge-thompson": LineStyle("#33bbee", "-", "P"),
    "ridge-ucb": LineStyle("#228833", "-", "*"),
    "epsilon-greedy": LineStyle("#ee7733", _TEXTBOOK, "o"),
    "explore-then-commit": LineStyle("#225522", _TEXTBOOK, "s"),
    "linucb": LineStyle("#ee3377", _TEXTBOOK, "^"),
    "binned-ucb": LineStyle("#225555", _TEXTBOOK, "v"),
    "discounted-ucb": LineStyle("#66ccee", _TEXTBOOK, "D"),
    "gp-ucb": LineStyle("#997700", _TEXTBOOK, "P"),
    "model-averaging": LineStyle("#004488", _TEXTBOOK, "*"),
    "ppo": LineStyle("#332288", "--", "X"),
    "a2c": LineStyle("#999933", "--", "<"),
    "dqn": LineStyle("#882255", "--", ">"),
    "recurrent-ppo": LineStyle("#44aa99", "--", "p"),
    "oracle": LineStyle("#555555", ":", "h"),
    "random": LineStyle("#999999", ":", "d"),
}
_OTHER_COLOURS = ("#aa4499", "#117733", "#cc6677", "#664400", "#6699cc", "#bbaa22")
_SPARE_MARKERS = "x+1234"
_SPARE_DASHES = ((0, (5, 1, 1, 1, 1, 1)), (0, (1, 1)), (0, (8, 3)))


def styles_of(labels: Iterable[str]) -> dict[str, LineStyle]:
    """Give each agent a line. Variants of a built-in agent keep only its colour."""
    built_in = {checks.spelling(name): style for name, style in _STYLES.items()}
    styles: dict[str, LineStyle] = {}
    for label in sorted(set(labels), key=lambda label: (len(label), label)):
        style = built_in.get(checks.spelling(label.partition(":")[0]))
        if style is None:
            first = zlib.crc32(label.encode()) % len(_OTHER_COLOURS)
            colours = _OTHER_COLOURS[first:] + _OTHER_COLOURS[:first]
            used = [each.color for each in styles.values()]
            style = LineStyle(min(colours, key=used.count), _SPARE_DASHES[2], "H")
        if twins := sum(each.color == style.color for each in styles.values()):
            dash = _SPARE_DASHES[(twins - 1) % len(_SPARE_DASHES)]
            style = LineStyle(style.color, dash, _SPARE_MARKERS[(twins - 1) % len(_SPARE_MARKERS)])
        styles[label] = style
    return styles


def new_plot(
    rows: int = 1, columns: int = 1, height: float = 4, width: float = WIDTH, **shared: Any
) -> tuple[Plot, Any]:
    """Make a figure and its flat array of axes. A page redraws a wide one for phones."""
    plot = Plot(figsize=(width, height), layout="constrained")
    panels = plot.subplots(rows, columns, squeeze=False, **shared).ravel()
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
    return plot, panels


def band(axes: Axes, x: Any, table: Any, column: str, style: LineStyle, **line: Any) -> None:
    """Draw a line through `table[column]`, with its 95% band."""
    line = {**style._asdict(), "markersize": 5, **line}
    axes.plot(x, table[column], **line)
    low, high = table[f"{column}_low"], table[f"{column}_high"]
    axes.fill_between(x, low, high, color=style.color, alpha=0.15, linewidth=0)


def legend(
    plot: Plot, styles: dict[str, LineStyle], labels: Iterable[str], extra: Sequence[Artist] = ()
) -> None:
    """Put the legend below the axes, where it cannot cover anything."""
    lines = [Line2D([], [], label=plain(label), **styles[label]._asdict()) for label in labels]
    if handles := [*lines, *extra]:
        plot.legend_below(handles, [str(handle.get_label()) for handle in handles])


def named_rows(
    names: Sequence[str], widths: Sequence[int], row_height: float, key: Sequence[Artist] = ()
) -> tuple[Plot, Any]:
    """Make a narrow figure with a row for each name, which stands above it and may be long.

    It has a panel for each of `widths`. Row i is drawn from y = i, its top, to y = i + 1.
    """
    below = 0.5 * matplotlib.rcParams["font.size"] / 10  # Inches, for the ticks and their label.
    height = below + 0.1 + row_height * max(len(names), 1)
    plot, panels = new_plot(1, len(widths), height, PHONE_WIDTH)
    legend(plot, {}, [], key)
    # Nothing stands beside the panels, so fixed margins do, and take half the time to draw.
    plot.set_layout_engine("none")
    grown = plot.get_figheight()
    bottom = (below + grown - height + (0.1 if key else 0)) / grown
    grid = plot.add_gridspec(
        1, len(widths), left=0.03, bottom=bottom, right=0.95, top=1, width_ratios=widths
    )
    for column, axes in enumerate(panels):
        axes.set_subplotspec(grid[column])
    for row, name in enumerate(names):
        place = {"transform": panels[0].get_yaxis_transform(), "va": "top"}
        panels[0].text(0, row + 0.03, plain(shortened(name, 56), 60), fontsize=9.5, **place)
    for axes in panels:
        axes.set(ylim=(max(len(names), 1) + 0.1, 0), yticks=[], facecolor="none")
        axes.spines["left"].set_visible(False)
    panels[0].set_zorder(1)  # Its names reach over the other panels.
    return plot, panels


def plain(label: str, width: int = 38) -> str:
    """Wrap a name, so that Matplotlib will neither read it as mathematics nor hide it."""
    wrapped = textwrap.fill(label, width, max_lines=3, placeholder="...").replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def log_scale(axes: Axes, which: str, decades_only: bool = False) -> None:
    """Make an axis logarithmic after plotting. A short range has ticks at 2 and 5 as well."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    span = high / low
    if span < 4:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if span < 150 and not decades_only else (1,))
        )
    axis.set_major_formatter(FuncFormatter(lambda value, _: short_count(value)))
    axis.set_minor_locator(NullLocator())
