"""Tables as plain text, fitted to the terminal. No number is ever cut short."""

import io
import shutil
import sys
import textwrap
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_PIPE_WIDTH = 100
_PROSE = ("agent", "student", "knew", "claim", "evidence", "parameters", "about", "model")
_OPTIONAL = {"plain mean", "stuck %"}  # These are not worth a second part of a table.
_RULE_UNDER_HEAD = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)


def line_width() -> int:
    on_terminal = sys.stdout is not None and sys.stdout.isatty()
    return max(60, shutil.get_terminal_size().columns) if on_terminal else _PIPE_WIDTH


def paragraph(text: str, indent: int = 0) -> str:
    whole_words: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}
    return textwrap.fill(text, line_width(), subsequent_indent=" " * indent, **whole_words) + "\n"


def text_table(table: pd.DataFrame, key_columns: int = 1) -> str:
    """Lay out a table. One that is too wide comes in parts, each led by the `key_columns`."""
    if table.empty:
        return ""
    widths = {name: max(len(name), *map(len, table[name])) + 2 for name in map(str, table)}
    widths |= {name: min(widths[name], 32) for name in _PROSE if name in table}
    if line_width() < 90:  # Better to wrap a name than to split the table.
        widths |= {name: min(widths[name], 22) for name in ("agent", "student") if name in table}
    keys = list(table.columns[:key_columns])
    parts: list[list[str]] = [[]]
    for name in table.columns[key_columns:]:
        if parts[-1] and sum(widths[each] for each in (*keys, *parts[-1], name)) > line_width():
            parts.append([])
        parts[-1].append(name)
    text = io.StringIO()
    console = Console(file=text, width=line_width(), force_jupyter=False, color_system=None)
    for part in [parts[0], *(each for each in parts[1:] if set(each) - _OPTIONAL)]:
        shown = Table(box=_RULE_UNDER_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for name in (*keys, *part):
            shown.add_column(Text(name), overflow="fold", no_wrap=name not in _PROSE)
        for row in table[[*keys, *part]].itertuples(index=False):
            shown.add_row(*map(Text, row))  # As Text, so that no name is read as markup.
        console.print(shown, "")
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())
