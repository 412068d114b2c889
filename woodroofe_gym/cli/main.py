"""Runs a command, and turns each error that a user can cause into one line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

import typer

from woodroofe_gym.cli.commands import app
from woodroofe_gym.utils.checks import AgentFailedWarning, SettingError, WorkerError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, 1 if work failed, 2 for bad input, or 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AgentFailedWarning)  # Commands print these themselves.
            warnings.showwarning = lambda message, *_, **__: _say(message)
            status = app(arguments, prog_name="woodroofe", standalone_mode=False) or 0
    except SettingError as error:
        return _fail(error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, 1)
    except (WorkerError, MemoryError) as error:
        return _fail(str(error) or "out of memory", 1)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        # Usage errors. Their class is Click's or Typer's own, depending on the version of Typer.
        if not hasattr(error, "format_message"):
            raise
        return _fail(error.format_message(), 2)
    if status == 130:
        return _fail("interrupted; the work goes on from here if you run it again", 130)
    return int(status)


def _fail(cause: object, status: int) -> int:
    _say(cause)
    return status


def _say(message: object) -> None:
    print(f"woodroofe: {' '.join(str(message).splitlines())}", file=sys.stderr)
