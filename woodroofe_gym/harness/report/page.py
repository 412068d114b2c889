"""A report's content, composed once and rendered as HTML, Markdown or plain text."""

import base64
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.harness.report.wording import listed
from woodroofe_gym.version import __version__

if TYPE_CHECKING:
    from woodroofe_gym.harness.report.style import Plot

YOURS = "yours"
_NAMES = ("agent", "student", "minus", "setting", "yardstick", "column")
_PROSE_LETTERS = 36  # A column with a longer cell wraps.
_LETTERS_THAT_FIT = {"phone": 44, "tablet": 100}  # In a table's row.
_IN_SUMMARY = ("answer", "text", "warning", "table")


@dataclass
class Page:
    """Headings, text, tables and plots. All text is escaped.

    The text and tables before the first heading or fold are the *summary*, which is all that a
    terminal or a notebook shows.
    """

    title: str = ""
    failures: dict[str, str] = field(default_factory=dict)  # By agent, for `Study.failures`.
    figures: dict[str, "Plot"] = field(default_factory=dict)  # Those that have a file.
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def answer(self, text: str) -> None:
        """Add the finding that a page opens with."""
        self.blocks.append({"kind": "answer", "text": text})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def texts(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.text(text)

    def warnings(self, texts: Iterable[str]) -> None:
        self.blocks += [{"kind": "warning", "text": text} for text in texts]

    def background(self, text: str) -> None:
        """Add a paragraph that the summary leaves out."""
        self.blocks.append({"kind": "background", "text": text})

    def items(self, texts: list[str]) -> None:
        if texts:
            self.blocks.append({"kind": "items", "texts": texts})

    def table(
        self, table: pd.DataFrame, folded_under: str | None = None, compact: bool = False
    ) -> None:
        """Add a table of text, in which the rows whose index is `YOURS` stand out.

        On a phone its rows become cards, unless it is `compact`.
        """
        if not table.empty:
            with self.folded(folded_under) if folded_under else nullcontext():
                self.blocks.append({"kind": "table", "table": table, "compact": compact})

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """Hide what is added meanwhile, until the reader clicks on `title`."""
        self.blocks.append({"kind": "fold", "text": title})
        yield
        self.blocks.append({"kind": "end of fold"})

    def image(self, plot: "Plot", caption: str, name: str | None = None) -> None:
        """Add a plot. A study also saves one that has a `name`, as NAME.png."""
        self.blocks.append({"kind": "image", "plot": plot, "text": caption, "name": name})
        if name:
            self.figures[name] = plot

    def html(self) -> str:
        """Render one offline page. On a phone, the panels of a wide plot are stacked."""
        return _templates().get_template("page.html").render(page=self, version=__version__)

    def notebook_html(self, plot: "Plot | None") -> str:
        """Render the summary and a plot, in the notebook's own style."""
        return _templates().get_template("notebook.html").render(blocks=self._summary(), plot=plot)

    def plain_text(self) -> str:
        """Render the summary for a terminal. The warnings come last, where the eye is."""
        blocks = sorted(self._summary(), key=lambda block: block["kind"] == "warning")
        parts = [_plain(b["table"]) if "table" in b else paragraph(b["text"]) for b in blocks]
        return "\n".join(part.rstrip("\n") + "\n" for part in parts)

    def markdown(self) -> str:
        parts = [f"# {_escaped(self.title)}", *map(_markdown, self.blocks)]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _summary(self) -> list[dict[str, Any]]:
        opening = takewhile(lambda block: block["kind"] not in ("heading", "fold"), self.blocks)
        return [block for block in opening if block["kind"] in _IN_SUMMARY]


def _plain(table: pd.DataFrame) -> str:
    """Lay out a table. The long column `knew` becomes lines below it."""
    if YOURS in table.index:
        table = table.assign(agent=table.agent.mask(table.index == YOURS, ">> " + table.agent))
    keys = list(table).index("agent") + 1 if "agent" in table else 1
    text = text_table(table.drop(columns="knew", errors="ignore"), keys)
    for knew, names in table.groupby("knew", sort=False).agent if "knew" in table else ():
        text += paragraph(f"{listed(names, len(names))} knew: {knew}", indent=2)
    return text


def _markdown(block: dict[str, Any]) -> str:
    text = _escaped(block.get("text", ""))
    match block["kind"]:
        case "heading":
            return f"## {text}"
        case "fold":
            return f"### {text}"
        case "image":
            return f"![{text}]({block['name']}.png)" if block["name"] else ""
        case "items":
            return "\n".join(f"- {_escaped(each)}" for each in block["texts"])
        case "table":
            table = block["table"].map(_escaped)
            table.iloc[table.index == YOURS, 0] = "**" + table.iloc[table.index == YOURS, 0] + "**"
            rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
            return "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return text


def _escaped(text: str) -> str:
    # Brackets count only before a parenthesis, so intervals stay readable.
    return re.sub(r"[\\|*_`<>&~$]|(?<=\])\(", r"\\\g<0>", text)


def _layout(table: pd.DataFrame) -> tuple[dict[Any, str], str]:
    """Choose each column's CSS class, and the narrowest screen that the table fits."""
    longest = {name: max(len(str(cell)) for cell in table[name]) for name in table}
    classes = {name: "prose" if most > _PROSE_LETTERS else "" for name, most in longest.items()}
    letters = sum(min(max(each, 5), _PROSE_LETTERS) + 3 for each in longest.values())
    fits = next((name for name, most in _LETTERS_THAT_FIT.items() if letters <= most), "desktop")
    return classes | {name: "name" for name in _NAMES if name in table}, fits


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("woodroofe_gym.harness.report")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    templates.globals |= {"layout": _layout, "YOURS": YOURS}
    templates.filters["base64"] = lambda plot: base64.b64encode(plot.png()).decode()
    return templates
