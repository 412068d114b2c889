"""An agent's failure, as a value that can be reported while the other agents go on."""

import difflib
import inspect
import re
import traceback
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from woodroofe_gym.core.dynamics import ActionError
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.child import ChildDiedError, without_scratch
from woodroofe_gym.utils.paths import is_users_file

# An agent that calls sys.exit() fails too, but Ctrl-C stops everything.
AGENT_ERRORS = (Exception, SystemExit)
_LONGEST_CAUSE, _LONGEST_TRACEBACK = 700, 10_000


@dataclass(frozen=True)
class Failure:
    where: str
    cause: str
    traceback: str = ""
    first_run: int = -1
    timed_out: bool = False

    @classmethod
    def of(
        cls, error: BaseException, where: str, first_run: int = -1, agent: object = None
    ) -> "Failure":
        told = traceback.TracebackException.from_exception(error)
        said = error.msg if isinstance(error, SyntaxError) else str(told)  # Its place follows.
        named = said if type(error) is SettingError else f"{type(error).__name__}: {said}"
        cause = _printable(" ".join(named.split()), _LONGEST_CAUSE)
        text = _printable("".join(told.format()), _LONGEST_TRACEBACK)
        return cls(where, cause + _place(_lines_of(error, agent)), text, first_run)

    @classmethod
    def in_play(
        cls, error: BaseException, runs: Sequence[int], steps_done: int, agent: object = None
    ) -> "Failure":
        if isinstance(error, ActionError) and error.index is not None:
            runs = runs[error.index : error.index + 1]
        return cls.of(error, f"{runs_name(runs)}, step {steps_done + 1}", runs[0], agent)

    @classmethod
    def of_process(cls, death: ChildDiedError, where: str, time_limit: float | None) -> "Failure":
        cause = out_of_time(time_limit) if death.timed_out else str(death)
        lines = re.findall(r'File "(.*)", line (\d+)', death.stacks)
        stacks = _printable(death.stacks, _LONGEST_TRACEBACK)
        return cls(where, cause + _place(lines), stacks, timed_out=death.timed_out)

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}"


def lacking_method(agent: object) -> str | None:
    """What an agent or its class must define, if it lacks `act` or `update`."""
    kind = agent if inspect.isclass(agent) else type(agent)
    calls = {"act": "self, observation", "update": "self, observation, action, reward"}
    for method, parameters in calls.items():
        if not hasattr(agent, method):
            own = [name for name in dir(kind) if name not in calls and name[:2] != "__"]
            near = difflib.get_close_matches(method, own, 1) or [
                name for name in own if method in name.lower()
            ]
            fix = f"rename {near[0]} to {method}" if near else f"add def {method}({parameters})"
            return f"an agent needs act and update, and {kind.__name__} has no {method}: {fix}"
    return None


def check_that_it_ran(method: str, returned: object) -> None:
    """Refuse what a call returns in place of running its body: a coroutine or a generator."""
    if inspect.iscoroutine(returned):
        returned.close()  # Or Python would warn of it as well.
        cause = "a coroutine, and nothing awaits it: write def in place of async def"
    elif inspect.isgenerator(returned) or inspect.isasyncgen(returned):
        cause = "a generator, and nothing iterates over it: remove the yield"
    else:
        return
    raise SettingError(f"{method} never runs, since it is {cause}")


def runs_name(runs: Sequence[int]) -> str:
    if len(runs) == 1:
        return f"run {runs[0]}"
    some = "" if max(runs) - min(runs) < len(runs) else "some of "
    return f"{some}runs {min(runs)} to {max(runs)}"


def out_of_time(time_limit: float | None) -> str:
    return f"it ran past the time limit of {time_limit:g} s"


def _lines_of(error: BaseException, agent: object) -> Iterator[tuple[str, object]]:
    """Files and lines that may be to blame, the likeliest first."""
    if isinstance(error, SyntaxError) and error.filename:
        yield error.filename, error.lineno
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        yield frame.f_code.co_filename, line
    if code := getattr(getattr(type(agent), "act", None), "__code__", None):  # A bad action.
        yield code.co_filename, code.co_firstlineno
    if isinstance(agent, type):  # A class that lacks a method.
        for method in filter(inspect.isfunction, vars(agent).values()):
            yield method.__code__.co_filename, method.__code__.co_firstlineno


def _place(lines: Iterable[tuple[str, object]]) -> str:
    for file, line in lines:
        if is_users_file(path := Path(file)):
            near = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
            return _printable(f" ({near}, line {line})", _LONGEST_CAUSE)
    return ""


def _printable(text: str, longest: int) -> str:
    def shortened(text: str) -> str:
        return f"{text[: longest // 2]} ... {text[-longest // 2 :]}" if text[longest:] else text

    text = shortened(without_scratch(text))
    escaped = (c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    return shortened("".join(escaped))
