"""manifest.json: the format version, every setting, and the package versions."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from woodroofe_gym.checks import SettingError
from woodroofe_gym.harness.files import write_file
from woodroofe_gym.version import __version__

if TYPE_CHECKING:
    from woodroofe_gym.harness.experiment import Experiment

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
Manifest = dict[str, Any]
_PACKAGES = ("gymnasium", "numpy", "scipy", "pandas", "torch", "stable-baselines3", "sb3-contrib")


def new_manifest(experiment: "Experiment") -> Manifest:
    agents = [
        {
            "name": entry.label,
            "key": experiment.key_of(entry),
            "observation": entry.observation,
            "mode": entry.plan and ("online" if entry.online else "pretrained"),
            "training_steps": entry.plan.steps if entry.plan else None,
            "settings": entry.plan and entry.plan.settings,
            "failure": None,
        }
        for entry in experiment.entries
    ]
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "settings": experiment.settings(),
        "agents": agents,
        "versions": package_versions(),
    }


def package_versions() -> dict[str, str]:
    ours = {"woodroofe-gym": __version__, "python": platform.python_version()}
    return ours | {package: version(package) for package in _PACKAGES}


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_file(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def read_manifest(folder: Path) -> Manifest | None:
    """None if the folder has no manifest of ours."""
    try:
        manifest: Manifest = json.loads((folder / MANIFEST).read_bytes())
        format_version, _ = manifest["format_version"], manifest["versions"]["woodroofe-gym"]
    except (FileNotFoundError, NotADirectoryError, KeyError, TypeError, ValueError):
        return None
    if format_version != FORMAT_VERSION:
        raise SettingError(f"{folder} has format {format_version}: it needs a newer woodroofe-gym")
    return manifest
