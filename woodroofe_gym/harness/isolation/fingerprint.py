"""Hashes an agent's source and parameters, to tell whether its stored results are still valid.

The harness also replays some runs, to catch changes that the hash misses.
"""

import ast
import hashlib
import io
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from woodroofe_gym.harness.isolation.copies import users_code_by_value
from woodroofe_gym.harness.isolation.object_graph import is_instance, is_sb3_model, reachable
from woodroofe_gym.harness.isolation.randomness import is_generator
from woodroofe_gym.utils.paths import OUR_PACKAGES, file_of, is_users_file


def fingerprint(
    modules: Iterable[ModuleType], parameters: object, left_out: Path | None = None
) -> str:
    """Hash `parameters` and the source files of the modules, except the file `left_out`."""
    files = {path for module in modules for path in source_files(module).values()} - {left_out}
    sources = sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in files)
    with users_code_by_value(parameters):
        return hashlib.sha256(ascii((sources, state_digest(parameters))).encode()).hexdigest()


def source_files(module: ModuleType) -> dict[str, Path]:
    """Find the files of a module's package, and the user's files that those import."""
    file = file_of(module)
    if file is None or not file.is_file():
        return {}
    depth = module.__name__.count(".") + (file.name == "__init__.py")
    root = file.parents[min(depth, len(file.parents) - 1)]
    pending = [file, *(_files_named(root, module.__name__.partition(".")[0]) if depth else ())]
    found: set[Path] = set()
    while pending:
        path = pending.pop()
        if path not in found and is_users_file(file):
            names = _imports(path.read_bytes())
            pending += [each for name in names for each in _files_named(root, name)]
        found.add(path)
    return {path.relative_to(root).as_posix(): path for path in sorted(found)}


def state_digest(thing: object) -> str | None:
    """Hash an object in memory. Return None if it cannot be pickled."""
    file = io.BytesIO()
    try:
        _StablePickler(file).dump(thing)
    except Exception:
        return None
    return hashlib.sha256(file.getvalue()).hexdigest()


def weights_digest(root: object) -> str | None:
    """Hash the torch parameters that `root` can reach, or its NumPy arrays if there are none."""
    things = list(reachable(root))
    modules = [each for each in things if is_instance(each, "torch.nn", "Module")]
    tensors = {id(t): t for each in modules for t in each.parameters(recurse=False)}
    arrays = [each for each in things if is_instance(each, "numpy", "ndarray")]
    # The hashes are sorted, since unrelated attributes can change the order of the search.
    return state_digest(sorted(map(str, map(state_digest, tensors.values() or arrays))))


class _StablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles an object without the details that vary between processes but affect no score."""

    def persistent_id(self, thing: Any) -> Any:
        kind = type(thing)
        # Strings are written by value. Otherwise a pickle depends on which of them are one object.
        if kind is str:
            tracked = cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID
            return b"a class's random name" if thing in tracked else ascii(thing).encode()
        if kind in (set, frozenset):
            return sorted(str(state_digest(each)) for each in thing)
        # Since Python 3.13, a class records its line number, which moves with any edit above it.
        if kind is dict and "__firstlineno__" in thing:
            return [item for item in thing.items() if item[0] != "__firstlineno__"]
        if kind is CodeType:  # Leave out the file and lines, which an edit or a restart changes.
            names = [thing.co_names, thing.co_varnames, thing.co_freevars, thing.co_cellvars]
            arguments = [thing.co_argcount, thing.co_kwonlyargcount, thing.co_flags]
            constants = [[each] for each in thing.co_consts]
            return [thing.co_code, thing.co_exceptiontable, repr(names + arguments), constants]
        if is_instance(thing, "torch", "Tensor"):
            return repr(thing.dtype), thing.detach().cpu().double().numpy()
        if is_sb3_model(thing):  # Keep only what decides the model's actions.
            acting = (
                thing.policy_class,
                thing.policy_kwargs,
                list(thing.policy.state_dict().items()),
            )
            statistics = getattr(thing.get_vec_normalize_env(), "obs_rms", None)
            return acting, statistics, getattr(thing, "exploration_rate", None)
        # Neither of these affects a score. A generator is seeded anew for each run, and a torch
        # distribution only holds the network's last output.
        is_seed = is_instance(thing, "numpy.random", "SeedSequence")
        is_output = is_instance(thing, "torch.distributions", "Distribution")
        if (is_generator(thing) and not is_seed) or is_output:
            return kind.__name__.encode()
        return None


def _files_named(root: Path, name: str) -> list[Path]:
    lone = root / f"{name}.py"
    return [lone] if lone.is_file() else list((root / name).rglob("*.py"))


@lru_cache(maxsize=512)  # Each agent of a package would otherwise parse all its files again.
def _imports(source: bytes) -> frozenset[str]:
    """List the top-level names that a file imports, also within its functions."""
    names = []
    with suppress(SyntaxError, ValueError):  # A file that cannot run imports nothing.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.append(node.module)
    return frozenset(name.partition(".")[0] for name in names) - OUR_PACKAGES
