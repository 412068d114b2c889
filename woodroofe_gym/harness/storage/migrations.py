"""Brings a stored table up to the present format, one format at a time. No stored value changes."""

import math

import pandas as pd
from scipy.special import stdtrit


def upgraded(
    name: str, table: pd.DataFrame, paired: pd.DataFrame, stored_as: int = 1
) -> pd.DataFrame:
    """The table with each later column whose values it implies. The others stay empty."""
    for version, migrate in _MIGRATIONS.items():
        if version > stored_as:
            table = migrate(name, table, paired)
    return table


def _to_format_2(name: str, table: pd.DataFrame, paired: pd.DataFrame) -> pd.DataFrame:
    """Moves were not graded, so the plain mean is the only estimate of the expected regret."""
    if name in ("summary", "paired", "seeds", "training"):
        ends = ("", "_low", "_high")
        table = table.assign(**{f"expected_regret{end}": table[f"regret{end}"] for end in ends})
    if name in ("summary", "paired"):
        table = table.assign(graded=False)
    if name == "summary":
        best, worst = _rank_ranges(table, paired)
        table = table.assign(
            rank_low=best,
            rank_high=worst,
            independent=True,
            unranked=table.saw_theta.map({True: "saw theta", False: ""}).astype(str),
            runs_needed=pd.Series(pd.NA, table.index, "Int64"),
            trained_on_regret=False,
        )
    return table


def _to_format_3(name: str, table: pd.DataFrame, paired: pd.DataFrame) -> pd.DataFrame:
    """No problem had a drift or a fold, and the cause of an open rank was not recorded."""
    if name == "summary":
        return table.assign(wrong_model=False, needs_train_seeds=False)
    return table


_MIGRATIONS = {2: _to_format_2, 3: _to_format_3}


def _rank_ranges(summary: pd.DataFrame, paired: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """From the stored 95% intervals, stretched to allow for the number of pairs."""
    ranked = summary[summary["rank"].notna()].set_index("agent")
    pairs = paired[paired.agent.isin(ranked.index) & paired.other.isin(ranked.index)]
    best, worst = dict.fromkeys(ranked.index, 1), dict.fromkeys(ranked.index, len(ranked))
    for row in pairs.to_dict("records"):
        # The fewest samples behind the interval stretch it most, which is the safe side.
        seeds = ranked.train_seeds[[row["agent"], row["other"]]]
        freedom = min([row["runs"], *seeds[seeds > 1]]) - 1 or math.nan
        stretch = stdtrit(freedom, 1 - 0.025 / len(pairs)) / stdtrit(freedom, 0.975)
        if row["regret"] > stretch * (row["regret"] - row["regret_low"]):
            best[row["agent"]] += 1
            worst[row["other"]] -= 1
    return summary.agent.map(best).astype("Int64"), summary.agent.map(worst).astype("Int64")
