"""Calls functions in a Python process of their own, which may hang or die without harming this one.

`multiprocessing` cannot do this from a Dask worker, which is a daemon, and runs a user's script
again on Windows and macOS.
"""

import atexit
import contextlib
import faulthandler
import io
import os
import pickle
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any, Self, TypeVar

import cloudpickle
import psutil

T = TypeVar("T")
MAX_LOG_BYTES = 100_000
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_VARIABLES = ONE_THREAD | {
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",  # Or what it printed last would die with it.
    "MPLBACKEND": "Agg",
}
_START = "import sys; sys.path[:] = sys.argv[2:]; import woodroofe_gym.utils.child as c; c.serve()"
_PREFIX = "woodroofe-process-"
_IDLE_SECONDS = 3.0
_idle: "dict[tuple[int, str], tuple[Child, threading.Timer]]" = {}  # By thread and entry.
_lock = threading.Lock()


class ChildDiedError(Exception):
    """`stacks` is faulthandler's account of where the process was, innermost call first."""

    def __init__(self, status: int, stacks: str) -> None:
        how = (signal.strsignal(-status) if status < 0 else None) or f"exit status {status}"
        super().__init__(f"its process died ({how})")
        self.stacks, self.timed_out = stacks, stacks.startswith("Timeout")


class Child:
    """A process that ends, with all that it started, when it is closed or this one ends.

    What it prints goes to standard error, or is added to `log` until that is full.
    """

    def __init__(self, log: Path | None = None) -> None:
        self._folder = tempfile.mkdtemp(prefix=_PREFIX)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, self._folder, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE if log else None,
            env=os.environ | _VARIABLES | ({"PYTHONIOENCODING": "utf-8"} if log else {}),
            start_new_session=True,  # So that its descendants can be found once it has died.
        )
        self._logger = threading.Thread(target=_keep, args=(self._process.stderr, log), daemon=True)
        self._logger.start()
        assert self._process.stdin
        assert self._process.stdout
        self._requests = self._process.stdin
        self._replies = _messages(self._process.stdout, lambda: None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def call(self, function: Callable[[], T], seconds: float | None = None) -> T:
        """Call a function in the process, which is ended after `seconds`."""
        with contextlib.suppress(OSError):  # A process that has died is found below.
            _send(self._requests, (function, seconds))
        while self._process.poll() is None or not self._replies.empty():
            with contextlib.suppress(queue.Empty):
                raised, value = pickle.loads(self._replies.get(timeout=0.1))
                if raised:
                    raise value
                result: T = value
                return result
        stacks = Path(self._folder, "stacks")
        text = stacks.read_text(errors="replace") if stacks.exists() else ""
        raise ChildDiedError(self._process.returncode, text)

    def close(self) -> None:
        if self._requests.closed:
            return
        _kill_descendants(self._process.pid, is_alive=self._process.poll() is None)
        self._process.kill()
        self._process.wait()
        self._logger.join(1)
        with contextlib.suppress(OSError):
            self._requests.close()
        shutil.rmtree(self._folder, ignore_errors=True)


@cache
def scratch_folder() -> Path:
    """Return, within a child, a folder that is removed when it ends."""
    return Path(sys.argv[1])


def without_scratch(text: str) -> str:
    """Shorten the paths in a child's copy of a folder, to start from that folder."""
    return re.sub(rf"(?<![^\s\"'(])[^\s\"'(]*{_PREFIX}\w+[/\\]+home[/\\]+", "", text)


def serve() -> None:
    """Answer the parent's calls. What they print goes to standard error, and they get no input."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe's encoding may lack a character.
        sys.stdout.reconfigure(errors="backslashreplace")
    stacks = (scratch_folder() / "stacks").open("w", errors="backslashreplace")
    faulthandler.enable(stacks, all_threads=False)

    def exit_with_parent() -> None:
        shutil.rmtree(scratch_folder(), ignore_errors=True)
        _kill_descendants(os.getpid(), is_alive=True)
        os._exit(0)

    messages = _messages(requests, exit_with_parent)
    while True:
        try:
            function, seconds = pickle.loads(messages.get())
            if seconds is not None:
                faulthandler.dump_traceback_later(max(seconds, 1e-3), file=stacks, exit=True)
            reply = False, function()
        except Exception as error:
            reply = True, error
        except BaseException as error:
            print(*traceback.format_tb(error.__traceback__)[::-1], file=stacks, flush=True)
            os._exit(1)
        faulthandler.cancel_dump_traceback_later()
        _send(replies, reply)


def _kill_descendants(pid: int, is_alive: bool) -> None:
    """Kill a child's own children, and where there are process groups its whole group."""
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in psutil.Process(pid).children(recursive=True) if is_alive else []:
            with contextlib.suppress(psutil.Error):
                process.kill()
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):  # The group is empty.
            os.killpg(pid, signal.SIGKILL)


def _keep(printed: io.BufferedReader | None, log: Path | None) -> None:
    """Log what a child prints, and read on once the log is full, so that it is never held up."""
    if printed is None or log is None:
        return
    with printed:
        while piece := printed.read1():
            room = MAX_LOG_BYTES - (log.stat().st_size if log.exists() else 0)
            if room > 0:
                log.parent.mkdir(exist_ok=True)
                with log.open("ab") as file:
                    file.write(piece[:room] + (b"\n[cut short]\n" if len(piece) >= room else b""))


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(cloudpickle.dumps(message), pipe)  # The outer pickle marks where it ends.
    pipe.flush()


def _messages(pipe: IO[bytes], on_end: Callable[[], None]) -> "queue.Queue[Any]":
    """Queue the messages of a pipe, which on every system closes when the other process dies."""
    messages: queue.Queue[Any] = queue.Queue()

    def read() -> None:
        with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(pipe))
        on_end()

    threading.Thread(target=read, daemon=True).start()
    return messages


@contextlib.contextmanager
def process_of(token: str, log: Path | None) -> Iterator[Child]:
    """Lend a process that has run nothing but this entry, and keep it a moment for its next job."""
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
