"""Opens the tables of format 1, which has no grades, no rank ranges and no digests.

No stored value changes. The plain mean is that format's only estimate of the expected regret.
"""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from woodroofe_gym.harness.storage.manifest import Manifest

Tables = Mapping[str, pd.DataFrame]
# Format 2 only adds columns, after these. Its other tables are new.
LAST_COLUMNS = {
    "summary": "training_steps",
    "runs": "reward",
    "paired": "inferior_high",
    "curves": "regret_high",
    "quantiles": "max",
    "seeds": "weights",
    "training": "regret_high",
    "thresholds": "optimal",
}


def check(name: str, table: pd.DataFrame, summary: pd.DataFrame, manifest: Manifest) -> None:
    """In place of a digest: raise ValueError unless the table agrees with the summary's counts."""
    agents = {agent["name"]: agent for agent in manifest["agents"] if not agent["failure"]}
    if name == "summary":
        agents_rows = dict.fromkeys(agents, 1)
    else:
        agents_rows = _rows_by_agent(name, summary.set_index("agent"), manifest)
    found = table.agent.value_counts().to_dict()
    if name == "training":  # The number of checkpoints is not stored, but every seed has them all.
        lengths = table.groupby(["agent", "train_seed"]).steps.agg(["size", "max"])
        planned = [agents[a]["training_steps"] for a in lengths.index.get_level_values("agent")]
        found = lengths[lengths["max"] >= planned].groupby("agent").size().to_dict()
    if found != {agent: rows for agent, rows in agents_rows.items() if rows}:
        raise ValueError("its rows are not those that manifest.json implies")
    if name == "runs" and not np.isfinite(table[["theta", "regret", "reward"]]).all(axis=None):
        raise ValueError("a number was lost")
    if name in ("runs", "curves"):
        regrets = table.groupby("agent").regret.agg("mean" if name == "runs" else "last")
        if not np.allclose(regrets[summary.agent], summary.regret, rtol=1e-7, atol=0):
            raise ValueError("its regrets are not those of summary.csv, so one of them was changed")


def upgraded(name: str, table: pd.DataFrame, paired: pd.DataFrame) -> pd.DataFrame:
    """The table with format 2's columns, but for those that stay empty."""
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


def _rows_by_agent(name: str, summary: pd.DataFrame, manifest: Manifest) -> dict[str, int]:
    keywords = manifest["settings"]["keywords"]
    horizon, seeds = keywords["horizon"], summary.train_seeds.clip(lower=1)
    frozen = summary.index.isin(a["name"] for a in manifest["agents"] if a["mode"] == "pretrained")
    probed = {int(share * (horizon - 1)) + 1 for share in (0.01, 0.04, 0.2, 0.6)} - {horizon}
    has_optimum = manifest["floor"] is not None or not keywords["theta_std"]
    rows = {
        "runs": summary.runs * seeds,
        "paired": range(len(summary)),  # Each agent minus those above it.
        "curves": min(horizon, 100),
        "quantiles": 2,
        "seeds": summary.train_seeds,
        "training": summary.train_seeds,
        "thresholds": 40 * len(probed) * has_optimum * frozen * seeds,
    }
    counts = np.broadcast_to(np.array(rows[name]), len(summary))
    return dict(zip(summary.index, counts.tolist(), strict=True))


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
