"""Tells, while a student runs their file at home, whether a call of `hand_in` would count."""

import linecache
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

from woodroofe_gym.teaching.marking import doubts
from woodroofe_gym.teaching.marking.calls import calls_in, calls_that_may_run
from woodroofe_gym.teaching.marking.code_files import python_in
from woodroofe_gym.teaching.marking.our_files import is_ours
from woodroofe_gym.teaching.marking.source import Source
from woodroofe_gym.teaching.marking.stopping import Call
from woodroofe_gym.utils.paths import file_of, is_users_file

_NOT_IN_THE_FILE = (
    "This call would not count, since the marking only sees a call that the file itself makes, "
    "outside any thread or imported function."
)
_NOT_THE_FIRST = (
    "This call would not count. The marking stops at the first call of hand_in, which names "
    "{name}. Edit that call, and remove this one."
)
_ANOTHER_CELL = (
    "This call counts only if it is the notebook's first. Another cell, or an earlier version of "
    "this one, has called hand_in with {name}. Keep one call, then restart and run all cells."
)
_ANOTHER_FILE = "This call may not count, since {name} calls hand_in too. Keep one call."


@dataclass(frozen=True)
class Standing:
    """What the marking would make of a call, whatever its agent scores."""

    objection: str = ""  # Why it would not count, or may not.
    doubts: list[str] = field(default_factory=list)  # Why its mark would be flagged.


@dataclass(frozen=True)
class _Made:
    """A call that this process has made."""

    name: str
    run: object  # It is the same throughout one run of a script, or of a cell.
    cell: str | None = None


_made: list[_Made] = []


def standing_of(call: Call, name: str) -> Standing:
    """Judge a call whose agent the student gave as `name`, and remember it for later calls."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    if shell and call.frame.f_globals is shell.user_ns:
        return _in_a_notebook(shell, name, call.class_name)
    file, start = call.frame.f_globals.get("__file__"), _start_of_its_file(call.frame)
    if file is None:
        return Standing()
    if call.frame.f_globals.get("__name__") != "__main__":
        is_helper = start is None and Path(file) in _imported_files(Path.cwd() if shell else None)
        return Standing(_NOT_IN_THE_FILE if is_helper else "")
    if start is None:
        return Standing(_NOT_IN_THE_FILE)
    return _in_a_script(Path(file), start, call, name)


def _in_a_script(path: Path, start: FrameType, call: Call, name: str) -> Standing:
    if first := next((each for each in _made if each.run is start), None):
        return Standing(_NOT_THE_FIRST.format(name=first.name))
    _made.append(_Made(name, start))
    for other in _imported_files(path.absolute().parent):
        text = _text_of(other)
        if other != path.absolute() and calls_in(python_in([text])).count and not is_ours(text):
            return Standing(_ANOTHER_FILE.format(name=other.name))
    python = list(python_in([_text_of(path)]))
    if calls_in(python).are_several:
        return Standing(doubts=[doubts.several_calls(name, call.place)])
    return Standing(doubts=_doubts_in(python, call.class_name))


def _in_a_notebook(shell: Any, name: str, class_name: str) -> Standing:
    """Judge a call by the cells that have run, since a kernel cannot see the others."""
    if (run := shell.displayhook.exec_result) is None:  # No cell is running.
        return Standing()
    if first := next((each for each in _made if each.run is run), None):
        return Standing(_NOT_THE_FIRST.format(name=first.name))
    # To run the same cell again is no second call. Only some editors tell which cell is running.
    cell = run.info.cell_id or run.info.raw_cell
    _made.append(_Made(name, run, cell))
    if others := [each for each in _made if each.cell not in (None, cell)]:
        return Standing(_ANOTHER_CELL.format(name=others[-1].name))
    python = list(python_in(shell.history_manager.input_hist_raw))
    return Standing(doubts=_doubts_in(python, class_name))


def _doubts_in(python: list[str], class_name: str) -> list[str]:
    source = Source(python)
    calls = calls_that_may_run(source)
    return doubts.doubts_about(calls[-1], class_name, source) if calls else []


def _start_of_its_file(frame: FrameType | None) -> FrameType | None:
    """Return the frame that runs the top level of the same file, if this thread has one."""
    names = frame.f_globals if frame else None
    while frame and not (frame.f_globals is names and frame.f_code.co_name == "<module>"):
        frame = frame.f_back
    return frame


def _imported_files(folder: Path | None) -> list[Path]:
    """List the imported files of `folder`, which is by default that of the running script."""
    script = file_of(sys.modules.get("__main__"))
    folder = folder or (script.absolute().parent if script else None)
    files = filter(None, map(file_of, list(sys.modules.values())))
    return [each.absolute() for each in files if each.parent == folder and is_users_file(each)]


def _text_of(path: Path) -> str:
    linecache.checkcache(str(path))  # The student may have edited it since its last run.
    return "".join(linecache.getlines(str(path)))
