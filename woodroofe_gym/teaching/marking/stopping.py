"""Runs a hand-in up to its call of `hand_in`, and holds it there while its agent plays.

The hand-in gets a thread that never returns from the call. An exception would not do: it would
run the student's `except`, `finally` and `with` blocks, which may change the agent.
"""

import ast
import inspect
import linecache
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from woodroofe_gym.harness.isolation.randomness import has_gradients, seeded, set_gradients
from woodroofe_gym.harness.loading.entries import label_agents
from woodroofe_gym.utils.checks import SettingError

_LONGEST_EXPRESSION = 80
NOT_REACHED = "it ended before it reached its call of hand_in"


@dataclass(frozen=True)
class Call:
    """What the student's call was given, and where it stands."""

    agent: Any
    env: str
    frame: FrameType

    @property
    def place(self) -> str:
        file = self.frame.f_code.co_filename
        if file.startswith("<"):  # IPython gives such a cell no name.
            return "a timed cell"
        return f"{Path(file).name}, line {self.frame.f_lineno}"

    @property
    def class_name(self) -> str:
        return (self.agent if inspect.isclass(self.agent) else type(self.agent)).__name__

    def labelled_agent(self) -> tuple[str, Any]:
        """Return the one agent, with the words in which the student gave it."""
        (label, agent), *others = label_agents([self.agent])
        if others:
            raise SettingError("hand_in takes one agent")
        return self._expression() or label, agent

    def _expression(self) -> str | None:
        """Return the agent as the student wrote it, such as `Agent(cut=0.1)`, if that is known."""
        code = self.frame.f_code
        _, last_line, _, last_column = list(code.co_positions())[self.frame.f_lasti // 2]
        try:
            tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        except (SyntaxError, ValueError):
            return None
        for node in ast.walk(tree):
            if not isinstance(node, ast.Call):
                continue
            given = node.args or [each.value for each in node.keywords if each.arg == "agent"]
            if given and (node.end_lineno, node.end_col_offset) == (last_line, last_column):
                return ast.unparse(given[0])[:_LONGEST_EXPRESSION]
        return None


class _Run(threading.Thread):
    def __init__(self, module: ModuleType, run_file: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self.module = module
        self.outcome: queue.Queue[Call | BaseException] = queue.Queue()
        self.gradients = True  # Whether torch recorded them in this thread, at the call.
        self._run_file = run_file

    def run(self) -> None:
        try:
            with seeded():  # The seeding of another thread does not reach this one.
                self._run_file()
        except SystemExit as error:
            self.outcome.put(error if error.code else SettingError(NOT_REACHED))
        except BaseException as error:
            self.outcome.put(error)
        else:
            self.outcome.put(SettingError(NOT_REACHED))


def run_to_the_call(module: ModuleType, run_file: Callable[[], None]) -> Call:
    """Run a file until the code of `module` calls `hand_in`, or raise what it raises before."""
    run = _Run(module, run_file)
    run.start()
    outcome = run.outcome.get()
    if isinstance(outcome, BaseException):
        raise outcome
    set_gradients(
        run.gradients
    )  # Each thread has its own setting, and the agent plays in this one.
    return outcome


def stop_if_marking(call: Call) -> None:
    """Hold the thread for ever, if the call is in the file that is being marked."""
    run = threading.current_thread()
    if isinstance(run, _Run) and call.frame.f_globals is vars(run.module):
        run.gradients = has_gradients()
        run.outcome.put(call)
        threading.Event().wait()
