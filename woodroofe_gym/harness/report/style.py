"""The style that every plot shares. An agent keeps its colour, dash and marker in all of them."""

import textwrap
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from woodroofe_gym.harness.report.figure import PHONE_WIDTH, WIDTH, Plot, default_style
from woodroofe_gym.harness.report.wording import short_count
from woodroofe_gym.utils import checks

__all__ = [
    "PHONE_WIDTH",
    "WIDTH",
    "LineStyle",
    "Plot",
    "band",
    "default_style",
    "legend",
    "log_scale",
    "named_rows",
    "new_plot",
    "plain",
    "styles_of",
]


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
    "epsilon-greedy": LineStyle("#ee7733", _TEXTBOOK, "o"),
    "explore-then-commit": LineStyle("#225522", _TEXTBOOK, "s"),
    "linucb": LineStyle("#ee3377", _TEXTBOOK, "^"),
    "binned-ucb": LineStyle("#225555", _TEXTBOOK, "v"),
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
    """Variants of a built-in agent keep its colour, and take another dash and marker."""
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
    """A figure and its flat array of axes. A page redraws a wide one for phones."""
    plot = Plot(figsize=(width, height), layout="constrained")
    panels = plot.subplots(rows, columns, squeeze=False, **shared).ravel()
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
    return plot, panels


def band(axes: Axes, x: Any, table: Any, column: str, style: LineStyle, **line: Any) -> None:
    """A line through `table[column]`, with its 95% band."""
    line = {**style._asdict(), "markersize": 5, **line}
    axes.plot(x, table[column], **line)
    low, high = table[f"{column}_low"], table[f"{column}_high"]
    axes.fill_between(x, low, high, color=style.color, alpha=0.15, linewidth=0)


def legend(
    plot: Plot, styles: dict[str, LineStyle], labels: Iterable[str], extra: Sequence[Artist] = ()
) -> None:
    """Below the axes, where it cannot cover anything."""
    lines = [Line2D([], [], label=plain(label), **styles[label]._asdict()) for label in labels]
    if handles := [*lines, *extra]:
        plot.legend_below(handles, [str(handle.get_label()) for handle in handles])


def named_rows(
    names: Sequence[str], widths: Sequence[int], row_height: float, key: Sequence[Artist] = ()
) -> tuple[Plot, Any]:
    """A narrow figure with a row for each name, which stands above it and may be long.

    It has a panel for each of `widths`. Row i is drawn from y = i, its top, to y = i + 1.
    """
    below = 0.5 * matplotlib.rcParams["font.size"] / 10  # Inches, for the ticks and their label.
    height = below + 0.1 + row_height * max(len(names), 1)
    plot, panels = new_plot(1, len(widths), height, PHONE_WIDTH)
    legend(plot, {}, [], key)
    # Nothing stands beside the panels, so fixed margins do, and take half the time to draw.
    plot.set_layout_engine("none")
    grown = plot.get_figheight()
    bottom = (below + grown - height + 0.1 * bool(key)) / grown
    grid = plot.add_gridspec(
        1, len(widths), left=0.03, bottom=bottom, right=0.95, top=1, width_ratios=widths
    )
    for column, axes in enumerate(panels):
        axes.set_subplotspec(grid[column])
    for row, name in enumerate(names):
        name = name if len(name) <= 56 else f"{name[:24]}...{name[-29:]}"
        place = {"transform": panels[0].get_yaxis_transform(), "va": "top"}
        panels[0].text(0, row + 0.03, plain(name, 60), fontsize=9.5, **place)
    for axes in panels:
        axes.set(ylim=(max(len(names), 1) + 0.1, 0), yticks=[], facecolor="none")
        axes.spines["left"].set_visible(False)
    panels[0].set_zorder(1)  # Its names reach over the other panels.
    return plot, panels


def plain(label: str, width: int = 38) -> str:
    """A name that Matplotlib will neither read as mathematics nor hide."""
    wrapped = textwrap.fill(label, width, max_lines=3, placeholder="...").replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def log_scale(axes: Axes, which: str, decades_only: bool = False) -> None:
    """Call after plotting. Ticks are plain numbers, with 2 and 5 as well over a short range."""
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
