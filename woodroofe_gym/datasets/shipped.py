"""The tables that ship with the package. data/README.md has their credits."""

from pathlib import Path
from typing import Any

import numpy as np

from woodroofe_gym.utils import checks

_FOLDER = Path(__file__).parent / "data"
NAMES = ("mushroom",)


def is_shipped(value: object) -> bool:
    """Tell whether a keyword's value names a shipped table."""
    return isinstance(value, str) and checks.spelling(value) in NAMES


def shipped_keywords(name: str) -> dict[str, Any]:
    """Read a shipped table's covariates and outcomes."""
    classes, *attributes = np.loadtxt(_FOLDER / f"{name}.csv", "U1", delimiter=",", skiprows=1).T
    one_hot = np.hstack([each[:, None] == np.unique(each) for each in attributes])
    # Every mushroom has two rows. A poisonous one pays 5 in the first and -35 in the second.
    outcomes = np.where((classes == "p")[:, None], [5, -35], [5, 5])
    return {"covariates": np.repeat(one_hot, 2, axis=0), "outcomes": outcomes.ravel()}
