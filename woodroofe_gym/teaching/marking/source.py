"""The parsed code of one file of a hand-in, and what each name in it stands for."""

import ast
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator

PACKAGE = "woodroofe_gym"
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef, *COMPREHENSIONS)


class Source:
    """A script, or the translated cells of a notebook. Nothing here runs them."""

    def __init__(self, python: Iterable[str], module: str = "") -> None:
        self.module = module  # The name by which the student's other files import it.
        with warnings.catch_warnings(action="ignore"):  # Python warns when the code runs.
            trees = [ast.parse(text) for text in python]
        self._cell_of = {node: n for n, tree in enumerate(trees) for node in ast.walk(tree)}
        self.nodes = sorted(self._cell_of, key=self.position)
        self.parents = {child: node for node in self.nodes for child in ast.iter_child_nodes(node)}
        self._bindings: dict[tuple[ast.AST | None, str], list[ast.AST]] = defaultdict(list)
        for node in self.nodes:
            if name := _name_bound_by(node):
                self._bindings[self.scope_of(node), name].append(node)

    def position(self, node: ast.AST) -> tuple[int, int, int]:
        """Return a key that sorts nodes from the top of the file to its end."""
        return self._cell_of[node], getattr(node, "lineno", 0), getattr(node, "col_offset", 0)

    def ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        """Yield the nodes that hold `node`, the nearest first."""
        while node in self.parents:
            node = self.parents[node]
            yield node

    def scope_of(self, node: ast.AST) -> ast.AST | None:
        """Return the function, class or comprehension that holds `node`, if there is one."""
        return next((each for each in self.ancestors(node) if isinstance(each, _SCOPES)), None)

    def bindings(self, name: ast.Name) -> list[ast.AST]:
        """List the definitions, assignments, imports and parameters that give `name` a value."""
        for scope in (*self.ancestors(name), None):
            if found := self._bindings.get((scope, name.id)):
                return found
        return []

    def uses(self, name: str) -> list[ast.Name]:
        """List the places that read `name`."""
        names = (node for node in self.nodes if isinstance(node, ast.Name))
        return [each for each in names if each.id == name and isinstance(each.ctx, ast.Load)]

    def calls_of(self, *names: str) -> list[ast.Call]:
        """List the calls of the functions that are spelled as one of `names`."""
        calls = (node for node in self.nodes if isinstance(node, ast.Call))
        return [call for call in calls if ast.unparse(call.func) in names]

    def calls_of_our(self, function: str) -> list[ast.Call]:
        """List the calls of a function of this package. A student's own may have the same name."""
        names = {f"{PACKAGE}.{function}"}
        for node in self.nodes:
            if isinstance(node, ast.Import):
                aliases = [each.asname for each in node.names if each.name == PACKAGE]
                names.update(f"{alias}.{function}" for alias in aliases if alias)
            elif isinstance(node, ast.ImportFrom) and node.module == PACKAGE:
                imported = {each.name: each.asname for each in node.names}
                if function in imported:
                    names.add(imported[function] or function)
                elif "*" in imported and not self._defines_function(function):
                    names.add(function)
        return self.calls_of(*names)

    def _defines_function(self, name: str) -> bool:
        return any(isinstance(node, ast.FunctionDef) and node.name == name for node in self.nodes)


def argument_of(call: ast.Call, place: int, keyword: str) -> list[ast.expr]:
    """Return the argument that a call gives by its place or its keyword, in a list if any."""
    by_keyword = [each.value for each in call.keywords if each.arg == keyword]
    return by_keyword or call.args[place : place + 1]


def _name_bound_by(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
            return name
        case ast.ClassDef(name=name) | ast.FunctionDef(name=name):
            return name
        case ast.alias(name=name, asname=alias):
            return alias or name.partition(".")[0]
    return None
