"""What `read_table` did, which travels with its covariates into manifests, pages and weights."""

import base64
import dataclasses
import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Fingerprints = NDArray[np.uint64]  # One for each row. Equal rows have equal ones.
_ATTRIBUTE = "woodroofe_gym"


@dataclass(frozen=True)
class Provenance:
    """Where a table's numbers came from. `about` holds JSON values:

    - `file`: the file's name without its folder, or None for a DataFrame, and a workbook's `sheet`;
    - `outcome`, `payoffs` (by label, or None), `parts` (a column, or None) and `dropped`;
    - `columns`: for each covariate its `name` and its `encoding` in words, and for one that was
      standardised the `mean` and the `sd` that were used.

    `cases` are fingerprints of the rows before they were encoded. They find a row again in a table
    that was standardised in another way.
    """

    about: dict[str, Any]
    cases: Fingerprints | None = field(default=None, repr=False)

    def attach_to(self, covariates: Any, outcomes: NDArray[Any]) -> None:
        """Store this in a DataFrame's `attrs`, with digests of the numbers that it describes."""
        with np.errstate(over="ignore"):
            rows = covariates.to_numpy(np.float32) + np.float32(0)
        digests = [digest_of(rows), digest_of(np.ravel(outcomes) + 0.0)]
        # As one text, since pandas makes a deep copy of `attrs` in each operation.
        assert self.cases is not None
        covariates.attrs[_ATTRIBUTE] = json.dumps([self.about, as_text(self.cases), *digests])

    @classmethod
    def found_on(cls, covariates: Any, rows_digest: str, outcomes_digest: str) -> Self | None:
        """Return what `attach_to` stored, as far as it is still true of the table."""
        if not (text := getattr(covariates, "attrs", {}).get(_ATTRIBUTE)):
            return None
        about, cases, rows_then, outcomes_then = json.loads(text)
        if rows_then != rows_digest:
            return None
        found = cls(about, from_text(cases))
        if outcomes_then != outcomes_digest:
            return dataclasses.replace(found, about=about | {"outcome": None, "payoffs": None})
        return found


def digest_of(numbers: NDArray[Any]) -> str:
    digest = hashlib.sha256(str(numbers.shape).encode())
    digest.update(np.ascontiguousarray(numbers).data)
    return digest.hexdigest()[:16]


def as_text(fingerprints: Fingerprints) -> str:
    return base64.b64encode(fingerprints.astype("<u8").tobytes()).decode()


def from_text(text: str) -> Fingerprints:
    return np.frombuffer(base64.b64decode(text), "<u8")
