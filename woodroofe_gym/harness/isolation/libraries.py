"""The versions of the libraries that an agent uses. Its stored work holds only for those."""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import metadata

from woodroofe_gym.utils.paths import OUR_PACKAGES, installed_state, is_users_module

# Looking a name up takes a while, so our own dependencies are spared that.
_KNOWN = {"numpy", "scipy", "gymnasium", "torch", "stable_baselines3", "sb3_contrib"}


def library_versions(packages: frozenset[str]) -> tuple[tuple[str, str], ...]:
    """Of the distributions behind these import names, and of all that those require."""
    names = packages - sys.stdlib_module_names - OUR_PACKAGES - {"__main__"}
    pending = ["numpy", *(names & _KNOWN)]
    for name in names - _KNOWN:
        if not is_users_module(sys.modules.get(name)):
            pending += _providers(installed_state()).get(name, ())
    versions: dict[str, str] = {}
    while pending:
        name = re.sub(r"[-_.]+", "-", pending.pop()).lower()
        if name not in versions and name != "woodroofe-gym":
            with suppress(metadata.PackageNotFoundError):  # It is required on another system.
                about = metadata.metadata(name)
                versions[name] = about["Version"]
                required = [
                    each for each in about.get_all("Requires-Dist", []) if "extra" not in each
                ]
                pending += [re.split(r"[^\w.-]", each)[0] for each in required]
    return tuple(sorted(versions.items()))


@lru_cache(maxsize=1)
def _providers(_installed: object) -> Mapping[str, list[str]]:
    """An import's name need not be its distribution's: `sklearn` is scikit-learn."""
    return metadata.packages_distributions()
