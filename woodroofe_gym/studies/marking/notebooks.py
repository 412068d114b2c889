"""Turns a notebook into a script that does what "Run All" would, without IPython's own commands."""

import ast
import json
import re
import textwrap
import warnings
from pathlib import Path

from woodroofe_gym.studies.marking.unpacking import HandInError

_CELL_MARK = "# %% cell "
_IPYTHON_ONLY = re.compile(r"(\s*)([%!?]|[\w, ]+=\s*[%!]|[\w.]+\?\??\s*$|pip3? install )")
_MAGICS_WITH_PYTHON = ("time", "timeit", "capture", "prun")
_FUTURE = "from __future__ import annotations"


def script_of(notebook: Path) -> tuple[str, dict[str, str]]:
    """The script, and the text of each Python file that a cell writes with %%writefile."""
    try:
        cells = json.loads(notebook.read_bytes())["cells"]
        sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise HandInError(f"{notebook.name} is damaged, or is no Jupyter notebook") from error
    parts, written = ["display = print"], dict[str, str]()
    for number, source in enumerate(sources, 1):
        first_line, _, body = source.lstrip().partition("\n")
        if first_line.startswith("%%"):
            magic, *arguments = first_line.removeprefix("%%").split() or [""]
            if magic == "writefile" and arguments and re.fullmatch(r"\w+\.py", arguments[-1]):
                earlier = written.get(arguments[-1], "") if "-a" in arguments else ""
                written[arguments[-1]] = f"{earlier}{body}\n"
            source = f"\n{body}" if magic in _MAGICS_WITH_PYTHON else ""
        if _FUTURE in source:  # In a script it must come first.
            parts.insert(0, _FUTURE)
        parts += [f"{_CELL_MARK}{number}", _plain_python(source.replace(_FUTURE, "pass"))]
    return "\n".join(parts) + "\n", written


def place_in_notebook(script: str, line: int) -> str:
    """Where a line of the script stands in its notebook."""
    for distance, text in enumerate(reversed(script.split("\n")[:line])):
        if text.startswith(_CELL_MARK):
            return f"code cell {text.removeprefix(_CELL_MARK)}, line {distance}"
    return f"line {line}"


def _plain_python(cell: str) -> str:
    """Only lines that Python refuses are replaced: one may begin with % inside a formula."""
    lines = textwrap.dedent(cell.replace("\r\n", "\n")).split("\n")
    while (line := _line_in_error(lines)) is not None:
        command = _IPYTHON_ONLY.match(lines[line])
        if command is None:
            break
        timed = re.match(r"\s*%time +(\w.*)", lines[line])
        lines[line] = command[1] + (timed[1] if timed else "pass")
    return "\n".join(lines)


def _line_in_error(lines: list[str]) -> int | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse("\n".join(lines))
    except SyntaxError as error:
        return min(error.lineno or 1, len(lines)) - 1
    except (ValueError, RecursionError, MemoryError):  # Its own process will meet and report it.
        return None
    return None
