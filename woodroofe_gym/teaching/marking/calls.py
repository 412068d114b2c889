"""Finds the calls of `woodroofe_gym.hand_in` in a hand-in's source, without running it."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass

from woodroofe_gym.teaching.marking.source import COMPREHENSIONS, Source

_LOOPS = (ast.For, ast.While, *COMPREHENSIONS)
# This finds a call in code that cannot be parsed.
SEEMS_A_CALL = re.compile(r"^[^#\n\"']*\bhand_in\(", re.M)


@dataclass(frozen=True)
class Calls:
    count: int = 0
    may_repeat: bool = False  # One of them stands in a loop, or in a function that is used again.
    unreached: bool = False  # The file has calls, and none is counted since none ever runs.

    @property
    def are_several(self) -> bool:
        return self.count > 1 or self.may_repeat


NO_CALLS, UNREACHED = Calls(), Calls(unreached=True)


def calls_in(python: Iterable[str]) -> Calls:
    """Count the calls in a file's text, or in the translated cells of a notebook."""
    source = Source(python)
    if calls := calls_that_may_run(source):
        return Calls(len(calls), _may_repeat(calls, source))
    return UNREACHED if source.calls_of_our("hand_in") else NO_CALLS


def calls_that_may_run(source: Source) -> list[ast.Call]:
    """List the calls of `hand_in`, but for those in a function that nothing mentions."""
    calls = source.calls_of_our("hand_in")
    return [call for call in calls if not _is_unused(source.scope_of(call), source)]


def _is_unused(scope: ast.AST | None, source: Source) -> bool:
    # A method or a decorated function may be called by a library, and any function by its name.
    if not isinstance(scope, ast.FunctionDef) or scope.decorator_list or source.scope_of(scope):
        return False
    texts = (node.value for node in source.nodes if isinstance(node, ast.Constant))
    return not source.uses(scope.name) and scope.name not in texts


def _may_repeat(calls: list[ast.Call], source: Source) -> bool:
    """Climb from each call through the functions that lead to it, and look for a repetition."""
    waiting: list[ast.AST] = [*calls]
    seen = set()
    while waiting:
        parent = source.parents.get(waiting.pop())
        if parent is None or parent in seen:
            continue
        seen.add(parent)
        if isinstance(parent, _LOOPS):
            return True
        if isinstance(parent, ast.FunctionDef):
            uses = source.calls_of(parent.name)
            if len(uses) > 1:
                return True
            waiting += uses
        else:
            waiting.append(parent)
    return False
