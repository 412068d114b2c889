"""One offline HTML page of headings, text, tables and plots. All text is escaped."""

import base64
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import jinja2
import pandas as pd

from woodroofe_gym.harness.report.figure import PHONE_WIDTH, WIDTH, Plot, Png
from woodroofe_gym.version import __version__

YOURS = "yours"
_NAMES = ("agent", "minus", "setting")
_PROSE_LETTERS = 36  # A column with a longer cell wraps.
_LETTERS_THAT_FIT = {"phone": 44, "tablet": 100}  # In a table's row.


@dataclass
class Page:
    """On a narrow screen, a table's rows become cards and a plot's panels are stacked."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def answer(self, text: str) -> None:
        """The finding that a page opens with."""
        self.blocks.append({"kind": "answer", "text": text})

    def text(self, text: str, warning: bool = False) -> None:
        self.blocks.append({"kind": "warning" if warning else "text", "text": text})

    def items(self, texts: list[str]) -> None:
        if texts:
            self.blocks.append({"kind": "items", "texts": texts})

    def table(
        self, table: pd.DataFrame, folded_under: str | None = None, compact: bool = False
    ) -> None:
        """Rows whose index is `YOURS` stand out. A `compact` table stays a table on a phone."""
        if table.empty:
            return
        block = {"kind": "table", "yours": list(table.index == YOURS), **_table_layout(table)}
        if compact:
            block["fits"] = "compact"
        with self.folded(folded_under) if folded_under else nullcontext():
            self.blocks.append(block)

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """What is added meanwhile is hidden until the reader clicks on `title`."""
        self.blocks.append({"kind": "fold", "text": title})
        yield
        self.blocks.append({"kind": "end of fold"})

    def image(self, png: bytes, caption: str) -> None:
        """`png` is what `Plot.png` returns, or any other PNG image."""
        block = {"kind": "image", "data": _encoded(png), "text": caption, "inches": WIDTH}
        if isinstance(png, Png):
            block["inches"] = png.plot.get_figwidth()
            if png.plot.get_figwidth() > PHONE_WIDTH:
                block["for_phone"] = _encoded(png.plot.for_phone().png())
        self.blocks.append(block)

    def html(self) -> str:
        return _templates().get_template("page.html").render(page=self, version=__version__)


def notebook_html(
    table: pd.DataFrame, plot: Plot | None, texts: Iterable[str] = (), notes: Iterable[str] = ()
) -> str:
    """For a `_repr_html_`: `texts`, the table, `notes` and the plot, in the notebook's style."""
    image = _encoded(plot.png()) if plot else None
    pixels = round(100 * plot.get_figwidth()) if plot else None
    template = _templates().get_template("notebook.html")
    rows = table.to_dict("records")
    return template.render(rows=rows, image=image, pixels=pixels, texts=texts, notes=notes)


def _table_layout(table: pd.DataFrame) -> dict[str, Any]:
    rows = table.to_dict("records")
    longest = {name: max(len(str(row[name])) for row in rows) for name in rows[0]}
    classes = {name: _column_class(name, letters) for name, letters in longest.items()}
    letters = sum(min(max(each, 5), _PROSE_LETTERS) + 3 for each in longest.values())
    fits = next((name for name, most in _LETTERS_THAT_FIT.items() if letters <= most), "desktop")
    return {"rows": rows, "classes": classes, "fits": fits}


def _column_class(name: Any, letters: int) -> str:
    if name in _NAMES:
        return "name"
    return "prose" if letters > _PROSE_LETTERS else ""


def _encoded(png: bytes) -> str:
    return base64.b64encode(png).decode()


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("woodroofe_gym.harness.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
