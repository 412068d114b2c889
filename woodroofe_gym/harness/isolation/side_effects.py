"""Runs a user's code for a check of ours, without leaving a trace of that run."""

import contextlib
import functools
import io
import logging
import os
import queue
import socket
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from types import CellType, FunctionType
from typing import Any

import numpy as np

from woodroofe_gym.harness.isolation.object_graph import (
    is_instance,
    is_users_definition,
    reachable,
)
from woodroofe_gym.harness.isolation.randomness import is_generator, isolated

# Python's audit events for actions that have an effect outside the process.
_OUTWARD = {
    *("os.mkdir", "os.remove", "os.rename", "os.rmdir", "os.truncate", "os.link", "os.symlink"),
    *("os.system", "os.posix_spawn", "os.fork", "subprocess.Popen", "sqlite3.connect"),
    *("socket.connect", "socket.sendto", "socket.sendmsg"),
}
_in_check = threading.local()


@contextlib.contextmanager
def contained(code: object, unused: object = None) -> Iterator[None]:
    """Silence `code`, keep it from writing, and afterwards restore every object that it can reach.

    We cannot restore what an installed library keeps in its own modules, such as a connection to
    a dashboard.

    Args:
        code: The user's object or function that is about to run.
        unused: An object that the check will not call, so its open files are allowed.

    Raises:
        PermissionError: If `code` can reach a writable file, a socket, a queue or a database
            connection, or tries to open one.
    """
    things = list(reachable(code))
    harmless = {id(each) for each in reachable([unused, sys.stdout, sys.stderr])}
    for thing in things:
        if _is_outlet(thing) and id(thing) not in harmless:
            raise PermissionError(f"a check must not write to their {type(thing).__name__}")
    _watch_events()
    with contextlib.ExitStack() as stack:
        for thing in things:
            if restore := _restorer(thing):
                stack.callback(restore)
        stack.enter_context(isolated([each for each in things if is_generator(each)]))
        stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        stack.callback(setattr, _in_check, "thread", False)
        _in_check.thread = True
        yield


def _is_outlet(thing: Any) -> bool:
    """Tell whether an object sends data out of this thread, where we cannot take it back."""
    if issubclass(type(thing), io.IOBase):
        return not thing.closed and thing.writable()
    return (
        issubclass(type(thing), socket.socket | queue.Queue | queue.SimpleQueue)
        or is_instance(thing, "multiprocessing.connection", "_ConnectionBase")
        or is_instance(thing, "sqlite3", "Connection")
    )


@functools.cache  # A hook cannot be removed, so it is added once.
def _watch_events() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if not getattr(_in_check, "thread", False):
            return
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            raise PermissionError(f"a check must not write to {arguments[0]}")
        if event in _OUTWARD:
            raise PermissionError(f"a check must not call {event}")

    sys.addaudithook(hook)


def _restorer(thing: Any) -> Callable[[], object] | None:
    """Return a function that restores an object's present contents, or None if it needs none."""
    kind = type(thing)
    if issubclass(kind, dict):
        return functools.partial(_restore_dict, thing, dict(thing))
    if issubclass(kind, list | deque | set):
        return functools.partial(_restore_items, thing, list(thing))
    if issubclass(kind, np.ndarray) and thing.flags.writeable:
        return functools.partial(np.copyto, thing, thing.copy())
    if kind is CellType and thing != CellType():  # An empty cell has nothing to restore.
        return functools.partial(setattr, thing, "cell_contents", thing.cell_contents)
    if kind is FunctionType and is_users_definition(thing):
        return functools.partial(_restore_dict, thing.__globals__, dict(thing.__globals__))
    is_users = is_users_definition(thing if issubclass(kind, type) else kind)
    if is_users and hasattr(thing, "__dict__"):
        return functools.partial(_restore_attributes, thing, dict(vars(thing)))
    return None


def _restore_dict(thing: dict[Any, Any], before: dict[Any, Any]) -> None:
    for key in thing.keys() - before.keys():
        del thing[key]
    for key, value in before.items():
        if key not in thing or thing[key] is not value:
            thing[key] = value


def _restore_items(thing: Any, before: list[Any]) -> None:
    if list(map(id, thing)) != list(map(id, before)):
        thing.clear()
        (thing.update if isinstance(thing, set) else thing.extend)(before)


def _restore_attributes(thing: Any, before: dict[str, Any]) -> None:
    for name in vars(thing).keys() - before.keys():
        delattr(thing, name)
    for name, value in before.items():
        if name not in vars(thing) or vars(thing)[name] is not value:
            setattr(thing, name, value)
