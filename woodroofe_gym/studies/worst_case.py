"""Each agent's worst case over a grid, with an interval that holds over the whole grid."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.harness.statistics.intervals import LEVEL, Interval, difference_interval
from woodroofe_gym.utils.arrays import Bools, Floats

COLUMNS = ["agent", "rank", "regret", "regret_low", "regret_high", "at"]
COLUMNS += [
    f"{name}{end}" for name in ("ratio", "expected_regret") for end in ("", "_low", "_high")
]
COLUMNS += ["rank_low", "rank_high", "knew", "unranked", "trained_on_regret"]
COLUMNS += ["wrong_model", "needs_train_seeds", "fixed_weights_low", "fixed_weights_high"]
COLUMNS += ["knowledge"]


def pointwise(regrets: Floats, points: int) -> Interval:
    """Make one of `points` intervals that all hold at once, by Bonferroni's rule."""
    return difference_interval(regrets, np.zeros(regrets.shape[-1]), 1 - (1 - LEVEL) / points)


def highest(intervals: Iterable[Interval]) -> Interval:
    """If each mean lies in its interval, the highest lies between the highest of their ends."""
    value, low, high = np.max(list(intervals), axis=0).tolist()
    return Interval(value, max(low, 0.0), high)


def worst_case_row(
    summaries: pd.DataFrame, regrets: Iterable[tuple[Floats, Floats]]
) -> dict[str, Any]:
    """Find one agent's worst case, from its rows of the sweep and its regrets at each value."""
    row: dict[str, Any] = {"at": summaries.iloc[int(summaries.expected_regret.argmax()), 0]}
    by_value = [
        # Averaged over the seeds first, the third leaves out the variation between trainings.
        [pointwise(each, len(summaries)) for each in (plain, expected, expected.mean(axis=0))]
        for plain, expected in regrets
    ]
    for place, measure in enumerate(("regret", "expected_regret", "fixed_weights")):
        row |= highest(each[place] for each in by_value).columns(measure)
    knew_most = summaries.iloc[int(summaries.knew.str.len().argmax())]
    return row | {
        "agent": summaries.agent.iloc[0],
        "knew": knew_most.knew,
        "knowledge": knew_most.knowledge,
        "unranked": max(summaries.unranked),
        "trained_on_regret": summaries.trained_on_regret.any(),
        "wrong_model": summaries.wrong_model.any(),
    }


def ranked(table: pd.DataFrame, floor: float | None) -> pd.DataFrame:
    """Add ranks, and ratios to `floor`. Two agents are tied while their intervals overlap."""
    table = table.reindex(columns=COLUMNS).assign(last=lambda each: each.unranked != "")
    table = table.sort_values(["last", "expected_regret"], kind="stable", ignore_index=True)
    rivals = table[~table.pop("last")]
    behind = _clearly_behind(rivals, "expected_regret")
    table["rank"] = rivals.expected_regret.rank(method="min")
    table["rank_low"] = pd.Series(1 + behind.sum(axis=1), rivals.index)
    table["rank_high"] = pd.Series(len(rivals) - behind.sum(axis=0), rivals.index)
    open_by_seeds = _clearly_behind(rivals, "fixed_weights") & ~behind
    in_such_a_pair = pd.Series((open_by_seeds | open_by_seeds.T).any(axis=1), rivals.index)
    seeds_differ = rivals.expected_regret_high > rivals.fixed_weights_high * (1 + 1e-9)
    table["needs_train_seeds"] = table.index.isin(rivals.index[seeds_differ & in_such_a_pair])
    for end in ("", "_low", "_high"):
        table[f"ratio{end}"] = table[f"expected_regret{end}"] / (floor or math.nan)
    return table.astype(dict.fromkeys(("rank", "rank_low", "rank_high"), "Int64"))


def _clearly_behind(table: pd.DataFrame, measure: str) -> Bools:
    """At [i, j], whether the whole interval of row i lies above that of row j."""
    low, high = (table[f"{measure}_{end}"].to_numpy(float) for end in ("low", "high"))
    return low[:, None] > high
