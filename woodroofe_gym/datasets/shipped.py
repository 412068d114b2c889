"""The tables that ship with the package, each as one entry. data/README.md has their credits."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from woodroofe_gym.utils import checks

_FOLDER = Path(__file__).parent / "data"


@dataclass(frozen=True)
class ShippedTable:
    """A file whose column `part` holds its parts. It is encoded as `read_table` does it."""

    file: str
    outcome: str
    payoffs: dict[str, float] | None
    pull: str  # What a pull is, and what it pays.
    credit: str

    def read(self) -> dict[str, Any]:
        """Return its covariates, its outcomes and any parts."""
        import pandas as pd  # Only now, so that `gym.make` stays light for other ids.

        from woodroofe_gym.datasets.user_table import read_table

        frame = pd.read_csv(_FOLDER / self.file, dtype=str, keep_default_na=False)
        return read_table(frame, self.outcome, payoffs=self.payoffs, parts="part")

    def env_keywords(self, name: str) -> dict[str, Any]:
        """Return the keywords of its id. They name the table, so that the spec stays small."""
        table = {"covariates": name, "outcomes": name, "parts": name, "theta": 0.0, "sigma": 0.0}
        return table | {"order": "shuffle", "split": "auto", "horizon": 1000}

    def about(self) -> dict[str, Any]:
        """Return what a report says of it, in the form of `Provenance.about`."""
        return dict(vars(self))


class _Mushroom(ShippedTable):
    """The field's usual Mushroom bandit, whose payoff is random and whose rows repeat."""

    def read(self) -> dict[str, Any]:
        classes, *attributes = np.loadtxt(_FOLDER / self.file, "U1", delimiter=",", skiprows=1).T
        one_hot = np.hstack([each[:, None] == np.unique(each) for each in attributes])
        # Every mushroom has two rows. A poisonous one pays 5 in the first and -35 in the second.
        outcomes = np.where((classes == "p")[:, None], [5, -35], [5, 5])
        return {"covariates": np.repeat(one_hot, 2, axis=0), "outcomes": outcomes.ravel()}

    def env_keywords(self, name: str) -> dict[str, Any]:
        return {"covariates": name, "outcomes": name, "theta": 0.0, "sigma": 0.0, "horizon": 2000}

    def about(self) -> dict[str, Any]:
        encoding = "a column of 0 or 1 for each value"
        return super().about() | {"columns": [{"name": "all 22 attributes", "encoding": encoding}]}


SHIPPED: dict[str, ShippedTable] = {
    "mushroom": _Mushroom(
        "mushroom.csv",
        "class",
        None,
        "A pull eats a mushroom. An edible one pays 5, and a poisonous one pays 5 or -35 with "
        "equal chances. So the table has two rows for each mushroom.",
        "Mushroom (Schlimmer)",
    ),
}


def is_shipped(value: object) -> bool:
    """Tell whether a keyword's value names a shipped table."""
    return isinstance(value, str) and checks.spelling(value) in SHIPPED


@cache
def shipped_keywords(name: str) -> dict[str, Any]:
    return SHIPPED[name].read()


def shipped_parts(name: str) -> Any:
    """Return the parts that a shipped table's file has, if any."""
    return shipped_keywords(checks.spelling(name)).get("parts", name)
