"""Locks an output folder, and writes files so that none is ever half there."""

import hashlib
import itertools
import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from woodroofe_gym.utils.checks import SettingError

PathName = str | os.PathLike[str]
RESULTS = Path("results")
_LOCK = ".woodroofe.lock"
_CLOSE_IT = "if another program has it open, close it there"


@contextmanager
def locked_folder(
    out: PathName | None, name: str, unfinished: Callable[[Path], bool] = lambda _: False
) -> Iterator[Path]:
    """Lock `out`, or else the first of results/NAME, NAME-2, ... that is new or `unfinished`."""
    numbered = (RESULTS / (f"{name}-{n}" if n > 1 else name) for n in itertools.count(1))
    for folder in numbered if out is None else [Path(out).expanduser()]:
        if out is None and folder.exists() and not unfinished(folder):
            continue
        if folder.exists() and not folder.is_dir():
            raise SettingError(f"{folder} is a file, not a folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Not `TemporaryFile`: on Windows it retries almost without end where it cannot write.
            probe = folder / f".{uuid.uuid4().hex}"
            probe.touch()
            probe.unlink()
        except OSError as error:
            raise SettingError(f"cannot write to {folder}: {error.strerror}") from error
        lock = FileLock(folder / _LOCK)  # The system frees it when a process dies.
        try:
            lock.acquire(blocking=False)
        except Timeout:
            continue
        try:
            yield folder
        finally:
            lock.release()
        return
    # Where the drive has no locks, filelock leaves a marker file, which can outlive its process.
    raise SettingError(
        f"another process is writing to {out}. If none is, as after a crash on a network drive, "
        f"delete {folder / _LOCK}"
    )


def refuse_to_replace(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    for name in names:
        if (folder / name).exists() and not overwrite:
            raise SettingError(f"{folder / name} exists: choose another --out, or pass --overwrite")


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


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
