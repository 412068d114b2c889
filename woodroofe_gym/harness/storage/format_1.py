"""Finds damage in the tables of format 1, which kept no digests."""

import numpy as np
import pandas as pd

from woodroofe_gym.harness.storage.manifest import Manifest


def check(name: str, table: pd.DataFrame, summary: pd.DataFrame, manifest: Manifest) -> None:
    """Raise ValueError unless the table agrees with the summary's counts."""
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
