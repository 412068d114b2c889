"""Woodroofe's one-armed bandit with a covariate. Importing this registers the environments."""

import importlib
from typing import TYPE_CHECKING, Any

from woodroofe_gym.checks import SettingError
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.facts import Facts
from woodroofe_gym.registration import register_environments
from woodroofe_gym.version import __version__

if TYPE_CHECKING:
    from woodroofe_gym.harness.comparison import Comparison, load
    from woodroofe_gym.harness.run import compare
    from woodroofe_gym.harness.training import train
    from woodroofe_gym.studies.leaderboard import leaderboard
    from woodroofe_gym.studies.rates import rates
    from woodroofe_gym.studies.reproduce import reproduce
    from woodroofe_gym.studies.study import Study

__all__ = [
    "Comparison",
    "Facts",
    "SettingError",
    "Study",
    "WoodroofeEnv",
    "__version__",
    "compare",
    "leaderboard",
    "load",
    "rates",
    "reproduce",
    "train",
]

# These need pandas and SciPy, which `gym.make` must not pay for.
_LOADED_ON_USE = {
    "Comparison": "harness.comparison",
    "load": "harness.comparison",
    "compare": "harness.run",
    "train": "harness.training",
    "leaderboard": "studies.leaderboard",
    "Study": "studies.study",
    "rates": "studies.rates",
    "reproduce": "studies.reproduce",
}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LOADED_ON_USE[name]}"), name)


register_environments()
