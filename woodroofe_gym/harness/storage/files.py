"""Writing files so that none is ever half there."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from woodroofe_gym.utils.checks import SettingError

_CLOSE_IT = "if another program has it open, close it there"


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = temporary_path(path)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Find out now, and not after hours of work, that `path` cannot be written."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary_path(path).touch()
        temporary_path(path).unlink()
        if path.exists() and os.access(path, os.W_OK):
            path.open("ab").close()  # Windows refuses this while a spreadsheet has it open.
    except OSError as error:
        hint = f"; {_CLOSE_IT}" if isinstance(error, PermissionError) and path.exists() else ""
        raise SettingError(f"cannot write {path}: {error.strerror}{hint}") from error


def _replace(draft: Path, path: Path) -> None:
    """On Windows an open file cannot be replaced. A virus scanner lets go of it in a moment."""
    for pause in (0.05, 0.2, 0.8, None):
        try:
            draft.replace(path)
        except PermissionError as error:
            if pause is None:
                hint = f"{error.strerror}; {_CLOSE_IT}, and run the command again"
                raise PermissionError(error.errno, hint, str(path)) from error
            time.sleep(pause)
        else:
            return


def temporary_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


def write_file(path: Path, content: str | bytes) -> None:
    with atomic_write(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
