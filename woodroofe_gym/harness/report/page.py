"""One offline HTML page of headings, text, tables and plots. All text is escaped."""

import base64
from dataclasses import dataclass, field
from typing import Any

import jinja2
import pandas as pd

from woodroofe_gym.version import __version__


@dataclass
class Page:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str, warning: bool = False) -> None:
        self.blocks.append({"kind": "warning" if warning else "text", "text": text})

    def table(self, table: pd.DataFrame, folded_under: str | None = None) -> None:
        if len(table):
            rows = table.to_dict("records")
            self.blocks.append({"kind": "table", "rows": rows, "text": folded_under})

    def image(self, png: bytes, caption: str) -> None:
        data = base64.b64encode(png).decode()
        self.blocks.append({"kind": "image", "data": data, "text": caption})

    def html(self) -> str:
        loader = jinja2.PackageLoader("woodroofe_gym.harness.report")
        templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
        return templates.get_template("page.html").render(page=self, version=__version__)
