"""Tells a user's own files from those of Python, of installed packages and of this one."""

import sys
import sysconfig
from pathlib import Path
from types import ModuleType

OUR_PACKAGES = {"woodroofe_gym", "woodroofe_agents"}
_INSTALLED = {"site-packages", "dist-packages", "__pycache__"}
_SYSTEM = [sysconfig.get_path("stdlib"), "/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib"]


def is_users_file(path: Path) -> bool:
    installed = not _INSTALLED.isdisjoint(path.parts) or any(map(path.is_relative_to, _SYSTEM))
    return not (installed or path.name.startswith("<") or _in_our_packages(path))


def file_of(module: object) -> Path | None:
    # Through __dict__, since lazy modules import things when asked for an attribute.
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) and file.endswith(".py") else None


def is_users_module(module: ModuleType | None) -> bool:
    """Whether it is the user's own code, which may be edited and which other machines may lack."""
    file = file_of(module)
    if module is None or file is None:
        return module is sys.modules.get("__main__")
    return module.__name__ == "__main__" or (file.is_absolute() and is_users_file(file))


def installed_state() -> tuple[tuple[Path, int], ...]:
    """A value that changes with each install, to cache what is slow to read from every package."""
    folders = filter(Path.exists, map(Path, sys.path))
    return tuple((each.absolute(), each.stat().st_mtime_ns) for each in folders)


def _in_our_packages(path: Path) -> bool:
    files = (file_of(sys.modules.get(name)) for name in OUR_PACKAGES)
    return any(file and path.is_relative_to(file.parent) for file in files)
