"""Tables as plain text, fitted to the terminal. No number is ever cut short."""

import io
import shutil
import sys
import textwrap
from collections.abc import Collection

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.answer import answer, warnings
from woodroofe_gym.harness.storage.results import Results

_PIPE_WIDTH = 100
_PROSE = ("agent", "knew", "claim", "evidence", "parameters", "about")
_RULE_UNDER_HEAD = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)


def line_width() -> int:
    on_terminal = sys.stdout is not None and sys.stdout.isatty()
    return max(60, shutil.get_terminal_size().columns) if on_terminal else _PIPE_WIDTH


def paragraph(text: str, indent: int = 0) -> str:
    return (
        textwrap.fill(
            text,
            line_width(),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
            break_long_words=False,
        )
        + "\n"
    )


def text_table(table: pd.DataFrame, key_columns: int = 1, optional: Collection[str] = ()) -> str:
    """A table that is too wide comes in parts, each led by the first `key_columns`.

    A part with only `optional` columns is left out.
    """
    if table.empty:
        return ""
    widths = {name: max(len(name), *map(len, table[name])) + 2 for name in map(str, table)}
    widths |= {name: min(widths[name], 32) for name in _PROSE if name in table}
    if "agent" in widths and line_width() < 90:  # Better to wrap a name than to split the table.
        widths["agent"] = min(widths["agent"], 22)
    keys = list(table.columns[:key_columns])
    parts: list[list[str]] = [[]]
    for name in table.columns[key_columns:]:
        if parts[-1] and sum(widths[each] for each in (*keys, *parts[-1], name)) > line_width():
            parts.append([])
        parts[-1].append(name)
    text = io.StringIO()
    console = Console(file=text, width=line_width(), force_jupyter=False, color_system=None)
    for part in [parts[0], *(each for each in parts[1:] if set(each) - set(optional))]:
        shown = Table(box=_RULE_UNDER_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for name in (*keys, *part):
            shown.add_column(Text(name), overflow="fold", no_wrap=name not in _PROSE)
        for row in table[[*keys, *part]].itertuples(index=False):
            shown.add_row(*map(Text, row))  # As Text, so that no name is read as markup.
        console.print(shown, "")
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())


def comparison_text(results: Results) -> str:
    """The answer and the main table. The report has the rest."""
    summary, marked = results.summary, wording.marked_names(results)
    text = paragraph(answer(results)) + "\n" + paragraph(wording.heading(results)) + "\n"
    table = wording.brief_table(results)
    text += text_table(table, key_columns=2, optional=list(table.columns[4:]))
    if len(summary) == 1:
        text += text_table(wording.seeds_table(results))
    for knew, names in summary.groupby("knew", sort=False).agent:
        agents = wording.listed([marked[name] for name in names], len(names))
        text += paragraph(f"{agents} knew: {knew}", indent=2)
    text += "\n" + paragraph(" ".join(wording.notes(results)))
    return text + "".join(f"\n{paragraph(each)}" for each in warnings(results))
