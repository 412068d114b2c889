"""Tables as plain text, fitted to the terminal. No number is ever cut short."""

import io
import shutil
import sys
import textwrap

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.storage.results import Results

_PIPE_WIDTH = 100
_PROSE = ("agent", "knew", "claim", "evidence", "parameters", "about")
_RULE_UNDER_HEAD = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)


def line_width() -> int:
    on_terminal = sys.stdout is not None and sys.stdout.isatty()
    return max(60, shutil.get_terminal_size().columns) if on_terminal else _PIPE_WIDTH


def paragraph(text: str) -> str:
    return textwrap.fill(text, line_width(), break_on_hyphens=False, break_long_words=False) + "\n"


def text_table(table: pd.DataFrame, key_columns: int = 1) -> str:
    """A table that is too wide comes in parts, each led by the first `key_columns`."""
    if table.empty:
        return ""
    widths = {name: max(len(name), *map(len, table[name])) + 2 for name in map(str, table)}
    widths |= {name: min(widths[name], 32) for name in _PROSE if name in table}
    keys = list(table.columns[:key_columns])
    parts: list[list[str]] = [[]]
    for name in table.columns[key_columns:]:
        if parts[-1] and sum(widths[each] for each in (*keys, *parts[-1], name)) > line_width():
            parts.append([])
        parts[-1].append(name)
    text = io.StringIO()
    console = Console(file=text, width=line_width(), force_jupyter=False, color_system=None)
    for part in parts:
        shown = Table(box=_RULE_UNDER_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for name in (*keys, *part):
            shown.add_column(Text(name), overflow="fold", no_wrap=name not in _PROSE)
        for row in table[[*keys, *part]].itertuples(index=False):
            shown.add_row(*map(Text, row))  # As Text, so that no name is read as markup.
        console.print(shown, "")
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())


def as_text(results: Results) -> str:
    text = paragraph(wording.heading(results)) + "\n"
    text += text_table(wording.summary_table(results), key_columns=2)
    paired = wording.paired_table(results)
    if len(paired):
        leader = paired.minus[0]
        text += paragraph(f"Each agent minus {leader}, paired on their shared episodes:") + "\n"
        text += text_table(paired[paired.minus == leader].drop(columns=["minus", "shared runs"]))
    text += text_table(wording.seeds_table(results))
    text += paragraph(" ".join(wording.notes(results)))
    return text + "".join(f"\n{paragraph(each)}" for each in wording.warnings(results))
