"""Says why a person should look at which agent a call of `hand_in` entered."""

import ast
from collections.abc import Iterator, Sequence

from woodroofe_gym.teaching.marking.origins import Origin, origins_of
from woodroofe_gym.teaching.marking.our_files import is_the_starters_agent
from woodroofe_gym.teaching.marking.source import Source, argument_of

GUESSED = "It makes no call of woodroofe_gym.hand_in, so its agent was guessed."
SEVERAL_CALLS = "It calls hand_in more than once."
SEVERAL_FILES = "Several files call hand_in, and only one should."
_MOST_NAMED = 5


def several_calls(name: str, place: str) -> str:
    """Say which of a file's calls counts."""
    return (
        f"{SEVERAL_CALLS} Only the first call counted, with {name} ({place}). Keep one call, and "
        "use woodroofe_gym.score for trials."
    )


def doubts_about(
    call: ast.Call, class_name: str, source: Source, other_files: Sequence[Source] = ()
) -> list[str]:
    """List the doubts about the one call of `source`, which gave an agent of that class."""
    try:
        return list(_doubts(call, class_name, source, other_files))
    except RecursionError:  # One student's code must not stop the marking of a class.
        return ["Its code is nested too deeply to be searched for other agents."]


def _doubts(
    call: ast.Call, class_name: str, source: Source, other_files: Sequence[Source]
) -> Iterator[str]:
    given = argument_of(call, 0, "agent")
    origins = origins_of(given, source)
    for name in dict.fromkeys(_defined_again(given, source)):
        yield (
            f"{name} is defined again below the call of hand_in, and only the one above counts. "
            "Move the call below the one to mark."
        )
    others = [
        text
        for file in (source, *other_files)
        for text in _others_scored(file, origins, source, class_name)
    ]
    if others:
        names = ", ".join(f"{each:.80}" for each in [*dict.fromkeys(others)][:_MOST_NAMED])
        yield (
            f"Scored, but not handed in: {names}. If another agent should be marked, name it in "
            "the call of hand_in."
        )


def _defined_again(given: list[ast.expr], source: Source) -> Iterator[str]:
    """Yield the names that are handed in, and that get another value once the call has run."""
    names = [node for each in given for node in ast.walk(each) if isinstance(node, ast.Name)]
    for name in names:
        # In Agent(rate), the rate is only a setting, which later trials may well change.
        if name not in given and not origins_of([name], source):
            continue
        bindings = source.bindings(name)
        is_local = bindings and source.scope_of(bindings[0])
        moment = source.position(name if is_local else _run_from(name, source))
        above = [each for each in bindings if source.position(each) < moment]
        imports = {_import_of(each, source) for each in above} - {None}
        below = [each for each in bindings[len(above) :] if _import_of(each, source) not in imports]
        if above and below:
            yield name.id


def _import_of(binding: ast.AST, source: Source) -> tuple[str, str] | None:
    """Describe an import, since to repeat one defines nothing new."""
    if not isinstance(binding, ast.alias):
        return None
    return getattr(source.parents[binding], "module", ""), binding.name


def _run_from(node: ast.AST, source: Source) -> ast.AST:
    """Find the place outside all functions from which `node` is run, such as a call of main."""
    seen = set()
    while (scope := source.scope_of(node)) and scope not in seen:
        seen.add(scope)
        outer = source.scope_of(scope)
        if not isinstance(scope, ast.FunctionDef) or isinstance(outer, ast.ClassDef):
            node = scope
        elif uses := source.uses(scope.name):
            node = uses[-1]
    is_in_a_class = isinstance(node, ast.ClassDef)  # We cannot tell when its method is called.
    return source.nodes[-1] if is_in_a_class else node


def _others_scored(
    file: Source, handed_in: list[Origin], source: Source, class_name: str
) -> Iterator[str]:
    """Yield the agents that `file` scores, but for trials of the kind that is handed in."""
    # An agent that is an argument of the one handed in is a part of it.
    nodes = (node for each in handed_in for node in ast.walk(each.node))
    parts = [node for node in nodes if isinstance(node, ast.expr)]
    kinds = {each.kind for each in (*handed_in, *origins_of(parts, source))}
    # A call that names the bare class leaves out what a scored instance was given or has learned.
    is_bare = bool(handed_in) and all(_is_as_built(each, source) for each in handed_in)
    for origin in origins_of(_scored_in(file), file):
        is_same_kind = origin.kind in kinds or (file is source and origin.name == class_name)
        if not is_same_kind and not is_the_starters_agent(origin.definition):
            yield origin.name if file is source else f"{origin.name} in {file.module}"
        elif is_same_kind and is_bare and not _is_as_built(origin, file):
            yield _variable_of(origin.node, file) or ast.unparse(origin.node)


def _scored_in(source: Source) -> list[ast.expr]:
    scored = [argument_of(call, 0, "agent") for call in source.calls_of_our("score")]
    compared = [argument_of(call, 1, "agents") for call in source.calls_of_our("compare")]
    return [each for given in (*scored, *compared) for each in given]


def _is_as_built(origin: Origin, source: Source) -> bool:
    """Tell whether it is a class or a new instance, with no argument and no training."""
    node, parent = origin.node, source.parents[origin.node]
    if not isinstance(node, ast.Call):
        return not (isinstance(parent, ast.Call) and ast.unparse(parent.func).endswith("partial"))
    if node.args or node.keywords:
        return False
    handed_in = [argument_of(call, 0, "agent") for call in source.calls_of_our("hand_in")]
    only_played = [*_scored_in(source), *(each for given in handed_in for each in given)]
    variable = _variable_of(node, source)
    uses: Sequence[ast.expr] = source.uses(variable) if variable else [node]
    may_change = (ast.Call, ast.Attribute)
    return not any(
        isinstance(source.parents[each], may_change) and each not in only_played for each in uses
    )


def _variable_of(node: ast.expr, source: Source) -> str | None:
    """Name the variable that is set to `node`."""
    match source.parents[node]:
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return name
    return None
