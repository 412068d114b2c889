"""An agent's failure, as a value that can be reported while the other agents go on."""

import traceback
from dataclasses import dataclass

from woodroofe_gym.core.actions import ActionError

# An agent that calls sys.exit() fails too, but Ctrl-C stops everything.
AGENT_ERRORS = (Exception, SystemExit)


@dataclass(frozen=True)
class Failure:
    where: str
    cause: str
    traceback: str
    first_run: int = -1

    @classmethod
    def of(cls, error: BaseException, where: str, first_run: int = -1) -> "Failure":
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        return cls(where, cause, "".join(traceback.format_exception(error)), first_run)

    @classmethod
    def in_play(
        cls, error: BaseException, runs: range, steps_done: int, agent: object = None
    ) -> "Failure":
        if isinstance(error, ActionError) and error.index is not None:
            runs = runs[error.index : error.index + 1]
        which = f"run {runs[0]}" if len(runs) == 1 else f"runs {runs[0]} to {runs[-1]}"
        return cls.of(error, f"{which}, step {steps_done + 1}", runs[0])

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}"
