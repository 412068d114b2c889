"""The user's files that an agent read. Its stored work holds only while they stay the same."""

import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from woodroofe_gym.utils.child import is_scratch
from woodroofe_gym.utils.paths import is_users_file

Inputs = dict[str, str]  # Digests, by absolute path.
_watching = threading.local()


@contextmanager
def recording_inputs() -> Iterator[Inputs]:
    """The result is filled at the end. It lacks files that were also written, such as logs."""
    _listen()
    inputs: Inputs = {}
    opened: dict[str, bool] = {}
    outer, _watching.opened = getattr(_watching, "opened", None), opened
    try:
        yield inputs
    finally:
        _watching.opened = outer
    read = [Path(name) for name, written in opened.items() if not written]
    inputs |= {str(path): digest_of(path) for path in read if _outlives_this_process(path)}


def _outlives_this_process(path: Path) -> bool:
    return is_users_file(path) and not is_scratch(path)


def changed_input(inputs: Inputs) -> str | None:
    return next((name for name, digest in inputs.items() if digest_of(Path(name)) != digest), None)


def digests_in(folder: Path) -> Inputs:
    """Of all its files, by their paths within it."""
    files = sorted(each for each in folder.rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): digest_of(each) for each in files}


def digest_of(path: Path) -> str:
    """Empty for a missing file, since an agent may play otherwise once that exists."""
    try:
        if not path.is_file():
            return ""
        status = path.stat()
        # A small file can be edited twice within one tick of the clock.
        digest = _digest if status.st_size > 2**20 else _digest.__wrapped__
        return digest(path, status.st_size, status.st_mtime_ns)
    except OSError:
        return ""


@lru_cache
def _digest(path: Path, size: int, modified: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := getattr(_watching, "opened", None)) is not None:
            name, _, flags = arguments
            if not isinstance(name, int):
                name = str(Path(os.fsdecode(name)).absolute())
                opened[name] = opened.get(name) or bool(flags & (os.O_WRONLY | os.O_RDWR))

    sys.addaudithook(hook)
