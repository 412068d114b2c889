"""The CSV file to which `GradeMoves` appends episodes, and what a failed write leaves in it.

Nothing is ever removed from the file, since another process may be writing its last row. A row that
a kill or a full disk has torn stays there, and is left out when the file is read.
"""

import os
import re
import uuid
import warnings
from pathlib import Path
from typing import Any

from woodroofe_gym.utils.checks import SettingError

# The loss is last, so that a row which is cut short has lost no digit that `grade` reads.
_HEADER = "run,seed,step,x,action,reward,graded_loss"
_MIXED_HEADER = "run,seed,drift,fold,step,x,action,reward,graded_loss"
_BEFORE_LABEL = re.compile(r"(?=run-[0-9a-f]{16},)")


class EpisodeLog:
    """Collects an episode's moves, and appends them in one write when it ends.

    No copy writes the episode in which it was made. A deep copy writes none at all, since it serves
    to look ahead. An unpickled one writes those that it starts, since that is how an env gets to
    its worker process.
    """

    def __init__(self, path: Path, is_mixed: bool) -> None:
        self._path = path
        self._header = _MIXED_HEADER if is_mixed else _HEADER
        self._is_mixed = is_mixed
        self._is_deep_copy = False
        self._run: str | None = None  # The first cells of each row. None if nothing is collected.
        self._rows: list[str] = []
        self._prepare()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_run": None, "_rows": []}

    def __deepcopy__(self, memo: dict[int, Any]) -> "EpisodeLog":
        copied = object.__new__(EpisodeLog)
        vars(copied).update(self.__getstate__(), _is_deep_copy=True)
        return copied

    def start(self, seed: int | None, drift: float, fold: float) -> None:
        """Begin an episode, and forget one that has not ended."""
        if self._is_deep_copy:
            message = f"a deep copy of GradeMoves does not write to the log {self._path}"
            warnings.warn(f"{message}. To log its moves, build a new GradeMoves.", stacklevel=3)
            return
        self._rows = []
        self._run = f"run-{uuid.uuid4().hex[:16]},{'' if seed is None else seed},"
        if self._header == _MIXED_HEADER:
            self._run += f"{drift},{fold},"
        elif self._is_mixed and seed is None:
            message = (
                f"{self._path} has no drift and fold, so grade needs each reset to have a seed"
            )
            warnings.warn(f"{message}. A new log would have them.", stacklevel=3)

    def add(self, x: float, pull: bool, reward: float, loss: float) -> None:
        if self._run:
            step = len(self._rows) + 1
            self._rows.append(f"{self._run}{step},{x!r},{pull:d},{reward!r},{loss!r}\n")

    def end(self) -> None:
        """Append the episode."""
        if not self._run:
            return
        episode, self._run = "".join(self._rows).encode(), None
        if not (self._path.exists() and self._path.stat().st_size):  # It was moved or emptied.
            self._prepare()
        with self._path.open("a+b") as file:
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":
                episode = b"\n" + episode
            file.write(episode)  # One write, so that episodes do not mingle.

    def _prepare(self) -> None:
        """Give a new log its header, or take on the header of an old one."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.touch()
        with self._path.open("r+b") as file:
            first_line = file.readline(len(_MIXED_HEADER) + 2).decode(errors="replace")
            if first_line.rstrip() in (_HEADER, _MIXED_HEADER):
                self._header = first_line.rstrip()
            elif self._header.startswith(first_line):
                file.seek(0)  # In place, so several processes may do this at once.
                file.write(f"{self._header}\n".encode())
            else:
                raise SettingError(
                    f"{self._path} is not a log of GradeMoves, or was saved in another form"
                )


def is_episode_log(text: str) -> bool:
    return text.startswith((f"{_HEADER}\n", f"{_MIXED_HEADER}\n"))


def without_torn_rows(text: str) -> tuple[str, list[int]]:
    """Blank out the torn rows of an episode log. Return its text, and those rows' lines."""
    commas, rows = text.count(",", 0, text.index("\n")), text.count("\n") - 1
    has_one_label_a_row = text.count("run-") == text.count("\nrun-") == rows
    has_all_cells = text.count(",") == commas * (rows + 1) and text.endswith("\n")
    if has_one_label_a_row and has_all_cells and "\0" not in text:
        return text, []  # Counting is several times faster than the loop.
    lines, torn = text.split("\n"), []
    for place, line in enumerate(lines):
        is_glued = line.rfind("run-") > 0  # A writer died just as another began.
        if not line or (_is_whole(line, commas) and not is_glued):
            continue
        *before, row = filter(None, _BEFORE_LABEL.split(line))
        is_ours = "run-".startswith(row.partition("\0")[0][:4])
        is_torn = not _is_whole(row, commas)
        if is_ours and (before or is_torn):
            lines[place] = "" if is_torn else row
            torn.append(place + 1)
    return "\n".join(lines), torn


def _is_whole(row: str, commas: int) -> bool:
    # After a power cut, zero bytes stand for what never reached the disk.
    return row.count(",") >= commas and "\0" not in row
