"""Digests that change whenever an agent might play differently."""

import ast
import hashlib
import io
import os
import random
import sys
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from woodroofe_gym.harness.isolation.inputs import digest_of
from woodroofe_gym.harness.isolation.object_graph import is_instance
from woodroofe_gym.utils.paths import OUR_PACKAGES, file_of, is_users_file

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


def code_digest(modules: Iterable[ModuleType], parameters: dict[str, Any]) -> str:
    """Of the source, and of the packages, environment variables and model files that it names."""
    files = sorted({path for module in modules for path in source_files(module).values()})
    # A script's agents are told by their state, so that adding one does not outdate the others.
    script = file_of(sys.modules["__main__"])
    parts = [*(digest_of(path) for path in files if path != script), repr(parameters)]
    parts += [digest_of(Path(each)) for each in parameters.values() if isinstance(each, str)]
    for path in filter(is_users_file, files):
        imports, texts = _names_in(path.read_bytes())
        parts += filter(None, map(_version, imports))
        parts += [os.environ[text] for text in texts if text != "_" and text in os.environ]
        models = (text for text in texts if text.endswith(_READ_NATIVELY))
        parts += [digest_of(folder / text) for text in models for folder in (Path(), path.parent)]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def state_digest(thing: object) -> str | None:
    """Of an object in memory, or None if it cannot be pickled."""
    file = io.BytesIO()
    try:
        _StablePickler(file).dump(thing)
    except Exception:
        return None
    return hashlib.sha256(file.getvalue()).hexdigest()


class _StablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs from one process to the next, and cannot change a score."""

    def persistent_id(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is str:  # By value, since pickles otherwise tell equal strings from shared ones.
            tracked = cloudpickle.cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID
            return b"a class's random name" if thing in tracked else ascii(thing).encode()
        if kind in (set, frozenset):
            return sorted(state_digest(each) or os.urandom(8).hex() for each in thing)
        if is_instance(thing, "torch", "Tensor"):
            return repr(thing.dtype), thing.detach().cpu().double().numpy()
        # Generators are seeded anew for each run, and a distribution is the last output.
        is_generator = issubclass(kind, np.random.Generator | np.random.RandomState | random.Random)
        if is_generator or is_instance(thing, "torch.distributions", "Distribution"):
            return kind.__name__.encode()
        return None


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


@cache
def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
