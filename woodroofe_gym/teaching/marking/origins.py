"""Traces an expression of a hand-in back to the agents that it may stand for, without running it.

The trace only decides whether a mark is flagged. It never chooses the agent.
"""

import ast
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from woodroofe_gym.teaching.marking.source import Source, argument_of
from woodroofe_gym.utils.paths import OUR_PACKAGES

_DEFINE_NO_STUDENTS_AGENT = {*OUR_PACKAGES, *sys.stdlib_module_names, "numpy"}
_AGENT_METHODS = {"act", "predict", "__call__"}
_POLICY_KEYWORDS = {"Frozen": "policy", "Loop": "play"}


@dataclass(frozen=True)
class Origin:
    """A place that names a student's class or policy."""

    module: str  # The file that defines it, without a suffix.
    name: str
    node: ast.expr
    definition: ast.AST

    @property
    def kind(self) -> tuple[str, str]:
        return self.module, self.name


def origins_of(expressions: Iterable[ast.expr], source: Source) -> list[Origin]:
    """Follow variables, loops, containers and functions back to classes and policies."""
    # Within a Frozen or a Loop, a function is itself the agent. Elsewhere it builds one.
    waiting = [(each, False) for each in expressions]
    found, seen = [], set(waiting)
    while waiting:
        node, is_policy = waiting.pop(0)
        if origin := _origin_at(node, source, is_policy):
            found.append(origin)
            continue
        is_policy = is_policy or bool(_policy_given_by(node))
        steps = [(each, is_policy) for each in _sources_of(node, source)]
        waiting += [step for step in steps if step not in seen]
        seen.update(steps)
    return found


def _origin_at(node: ast.expr, source: Source, is_policy: bool) -> Origin | None:
    """Return the class or the policy that `node` names or calls, if it is the student's."""
    named = node.func if isinstance(node, ast.Call) else node
    first, *attributes = ast.unparse(named).split(".")
    root = next((each for each in ast.walk(named) if isinstance(each, ast.Name)), None)
    if isinstance(node, ast.Lambda) and is_policy:
        return Origin(source.module, "lambda", node, node)
    if root is None or root.id != first:
        return None
    if not source.bindings(root) and root.id[0].isupper():
        return _imported_with_a_star(node, root.id, source)
    for binding in reversed(source.bindings(root)):
        is_function = isinstance(binding, ast.FunctionDef) and is_policy and node is root
        if is_function or _may_be_an_agents_class(binding):
            return Origin(source.module, root.id, node, binding)
        if isinstance(binding, ast.alias):
            return _imported(node, [*_imported_path(binding, source), *attributes], binding)
    return None


def _imported(node: ast.expr, path: list[str], alias: ast.alias) -> Origin | None:
    """Return the class or the object at the end of `path`, such as mine.Agent.load."""
    classes = [place for place, part in enumerate(path) if part[:1].isupper()]
    place = classes[-1] if classes else len(path) - 1
    # An imported function, such as train or tqdm, may only pass its arguments on.
    passes_on = not classes and isinstance(node, ast.Call) and node.args
    if path[0] in _DEFINE_NO_STUDENTS_AGENT or place == 0 or passes_on:
        return None
    return Origin(path[place - 1], path[place], node, alias)


def _imported_with_a_star(node: ast.expr, name: str, source: Source) -> Origin | None:
    """Return the class `name`, unless a star may have imported it from one of our packages."""
    stars = [each for each in source.nodes if isinstance(each, ast.alias) and each.name == "*"]
    found = [_imported(node, [*_imported_path(each, source)[:-1], name], each) for each in stars]
    return found[-1] if found and all(found) else None


def _may_be_an_agents_class(binding: ast.AST) -> bool:
    if not isinstance(binding, ast.ClassDef):
        return False
    methods = {each.name for each in binding.body if isinstance(each, ast.FunctionDef)}
    return bool(binding.bases or methods & _AGENT_METHODS)


def _imported_path(alias: ast.alias, source: Source) -> list[str]:
    statement = source.parents[alias]
    if isinstance(statement, ast.ImportFrom):
        return f"{statement.module}.{alias.name}".split(".")
    return alias.name.split(".") if alias.asname else alias.name.split(".")[:1]


def _policy_given_by(node: ast.expr) -> list[ast.expr]:
    """Return the first argument of `node`, if it is a call of `Frozen` or of `Loop`."""
    if not isinstance(node, ast.Call):
        return []
    keyword = _POLICY_KEYWORDS.get(ast.unparse(node.func).rpartition(".")[2])
    return argument_of(node, 0, keyword) if keyword else []


def _sources_of(node: ast.expr, source: Source) -> list[ast.expr]:
    """List the expressions from which `node` may get its value."""
    match node:
        case ast.Name():
            return [value for each in source.bindings(node) for value in _values_of(each, source)]
        case ast.Call(func=ast.Name() as function) if _is_own_function(function, source):
            return [value for each in source.bindings(function) for value in _returned_by(each)]
        case ast.Call():
            return _policy_given_by(node) or [node.func, *node.args]
        case ast.List() | ast.Tuple() | ast.Set():
            return node.elts
        case ast.Dict():
            return node.values
        case ast.ListComp() | ast.SetComp() | ast.GeneratorExp():
            return [node.elt]
        case ast.Attribute() | ast.Subscript() | ast.Starred() | ast.DictComp() | ast.NamedExpr():
            return [node.value]
        case ast.IfExp():
            return [node.body, node.orelse]
        case ast.Lambda():
            return [node.body]
    return []


def _is_own_function(name: ast.Name, source: Source) -> bool:
    return any(isinstance(each, ast.FunctionDef) for each in source.bindings(name))


def _returned_by(function: ast.AST) -> list[ast.expr]:
    returns = (node for node in ast.walk(function) if isinstance(node, ast.Return))
    return [each.value for each in returns if each.value]


def _values_of(binding: ast.AST, source: Source) -> Iterator[ast.expr]:
    """Yield what a function returns, a parameter is given, or a variable is set to."""
    if isinstance(binding, ast.FunctionDef):
        yield from _returned_by(binding)
    elif isinstance(binding, ast.arg):
        function = source.scope_of(binding)
        if isinstance(function, ast.FunctionDef) and binding in function.args.args:
            for call in source.calls_of(function.name):
                yield from argument_of(call, function.args.args.index(binding), binding.arg)
    elif isinstance(binding, ast.Name):
        holders = source.ancestors(binding)
        holder = next(each for each in holders if not isinstance(each, ast.Tuple | ast.List))
        if isinstance(holder, ast.For | ast.comprehension):
            yield holder.iter
        elif isinstance(holder, ast.Assign | ast.AnnAssign | ast.NamedExpr) and holder.value:
            yield holder.value
