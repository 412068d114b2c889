"""manifest.json: the format version, every setting, and the package versions."""

import json
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from woodroofe_gym.harness.storage.files import write_file
from woodroofe_gym.harness.storage.formats import FORMAT_VERSION
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.version import __version__

MANIFEST = "manifest.json"
RECORD = "study.json"  # What a study has in its place.
Manifest = dict[str, Any]
RL_PACKAGES = ("torch", "stable-baselines3", "sb3-contrib")
_PACKAGES = ("gymnasium", "numpy", "scipy", "pandas", *RL_PACKAGES)


@cache
def package_versions() -> dict[str, str]:
    """Return the versions of ours, of Python, and of each main dependency that is installed."""
    versions = {"woodroofe-gym": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_file(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def read_manifest(folder: Path) -> Manifest | None:
    """None if the folder has no manifest of ours."""
    try:
        manifest: Manifest = json.loads((folder / MANIFEST).read_bytes())
        format_version, _ = manifest["format_version"], manifest["versions"]["woodroofe-gym"]
    except (FileNotFoundError, NotADirectoryError, KeyError, TypeError, ValueError):
        return None
    if not isinstance(format_version, int) or format_version < 1:
        return None
    if format_version > FORMAT_VERSION:
        raise SettingError(f"{folder} has format {format_version}: it needs a newer woodroofe-gym")
    return manifest


def is_unfinished(folder: Path) -> bool:
    manifest = read_manifest(folder)
    return manifest is not None and not manifest["complete"]
