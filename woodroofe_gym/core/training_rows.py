"""Sets a table beside the record of a training: which rows they share, and how they are encoded."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from woodroofe_gym.core.table import Outcomes
from woodroofe_gym.datasets.provenance import Fingerprints, as_text, from_text
from woodroofe_gym.utils.arrays import Bools, Ints

_JOIN_THEM = (
    "To give both the same encoding, join them into one table with a column that says train or "
    "test, and name that column in read_table's parts, or in --parts"
)


def record_of(outcomes: Outcomes, numbers: Ints, most_rows: int | None) -> dict[str, Any]:
    """Describe these rows and their encoding. Past `most_rows`, a random sample stands for them."""
    kept = [np.unique(each[numbers])[:most_rows] for each in _fingerprints(outcomes)]
    return {
        "row_fingerprints": as_text(np.concatenate(kept)),
        "column_names": outcomes.table.names and list(outcomes.table.names),
        "scales": _scales(outcomes),
    }


def rows_found_in(outcomes: Outcomes, training: Mapping[str, Any]) -> Bools:
    """Tell, for each row, whether that training had an equal one."""
    met = from_text(training.get("row_fingerprints", ""))
    if not len(met):
        return np.zeros(len(outcomes.values), bool)
    return np.asarray(np.any([np.isin(each, met) for each in _fingerprints(outcomes)], axis=0))


def encoding_changes(outcomes: Outcomes, training: Mapping[str, Any]) -> list[str]:
    """Warn of the first column that had another name, place or scale in that training."""
    then, now = training.get("column_names") or (), outcomes.table.names or ()
    changes = [
        f"its column {place} was {old!r:.60}, and here it is {new!r:.60}"
        for place, (old, new) in enumerate(zip(then, now, strict=False), 1)
        if old != new
    ]
    for name, (mean, sd) in _scales(outcomes).items():
        old_mean, old_sd = training.get("scales", {}).get(name, (mean, sd))
        if not (abs(mean - old_mean) <= 1e-6 * sd and math.isclose(sd, old_sd, rel_tol=1e-6)):
            changes.append(
                f"{name!r:.60} was standardised from mean {old_mean:.5g} and standard deviation "
                f"{old_sd:.5g}, and here from {mean:.5g} and {sd:.5g}"
            )
    return [
        "its score may be wrong, since it was trained on a table with other column names, another "
        f"order of them or another encoding: {change}. {_JOIN_THEM}"
        for change in changes[:1]
    ]


def _fingerprints(outcomes: Outcomes) -> list[Fingerprints]:
    """List those of the rows as they are played and, if they are known, as they were read."""
    cases = outcomes.provenance.cases if outcomes.provenance else None
    return [outcomes.table.fingerprints, *([] if cases is None else [cases])]


def _scales(outcomes: Outcomes) -> dict[str, list[float]]:
    columns = outcomes.provenance.about["columns"] if outcomes.provenance else []
    return {each["name"]: [each["mean"], each["sd"]] for each in columns if "mean" in each}
