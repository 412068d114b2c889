"""Runs a hand-in's file in the agent's own process: a notebook as Jupyter would, with IPython."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from woodroofe_gym.harness.loading.specs import UserFile, parse
from woodroofe_gym.harness.loading.user_code import Choice, borrowed_by, load_module, start_in
from woodroofe_gym.teaching.marking.calls import NO_CALLS, Calls
from woodroofe_gym.teaching.marking.stopping import Call, run_to_the_call
from woodroofe_gym.utils.child import scratch_folder

_IDLE_MAGICS = "pip conda mamba micromamba uv bash sh shell cmd script python python3"
_COLAB_IMPORT = re.compile(r"(try:\s*)?(?:from|import) google(?:\.| import )colab")
_COLAB = """from types import SimpleNamespace as _Names
def _nothing(*arguments, **keywords): return {}
drive = _Names(mount=_nothing, flush_and_unmount=_nothing)
files = _Names(download=_nothing, upload=_nothing)
"""


class Cell(NamedTuple):
    text: str
    place: str = ""  # What follows the file's name in a message, such as ", code cell 2".


@dataclass(frozen=True)
class Named(Choice):
    """An agent that its file gave to `hand_in`."""

    place: str = ""  # Where the call stands.
    env: str = ""  # The environment that the call names.
    class_name: str = ""


@dataclass(frozen=True)
class HandInFile(UserFile):
    """A hand-in's code file, `typed` from its top. Each process runs it in a new copy of `home`."""

    text: str = ""
    cells: tuple[Cell, ...] = ()  # Only a notebook or its export has cells.
    written: str = ""  # A file that the cells write, to be imported in the notebook's place.
    python: tuple[str, ...] = ()  # The hand-in's code that may score or build the agent.
    calls: Calls = NO_CALLS  # Without a call of `hand_in`, its agent is guessed.
    others: tuple["HandInFile", ...] = ()  # The student's other files, of no earlier attempt.

    def find(self) -> tuple[Any, Choice]:
        if not self.calls.count:
            return super().find()
        module, call = _run_to_its_call(self)
        label, agent = call.labelled_agent()
        target = parse(agent)
        if isinstance(target, UserFile):
            target, choice = target.find()
            borrowed = choice.borrowed
        else:
            borrowed = borrowed_by(target, module, self.code())
        return target, Named(label, (), borrowed, call.place, str(call.env), call.class_name)

    def load(self) -> ModuleType:
        return _load(self)

    def code(self) -> Sequence[str]:
        return self.python


@cache
def _load(file: HandInFile) -> ModuleType:
    assert file.home
    path = _move_into_a_copy(file.home, Path(file.source))
    if not file.cells:
        return load_module(str(path), path.parent)
    module, run_cells = _notebook(path, file.cells)
    run_cells()
    return load_module(str(path.with_name(file.written)), path.parent) if file.written else module


@cache
def _run_to_its_call(file: HandInFile) -> tuple[ModuleType, Call]:
    assert file.home
    path = _move_into_a_copy(file.home, Path(file.source))
    module, run = _notebook(path, file.cells) if file.cells else _script(path)
    if file.written:
        run()
        module, run = _script(path.with_name(file.written))
    return module, run_to_the_call(module, run)


def _move_into_a_copy(home: Path, file: Path) -> Path:
    """Return the file's copy. Its own, home and temporary folders all end with this process."""
    copy, elsewhere = scratch_folder() / "home", scratch_folder() / "elsewhere"
    shutil.copytree(home, copy, copy_function=shutil.copyfile)
    elsewhere.mkdir()
    for name, usual in (("XDG_CACHE_HOME", ".cache"), ("XDG_CONFIG_HOME", ".config")):
        os.environ.setdefault(name, str(Path.home() / usual))  # Libraries' caches stay in use.
    os.environ.update(dict.fromkeys(("HOME", "USERPROFILE", "TMPDIR", "TEMP"), str(elsewhere)))
    os.environ["PIP_DRY_RUN"] = "1"  # For a hand-in that starts pip by itself.
    tempfile.tempdir = str(elsewhere)
    sys.path[:] = [each for each in sys.path if Path(each) != Path.cwd()]
    file = copy / file.resolve().relative_to(home.resolve())
    os.chdir(file.parent)
    return file


def _script(path: Path) -> tuple[ModuleType, Callable[[], None]]:
    """Return a new `__main__`, and the function that runs the script in it."""
    start_in(path.parent, str(path))
    module = sys.modules["__main__"] = ModuleType("__main__")
    module.__file__ = str(path)
    return module, partial(exec, compile(path.read_bytes(), path, "exec"), vars(module))


def _notebook(path: Path, cells: Sequence[Cell]) -> tuple[ModuleType, Callable[[], None]]:
    """Return IPython's `__main__`, and the function that runs the cells up to the first error."""
    shell = _idle_shell()  # First, since a hand-in's code.py would hide one that IPython needs.
    start_in(path.parent, str(path))
    # A notebook that tries each import of Colab's has its own way to run elsewhere.
    if not all(guard for cell in cells for guard in _COLAB_IMPORT.findall(cell.text)):
        (colab := scratch_folder() / "colab/google/colab.py").parent.mkdir(parents=True)
        colab.write_text(_COLAB)
        sys.path.append(str(colab.parent.parent))
    module: ModuleType = shell.user_module
    if path.suffix.lower() == ".py":
        module.__file__ = str(path)

    def run_cells() -> None:
        for text, place in cells:
            shell.compile.get_code_name = lambda *_, name=f"{path}{place}": name
            shell.run_cell(text, store_history=True).raise_error()

    return module, run_cells


def _idle_shell() -> Any:
    """Make an IPython shell in which shell commands, installs and plot windows do nothing."""
    from IPython.core.interactiveshell import InteractiveShell
    from IPython.utils.text import SList
    from traitlets.config import Config

    def nothing(*arguments: Any, **keywords: Any) -> None:
        pass

    config = Config({"HistoryManager": {"enabled": False}})
    # With a folder of its own, %store shares nothing with the teacher or with a classmate.
    (folder := scratch_folder() / "ipython").mkdir()
    shell: Any = InteractiveShell.instance(config=config, ipython_dir=str(folder))
    shell.extension_manager.load_extension("IPython.extensions.storemagic")
    # A cell's last value is kept as `_`, but no time is spent on showing it.
    shell.displayhook.write_output_prompt = nothing
    shell.displayhook.compute_format_data = lambda _: ({}, {})
    shell.system = shell.enable_gui = nothing
    shell.showtraceback = shell.showsyntaxerror = nothing  # The log gets the traceback later.
    shell.getoutput = lambda *_, **__: SList()
    shell.enable_matplotlib = lambda *_: (None, "agg")
    shell.find_cell_magic("script")  # Or IPython would load these later, over ours.
    for name in _IDLE_MAGICS.split():
        shell.register_magic_function(nothing, "line_cell", name)
    return shell
