"""Keeps an agent's process alive between its jobs, so that its file is not run again for each."""

import atexit
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from woodroofe_gym.utils.child import Child

_IDLE_SECONDS = 3.0
_idle: dict[tuple[int, str], tuple[Child, threading.Timer]] = {}  # By thread and entry.
_lock = threading.Lock()


@contextmanager
def process_of(token: str, log: Path | None) -> Iterator[Child]:
    """A process that has run nothing but this entry. It is ended if anything goes wrong."""
    key = threading.get_ident(), token
    child = _take(key)
    for other in [each for each in list(_idle) if each[0] == key[0]]:
        _close(other)
    child = child or Child(log)
    try:
        yield child
    except BaseException:
        child.close()
        raise
    timer = threading.Timer(_IDLE_SECONDS, _close, [key])
    timer.daemon = True
    with _lock:
        _idle[key] = child, timer
    timer.start()


@atexit.register
def close_idle_processes() -> None:
    for key in list(_idle):
        _close(key)


def _take(key: tuple[int, str]) -> Child | None:
    with _lock:
        if key not in _idle:
            return None
        child, timer = _idle.pop(key)
    timer.cancel()
    return child


def _close(key: tuple[int, str]) -> None:
    if child := _take(key):
        child.close()
