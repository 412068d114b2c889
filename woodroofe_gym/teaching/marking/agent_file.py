"""Chooses the file of an unpacked hand-in to enter, by reading its files and running none."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from woodroofe_gym.teaching.marking.calls import UNREACHED
from woodroofe_gym.teaching.marking.code_files import code_files, python_in, with_its_calls
from woodroofe_gym.teaching.marking.doubts import SEVERAL_FILES
from woodroofe_gym.teaching.marking.our_files import is_ours
from woodroofe_gym.teaching.marking.running import Cell, HandInFile
from woodroofe_gym.teaching.marking.unpacking import HandInError, is_hidden

# These are patterns, since a file with a syntax error must be found too, and its author told.
_DEFINES_AGENT = re.compile(
    r"^[ \t]+def (act|threshold|learn_online)\(self|\b(Frozen|Loop)\(", re.M
)
_NAMES_AGENT = re.compile(r"^(class Agent\b|[Aa]gent *[=:]|def [Aa]gent\(\))", re.M)
_IMPORTS_AGENT = re.compile(r"^from .* import .*\b[Aa]gent\b", re.M)
_SIDE_FILE = re.compile(
    r"(?<![a-z])(template|example|base|baseline|old|backup|draft|test|train|tune|eval|evaluate"
    r"|plot|experiment|util|helper|script|benchmark)(s|ing)?(?![a-z])"
)
_ONE_ATTEMPT: Mapping[str, int] = {}
_COMMENTED_BY_COLAB = re.compile(r"^# Commented out IPython magic.*\s+# *(%%\w+)", re.M)


def choose_file(
    home: Path,
    log: Path | None = None,
    ages: Mapping[str, int] = _ONE_ATTEMPT,
    unreached: Collection[str] = (),
) -> tuple[HandInFile, list[str]]:
    """Return the file to enter, and remarks on the others.

    It is the file that calls `hand_in`. Without one, it is guessed from names and patterns.
    `ages` tells, for each entry of `home`, how many of the student's attempts came after it.
    `unreached` names the files that have run to their end without making their call.
    """
    files, remarks = _read_all(home)
    files = [
        dataclasses.replace(each, calls=UNREACHED) if each.typed in unreached else each
        for each in files
    ]
    own = [each for each in files if not is_ours(each.text)]

    def rank(file: HandInFile) -> tuple[object, ...]:
        has_none, *by_name = _preference(file)
        has_no_call = not file.calls.count
        age = _age_of(file, ages)
        return has_none and has_no_call, age, has_no_call, *by_name

    chosen, *others = sorted(own or files, key=rank)
    copies = [each.typed for each in files if _has_agent(each) and each not in own]
    if copies and not (own and _has_agent(chosen)):
        remarks.append(f"Unchanged from Woodroofe Gym's own files: {', '.join(copies[:5])}.")
    if rivals := [each for each in others if _is_rival(each, chosen)]:
        names = ", ".join(each.typed for each in rivals[:10])
        remarks.append(f"{chosen.typed} was entered, not {names}. {_why(chosen, rivals, ages)}")
    if idle := [each.typed for each in (chosen, *others) if each.calls.unreached]:
        remarks.append(f"The call of hand_in in {', '.join(idle[:5])} is never reached.")
    if magic := _COMMENTED_BY_COLAB.search(chosen.text):
        remarks.append(
            f"Colab's export turned a {magic[1]} cell of {chosen.typed} into comments, so that "
            "cell did not run. Hand in the .ipynb file."
        )
    users = [chosen, *(each for each in others if not _has_agent(each))]
    texts = (cell.text for each in users for cell in each.cells or [Cell(each.text)])
    peers = tuple(each for each in others if _age_of(each, ages) <= _age_of(chosen, ages))
    python = tuple(python_in(texts))
    return dataclasses.replace(chosen, log=log, python=python, others=peers), remarks


def _read_all(home: Path) -> tuple[list[HandInFile], list[str]]:
    """Return the code files, of which there must be one, and remarks on any that is damaged."""
    paths = sorted(each for each in home.rglob("*") if each.is_file() and not is_hidden(each.name))
    files: list[HandInFile] = []
    damaged: list[str] = []
    for path in paths:
        try:
            files += map(with_its_calls, code_files(path, home))
        except HandInError as error:
            damaged.append(str(error))
    if not files:
        found = ", ".join(path.name for path in paths[:5]) or "no file at all"
        nothing = f"it has no Python file or notebook, loose or in a zip; it has {found}"
        raise HandInError(damaged[0] if damaged else nothing)
    return files, [f"{each}." for each in damaged[:5]]


def _age_of(file: HandInFile, ages: Mapping[str, int]) -> int:
    assert file.home
    entry = Path(file.source).relative_to(file.home).parts[0]
    # A zip has become a folder, and a .py.txt file a .py file.
    sent_as = (entry + suffix for suffix in ("", ".zip", ".ZIP", ".txt"))
    return min((ages[name] for name in sent_as if name in ages), default=0)


def _is_rival(other: HandInFile, chosen: HandInFile) -> bool:
    """Tell whether the student may have meant `other`. A module that the call uses is a part."""
    if other.calls.count or not chosen.calls.count:
        return bool(other.calls.count) or _has_agent(other)
    module = re.escape(Path(other.typed).name.partition(".")[0])
    is_imported = re.search(rf"^\s*(from|import) .*\b{module}\b", chosen.text, re.M)
    return _has_agent(other) and not is_imported


def _why(chosen: HandInFile, rivals: list[HandInFile], ages: Mapping[str, int]) -> str:
    peers = [each for each in rivals if _age_of(each, ages) <= _age_of(chosen, ages)]
    if not peers:
        return "It is from a later attempt."
    if any(each.calls.count for each in peers):
        return SEVERAL_FILES
    return "It has the call of hand_in." if chosen.calls.count else "A file agent.py comes first."


def _has_agent(file: HandInFile) -> bool:
    return bool(_DEFINES_AGENT.search(file.text) or _NAMES_AGENT.search(file.text))


def _preference(file: HandInFile) -> tuple[bool | int | str, ...]:
    """Rank a file: the least comes first, and each criterion only breaks the ties before it."""
    folder, _, name = file.typed.lower().replace("examples/assignment/", "").rpartition("/")
    stem = name.partition(".")[0]
    is_agent_py = stem == "agent" and (_has_agent(file) or _IMPORTS_AGENT.search(file.text))
    return (
        not (is_agent_py or _has_agent(file)),
        bool(_SIDE_FILE.search(folder)),
        not is_agent_py,
        bool(_SIDE_FILE.search(stem)),
        "starter" not in stem,
        not _NAMES_AGENT.search(file.text),
        "agent" not in stem,
        not name.endswith(".py"),
        file.typed.count("/"),
        file.typed,
    )
