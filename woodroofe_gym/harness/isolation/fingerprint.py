"""Digests that change whenever an agent might play differently."""

import ast
import hashlib
import inspect
import io
import os
import sys
from collections.abc import Iterable
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from woodroofe_gym.harness.isolation.copies import users_code_by_value
from woodroofe_gym.harness.isolation.inputs import digest_of
from woodroofe_gym.harness.isolation.object_graph import (
    is_instance,
    is_sb3_model,
    modules_of,
    packages_of,
    reachable,
)
from woodroofe_gym.harness.isolation.randomness import is_generator
from woodroofe_gym.utils.paths import OUR_PACKAGES, file_of, is_users_file, is_users_module

# Libraries read these without Python's `open`, so we cannot see them do it.
_READ_NATIVELY = (".h5", ".hdf5", ".keras", ".onnx", ".safetensors", ".pt", ".parquet", ".ubj")


def source_files(module: ModuleType) -> dict[str, Path]:
    """Its whole package, and for a user's code the neighbours that it imports, by relative path."""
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
            imports, _ = _names_in(path.read_bytes())
            pending += [each for name in imports for each in _files_named(root, name)]
        found.add(path)
    return {path.relative_to(root).as_posix(): path for path in sorted(found)}


class Identity(NamedTuple):
    digest: str
    packages: frozenset[str]  # The import names of the libraries that it uses.
    is_complete: bool  # False if its state could not be read.


def identify(target: Any, builds: object, with_state: bool = True) -> Identity:
    """Of what a user entered, and what was made of it. One fresh from its file needs no state."""
    definition, parameters = target, {}
    if isinstance(target, partial):
        definition, parameters = target.func, target.keywords
    modules = [each for each in modules_of([target, builds]) if is_users_module(each)]
    defining = sys.modules.get(getattr(definition, "__module__", ""))
    is_code = inspect.isclass(definition) or inspect.isfunction(definition)
    if defining and (is_code or defining.__name__.startswith("woodroofe_agents.")):
        modules.append(defining)
    code, imported = _code_digest(modules)
    with users_code_by_value(builds):
        state = state_digest(builds) if with_state else ""
    name = getattr(definition, "__qualname__", type(definition).__qualname__)
    files = [digest_of(Path(each)) for each in parameters.values() if isinstance(each, str)]
    digest = hashlib.sha256(ascii((name, code, state, files)).encode()).hexdigest()
    return Identity(digest, frozenset(imported | packages_of(builds)), state is not None)


def _code_digest(modules: Iterable[ModuleType]) -> tuple[str, set[str]]:
    """Of the source, and of the environment variables and model files that it names.

    It comes with the packages that the user's part of that source imports.
    """
    files = sorted({path for module in modules for path in source_files(module).values()})
    # A script's agents are told by their state, so that adding one does not outdate the others.
    script = file_of(sys.modules["__main__"])
    parts, packages = [digest_of(path) for path in files if path != script], set[str]()
    for path in filter(is_users_file, files):
        imports, texts = _names_in(path.read_bytes())
        packages.update(imports if path != script else ())
        parts += [os.environ[text] for text in texts if text != "_" and text in os.environ]
        models = (text for text in texts if text.endswith(_READ_NATIVELY))
        parts += [digest_of(folder / text) for text in models for folder in (Path(), path.parent)]
    return hashlib.sha256(ascii(parts).encode()).hexdigest(), packages


def state_digest(thing: object) -> str | None:
    """Of an object in memory, or None if it cannot be pickled."""
    file = io.BytesIO()
    try:
        _StablePickler(file).dump(thing)
    except Exception:
        return None
    return hashlib.sha256(file.getvalue()).hexdigest()


def weights_digest(root: object) -> str | None:
    """Of the torch modules that `root` leads to, or without any, of its arrays."""
    things = list(reachable(root))
    modules = [each for each in things if is_instance(each, "torch.nn", "Module")]
    tensors = {id(t): t for each in modules for t in each.parameters(recurse=False)}
    arrays = [each for each in things if is_instance(each, "numpy", "ndarray")]
    # Sorted, since anything else that it holds may change the order in which they are found.
    return state_digest(sorted(map(str, map(state_digest, tensors.values() or arrays))))


class _StablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs from one process to the next, and cannot change a score."""

    def persistent_id(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is str:  # By value, since pickles otherwise tell equal strings from shared ones.
            tracked = cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID
            return b"a class's random name" if thing in tracked else ascii(thing).encode()
        if kind in (set, frozenset):
            return sorted(state_digest(each) or os.urandom(8).hex() for each in thing)
        if kind is CodeType:  # Without its file and lines, which move with an edit or a restart.
            names = [thing.co_names, thing.co_varnames, thing.co_freevars, thing.co_cellvars]
            arguments = [thing.co_argcount, thing.co_kwonlyargcount, thing.co_flags]
            constants = [[each] for each in thing.co_consts]
            return [thing.co_code, thing.co_exceptiontable, repr(names + arguments), constants]
        if is_instance(thing, "torch", "Tensor"):
            return repr(thing.dtype), thing.detach().cpu().double().numpy()
        if is_sb3_model(thing):  # Without its clock, its log and its place in training.
            acting = (
                thing.policy_class,
                thing.policy_kwargs,
                list(thing.policy.state_dict().items()),
            )
            statistics = getattr(thing.get_vec_normalize_env(), "obs_rms", None)
            return acting, statistics, getattr(thing, "exploration_rate", None)
        # Generators are seeded anew for each run, and a distribution is the last output.
        is_seed = is_instance(thing, "numpy.random", "SeedSequence")
        if (is_generator(thing) and not is_seed) or _is_distribution(thing):
            return kind.__name__.encode()
        return None


def _is_distribution(thing: object) -> bool:
    return is_instance(thing, "torch.distributions", "Distribution")


def _files_named(root: Path, name: str) -> list[Path]:
    lone = root / f"{name}.py"
    return [lone] if lone.is_file() else list((root / name).rglob("*.py"))


@lru_cache(maxsize=1024)
def _names_in(source: bytes) -> tuple[list[str], list[str]]:
    """The packages that it imports, and its strings."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return [], []
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    constants = (node.value for node in nodes if isinstance(node, ast.Constant))
    texts = {each for each in constants if isinstance(each, str) and each.isprintable()}
    return sorted({name.partition(".")[0] for name in names} - OUR_PACKAGES - {""}), sorted(texts)
