"""The two ways in which a column becomes covariates. Results and weights depend on their bits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.datasets.names import text_key
from woodroofe_gym.datasets.number_cells import Numbers
from woodroofe_gym.datasets.provenance import Fingerprints
from woodroofe_gym.utils.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Standardised:
    """A column of numbers, with a second one that marks any that are missing."""

    name: str
    numbers: Numbers
    is_constant: bool  # Its numbers differ by rounding at most.

    @property
    def use(self) -> str:
        if self.numbers.missing.any():
            return "standardised, with the mean for each missing number and a column to mark it"
        return "standardised"

    def summary(self) -> str:
        missing = self.numbers.missing.sum()
        return f"{self.name} ({missing:,} missing)" if missing else self.name

    def names(self) -> list[str]:
        return [self.name, f"{self.name} is missing"] if self.numbers.missing.any() else [self.name]

    def about(self) -> dict[str, Any]:
        values, missing, _ = self.numbers
        largest = np.abs(values[~missing]).max() or 1.0
        known = values[~missing] / largest  # So that no square overflows.
        mean, sd = float(known.mean() * largest), float(known.std() * largest)
        sd = 0.0 if self.is_constant else sd
        words = f"standardised from mean {mean:.6g} and standard deviation {sd:.6g}"
        if missing.any():
            words += f"; {missing.sum():,} missing numbers became the mean, and a column marks them"
        return {"name": self.name, "encoding": words, "mean": mean, "sd": sd}

    def fingerprints(self) -> Fingerprints:
        values, missing, _ = self.numbers
        return pd.util.hash_array(np.where(missing, np.inf, values + 0.0))

    def values(self) -> Floats:
        values, missing, _ = self.numbers
        known = values[~missing]
        standardised = np.zeros(len(values))
        if not self.is_constant:
            known = known / np.abs(known).max()  # So that no square overflows.
            standardised[~missing] = (known - known.mean()) / known.std()
        return np.array([standardised, missing] if missing.any() else [standardised])


@dataclass(frozen=True)
class OneHot:
    """A column of texts, as a column of 0 or 1 for each text."""

    name: str
    codes: Ints
    labels: list[str]
    use = "a column of 0 or 1 for each text"

    def summary(self) -> str:
        return f"{self.name} ({len(self.labels)})"

    def names(self) -> list[str]:
        return [f"{self.name} = {label or '(empty)'}" for label in self.labels]

    def about(self) -> dict[str, Any]:
        labels = ", ".join(label or "(empty)" for label in self.labels)
        return {"name": self.name, "encoding": f"a column of 0 or 1 for each of: {labels}"}

    def fingerprints(self) -> Fingerprints:
        labels = np.array([text_key(label) for label in self.labels], object)
        return pd.util.hash_array(labels)[self.codes]

    def values(self) -> Bools:
        is_label: Bools = self.codes == np.arange(len(self.labels))[:, None]
        return is_label


Encoding = Standardised | OneHot


def fingerprints_of(encodings: list[Encoding]) -> Fingerprints:
    """Hash each row as it was before encoding, whatever the order of the columns."""
    total: Any = np.uint64(0)
    for each in encodings:
        name = pd.util.hash_array(np.array([each.name], object))
        total = total + pd.util.hash_array(each.fingerprints() ^ name)
    return np.asarray(total)
