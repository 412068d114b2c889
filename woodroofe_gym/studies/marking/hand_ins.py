"""The entries of a teacher's folder, and the student's name that each one gets."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from woodroofe_gym.utils.checks import SettingError

# Left by operating systems and by Python, and not shown by the former.
_LITTER = {"__macosx", "__pycache__", "thumbs.db", "desktop.ini"}
_SUFFIX = re.compile(r"(?<=.)((\.(py|ipynb|zip|tar))*\.\w+)$", re.IGNORECASE)
_LONGEST_NAME = 220  # Bytes. The name of its page must fit the file system too.


@dataclass(frozen=True)
class HandIn:
    path: Path
    student: str  # Unique in its folder, and fit to name a file.
    shares_name: bool = False


def hand_ins_of(folder: Path) -> list[HandIn]:
    """Entries that would get the same name keep their suffixes."""
    if not folder.is_dir():
        hint = "; unzip it first" if folder.suffix.lower() == ".zip" else ""
        raise SettingError(f"{folder} is not a folder of hand-ins{hint}")
    paths = sorted(path for path in folder.absolute().iterdir() if not is_hidden(path.name))
    if not paths:
        raise SettingError(f"{folder} holds no hand-in")
    stems = {path: _stem(path) for path in paths}
    counts = Counter(map(_folded, stems.values()))
    hand_ins, taken = [], set()
    for path, stem in stems.items():
        shares_name = counts[_folded(stem)] > 1
        student = name = _as_name(path.name) if shares_name else stem
        copies = 1
        while _folded(student) in taken:
            copies += 1
            student = f"{name} ({copies})"
        taken.add(_folded(student))
        hand_ins.append(HandIn(path, student, shares_name))
    return hand_ins


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name.lower() in _LITTER


def one_line(text: str) -> str:
    """Without control characters, or the bytes of a file's name that are not valid text."""
    return "".join("_" if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def _stem(path: Path) -> str:
    return _as_name(path.name if path.is_dir() else _SUFFIX.sub("", path.name))


def _as_name(text: str) -> str:
    return one_line(text).encode()[:_LONGEST_NAME].decode(errors="ignore")


def _folded(name: str) -> str:
    """As Windows and macOS compare the names of files."""
    return unicodedata.normalize("NFC", name).casefold()
