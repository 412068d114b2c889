"""Finds the calls of `woodroofe_gym.hand_in` in a hand-in's source, without running it."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass

_PACKAGE, _FUNCTION = "woodroofe_gym", "hand_in"
_LOOPS = (ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# For code that cannot be parsed.
SEEMS_A_CALL = re.compile(rf"^[^#\n\"']*\b{_FUNCTION}\(", re.M)


@dataclass(frozen=True)
class Calls:
    count: int = 0
    may_repeat: bool = False  # One of them stands in a loop, or in a function that is used again.


NO_CALLS = Calls()


def calls_in(python: Iterable[str]) -> Calls:
    """Count the calls in a file's text, or in the translated cells of a notebook."""
    trees = [ast.parse(text) for text in python]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    calls = _calls_of(_names_for_the_function(nodes), nodes)
    return Calls(len(calls), _may_repeat(calls, nodes))


def _names_for_the_function(nodes: list[ast.AST]) -> set[str]:
    """Follow the imports, since a student's own function may be called hand_in too."""
    names = {f"{_PACKAGE}.{_FUNCTION}"}
    for node in nodes:
        if isinstance(node, ast.Import):
            aliases = [each.asname for each in node.names if each.name == _PACKAGE]
            names.update(f"{alias}.{_FUNCTION}" for alias in aliases if alias)
        elif isinstance(node, ast.ImportFrom) and node.module == _PACKAGE:
            imported = {each.name: each.asname for each in node.names}
            if _FUNCTION in imported:
                names.add(imported[_FUNCTION] or _FUNCTION)
            elif "*" in imported and _FUNCTION not in _functions_in(nodes):
                names.add(_FUNCTION)
    return names


def _functions_in(nodes: list[ast.AST]) -> set[str]:
    return {node.name for node in nodes if isinstance(node, ast.FunctionDef)}


def _calls_of(names: set[str], nodes: list[ast.AST]) -> list[ast.Call]:
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    return [call for call in calls if ast.unparse(call.func) in names]


def _may_repeat(calls: list[ast.Call], nodes: list[ast.AST]) -> bool:
    """Climb from each call through the functions that lead to it."""
    parents = {child: node for node in nodes for child in ast.iter_child_nodes(node)}
    waiting: list[ast.AST] = [*calls]
    seen = set()
    while waiting:
        parent = parents.get(waiting.pop())
        if parent is None or parent in seen:
            continue
        seen.add(parent)
        if isinstance(parent, _LOOPS):
            return True
        if isinstance(parent, ast.FunctionDef):
            uses = _calls_of({parent.name}, nodes)
            if len(uses) > 1:
                return True
            waiting += uses
        else:
            waiting.append(parent)
    return False
