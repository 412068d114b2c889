"""Chooses an output folder, and keeps other processes out of it."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from woodroofe_gym.utils.checks import SettingError

_LOCK = ".woodroofe.lock"
RESULTS = Path("results")
PathName = str | PathLike[str]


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
