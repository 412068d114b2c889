"""Chooses the file of an unpacked hand-in to enter, by reading its files and running none."""

import re
from dataclasses import dataclass
from pathlib import Path

from woodroofe_gym.harness.storage.csv_files import decoded
from woodroofe_gym.studies.marking import notebooks
from woodroofe_gym.studies.marking.hand_ins import is_hidden
from woodroofe_gym.studies.marking.unpacking import HandInError

# Patterns, since a file with a syntax error must be found too, and its author told.
_DEFINES_AGENT = re.compile(
    r"^[ \t]+def (act|threshold|learn_online)\(self|\b(Frozen|Loop)\(", re.M
)
_NAMES_AGENT = re.compile(r"^(class Agent\b|[Aa]gent *[=:])", re.M)
_IMPORTS_AGENT = re.compile(r"^from .* import .*\b[Aa]gent\b", re.M)
_SIDE_FILE = re.compile(
    r"(?<![a-z])(starter|template|example|base|baseline|old|backup|draft|test|train|tune|eval"
    r"|evaluate|plot|experiment|util|helper)(s|ing)?(?![a-z])"
)


@dataclass(frozen=True)
class CodeFile:
    name: str  # As it was handed in, from the top of the hand-in.
    script: Path  # A .py file.
    text: str

    @property
    def has_agent(self) -> bool:
        return bool(_DEFINES_AGENT.search(self.text) or _NAMES_AGENT.search(self.text))

    def with_own_name(self, message: str) -> str:
        """The message, pointing at the file that was handed in where we made a script of it."""

        def place(match: re.Match[str]) -> str:
            if self.name.lower().endswith(".ipynb"):
                return f"{match[1]}, {notebooks.place_in_notebook(self.text, int(match[2]))}"
            return match[0]

        message = re.sub(rf"({re.escape(self.script.name)}), line (\d+)", place, message)
        return message.replace(self.script.name, Path(self.name).name)


def choose_file(home: Path) -> tuple[CodeFile, list[str]]:
    """The file to enter, and remarks on the others. Scripts are written beside their sources."""
    paths = sorted(each for each in home.rglob("*") if each.is_file() and not is_hidden(each.name))
    files: list[CodeFile] = []
    damaged: list[str] = []
    for path in paths:
        try:
            files += _code_files(path, home)
        except HandInError as error:
            damaged.append(str(error))
    if not files:
        found = ", ".join(path.name for path in paths[:5]) or "no file at all"
        nothing = f"it has no Python file or notebook, loose or in a zip; it has {found}"
        raise HandInError(damaged[0] if damaged else nothing)
    chosen, *others = sorted(files, key=_preference)
    remarks = [f"{each}." for each in damaged[:5]]
    if rivals := [each.name for each in others if each.has_agent]:
        remarks.append(
            f"{chosen.name} was entered, not {', '.join(rivals[:10])}. "
            "To choose, call one file agent.py."
        )
    return chosen, remarks


def _preference(file: CodeFile) -> tuple[bool | int | str, ...]:
    """The least comes first. Each criterion decides only where all before it are tied."""
    stem = Path(file.name).name.lower().partition(".")[0]
    is_agent_py = stem == "agent" and (file.has_agent or _IMPORTS_AGENT.search(file.text))
    return (
        not (is_agent_py or file.has_agent),
        bool(_SIDE_FILE.search(str(Path(file.name).parent).lower())),
        not is_agent_py,
        bool(_SIDE_FILE.search(stem)),
        not _NAMES_AGENT.search(file.text),
        "agent" not in stem,
        not file.name.lower().endswith(".py"),
        file.name.count("/"),
        file.name,
    )


def _code_files(path: Path, home: Path) -> list[CodeFile]:
    name = path.relative_to(home).as_posix()
    if name.lower().endswith(".py"):
        return [CodeFile(name, path, decoded(path.read_bytes(), errors="replace"))]
    if name.lower().endswith(".py.txt"):
        text = decoded(path.read_bytes(), errors="replace")
        return [CodeFile(name, _write_script(path.with_suffix(""), text), text)]
    if not name.lower().endswith((".ipynb", ".ipynb.txt", ".ipynb.json")):
        return []
    text, written = notebooks.script_of(path)
    files = [CodeFile(name, _write_script(path.with_name("notebook-cells.py"), text), text)]
    for module, source in written.items():
        if not path.with_name(module).exists():
            script = _write_script(path.with_name(module), source)
            files.append(CodeFile(script.relative_to(home).as_posix(), script, source))
    return files


def _write_script(path: Path, text: str) -> Path:
    while path.exists():
        path = path.with_name(f"_{path.name}")
    path.write_bytes(text.encode(errors="replace"))
    return path
