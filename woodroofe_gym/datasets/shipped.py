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
    pull: str  # What a pull stands for.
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
        columns = [{"name": "all 22 attributes", "encoding": encoding}]
        # The table is not the file, which has half its rows, and `pull` gives the payoffs.
        return super().about() | {"file": None, "outcome": None, "columns": columns}


SHIPPED: dict[str, ShippedTable] = {
    "mushroom": _Mushroom(
        "mushroom.csv",
        "class",
        None,
        "A pull eats a mushroom. An edible one pays 5, and a poisonous one pays 5 or -35 with "
        "equal chances. So the table has two rows for each mushroom.",
        "Mushroom (Schlimmer)",
    ),
    "adult": ShippedTable(
        "adult.csv.gz",
        "salary",
        {">50K": 3, "<=50K": -1},
        "A pull approaches a person.",
        "Adult (Becker and Kohavi)",
    ),
    "credit": ShippedTable(
        "credit.csv.gz",
        "next_month",
        {"paid": 1, "defaulted": -4},
        "A pull extends credit to a client.",
        "Default of Credit Card Clients (Yeh and Lien)",
    ),
    "spam": ShippedTable(
        "spam.csv.gz",
        "kind",
        {"ham": 1, "spam": -2},
        "A pull delivers a message.",
        "Spambase (Hopkins, Reeber, Forman and Suermondt)",
    ),
    "splice": ShippedTable(
        "splice.csv.gz",
        "site",
        {"junction": 1, "neither": -1},
        "A pull tests a site in a gene.",
        "Splice-junction Gene Sequences (Towell and Shavlik)",
    ),
    "landsat": ShippedTable(
        "landsat.csv.gz",
        "ground",
        {"damp grey soil": 8, "other": -1},
        "A pull visits a field.",
        "Statlog Landsat Satellite (Srinivasan)",
    ),
    "wine": ShippedTable(
        "wine.csv.gz",
        "quality_minus_6",
        None,
        "A pull buys a wine.",
        "Wine Quality (Cortez, Cerdeira, Almeida, Matos and Reis)",
    ),
    "abalone": ShippedTable(
        "abalone.csv.gz",
        "rings_minus_10",
        None,
        "A pull takes a shell.",
        "Abalone (Nash, Sellers, Talbot, Cawthorn and Ford)",
    ),
    "protein": ShippedTable(
        "protein.csv.gz",
        "7_minus_rmsd",
        None,
        "A pull checks a predicted structure.",
        "Physicochemical Properties of Protein Tertiary Structure (Rana)",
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
