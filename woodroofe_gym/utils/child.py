"""Calls functions in a Python process of their own, which may hang or die without harming this one.

`multiprocessing` cannot do this from a Dask worker, which is a daemon, and runs a user's script
again on Windows and macOS.
"""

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
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO, Any, Self, TypeVar

import cloudpickle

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


class ChildDiedError(Exception):
    """`stacks` is faulthandler's account of where the process was, innermost call first."""

    def __init__(self, status: int, stacks: str) -> None:
        how = (signal.strsignal(-status) if status < 0 else None) or f"exit status {status}"
        super().__init__(f"its process died ({how})")
        self.stacks, self.timed_out = stacks, stacks.startswith("Timeout")


class Child:
    """The process ends when it is closed, and also when this one ends in any way.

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
        """Returns or raises what `function` does. After `seconds` the process is ended."""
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
        self._process.kill()
        self._process.wait()
        self._logger.join(1)  # No longer, since a process that it started may hold the pipe.
        with contextlib.suppress(OSError):
            self._requests.close()
        shutil.rmtree(self._folder, ignore_errors=True)


@cache
def scratch_folder() -> Path:
    """In a child, a folder that is removed when it ends."""
    return Path(sys.argv[1])


def is_scratch(path: Path) -> bool:
    return any(part.startswith(_PREFIX) for part in path.parts)


def without_scratch(text: str) -> str:
    """Paths in a child's copy of a folder are given from that folder."""
    return re.sub(rf"(?<![^\s\"'(])[^\s\"'(]*{_PREFIX}\w+[/\\]+home[/\\]+", "", text)


def serve() -> None:
    """The child's side. What the functions print goes to standard error, and they get no input."""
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


def _keep(printed: io.BufferedReader | None, log: Path | None) -> None:
    """It reads on once the log is full, so that the child is never held up."""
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
    """A pipe closes when the other process dies, on every system."""
    messages: queue.Queue[Any] = queue.Queue()

    def read() -> None:
        with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(pipe))
        on_end()

    threading.Thread(target=read, daemon=True).start()
    return messages
