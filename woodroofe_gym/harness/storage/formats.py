"""The tables of each results format, and the migrations from one format to the next.

To add a table or a column, add a format to `ADDED_IN`, a sample in tests/data, and a step to
`upgraded` if earlier folders imply its values. docs/files.md describes each column.
"""

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

if TYPE_CHECKING:
    from pandas import DataFrame, Series


def _of(kind: type, names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), kind)


def _intervals(names: str) -> dict[str, type]:
    return {f"{name}{end}": float for name in names.split() for end in ("", "_low", "_high")}


_AGENT, _GRADES = _of(str, "agent"), _of(float, "under_pulling over_pulling")
# New columns stand after a table's earlier ones.
ADDED_IN: dict[int, dict[str, dict[str, type]]] = {
    1: {
        "runs": {
            **_AGENT,
            **_of(int, "train_seed run episode_seed"),
            **{"theta": float, "regret": float, "inferior": int, "reward": float},
        },
        "summary": {
            **_AGENT,
            **_of(int, "rank runs train_seeds"),
            **_intervals("regret ratio inferior regret_p95 stuck"),
            **{"knew": str, "saw_theta": bool, "training_steps": int},
        },
        "paired": {**_AGENT, "other": str, "runs": int, **_intervals("regret inferior")},
        "curves": {**_AGENT, "step": int, **_intervals("regret")},
        "quantiles": {**_AGENT, "measure": str, **_of(float, "min p05 p25 p50 p75 p95 max")},
        "seeds": {
            **{"agent": str, "train_seed": int},
            **_intervals("regret ratio"),
            **{"validation_regret": float, "weights": str},
        },
        "training": {**_AGENT, **_of(int, "train_seed steps"), **_intervals("regret")},
        "thresholds": {**_AGENT, **_of(int, "train_seed step"), **_of(float, "learned optimal")},
    },
    2: {
        "runs": _GRADES,
        "summary": {
            **_intervals("expected_regret"),
            **_GRADES,
            **{"rank_low": int, "rank_high": int, "graded": bool, "independent": bool},
            **{"unranked": str, "runs_needed": int, "trained_on_regret": bool},
        },
        "paired": {**_intervals("expected_regret"), "graded": bool},
        "seeds": _intervals("expected_regret"),
        "training": _intervals("expected_regret"),
        "losses": {**_AGENT, "step": int, **_GRADES},
        "choices": {
            **_AGENT,
            **_of(float, "advantage_from advantage_to"),
            **_of(int, "moves pulls"),
        },
    },
    3: {"summary": _of(bool, "wrong_model needs_train_seeds")},
    4: {
        "runs": _of(float, "drift fold"),
        "models": {**_AGENT, **_of(float, "drift fold"), "runs": int, "regret": float, **_GRADES},
    },
    5: {
        "summary": {**_intervals("reward"), "knowledge": str},
        "yardsticks": {"rule": str, "runs": int, **_intervals("regret reward")},
    },
    6: {"summary": _intervals("relative_regret"), "yardsticks": _intervals("relative_regret")},
}
FORMAT_VERSION = max(ADDED_IN)


def columns_in(format_version: int) -> dict[str, dict[str, type]]:
    """The tables of that format, and the type of each of their columns."""
    tables: dict[str, dict[str, type]] = {}
    for version in range(1, format_version + 1):
        for name, columns in ADDED_IN[version].items():
            tables.setdefault(name, {}).update(columns)
    return tables


COLUMNS = columns_in(FORMAT_VERSION)
MOVES = "moves.npz"  # It came with format 6.
OUTPUTS = (*(f"{name}.csv" for name in COLUMNS), MOVES, "report.html")


def upgraded(
    name: str, table: "DataFrame", paired: "DataFrame", manifest: dict[str, Any]
) -> "DataFrame":
    """Add each later column whose values the table implies. No stored value changes."""
    stored_as, keywords = manifest["format_version"], manifest["settings"]["keywords"]
    if stored_as < 2:  # Moves were not graded, so the plain mean is the only estimate.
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
                runs_needed=math.nan,
                trained_on_regret=False,
            ).astype({"runs_needed": "Int64"})
    if stored_as < 3 and name == "summary":
        # No problem had a drift or a fold, and the cause of an open rank was not recorded.
        table = table.assign(wrong_model=False, needs_train_seeds=False)
    if stored_as < 4 and name == "runs":  # Every episode had the problem's one drift and fold.
        table = table.assign(**{key: float(keywords.get(key, 0)) for key in ("drift", "fold")})
    if stored_as < 5 and name == "summary":
        table = with_knowledge(table)
    return table


def with_knowledge(summary: "DataFrame") -> "DataFrame":
    """Add the column `knowledge` to a summary that was stored before format 5."""
    return summary.assign(knowledge=summary.knew.map(knowledge_before_format_5).astype(str))


def knowledge_before_format_5(knew: str) -> str:
    """Recover the column `knowledge` from `knew`, which was all that earlier formats stored."""
    facts = {name: name for name in ("sigma", "prior", "horizon", "discount", "drift", "response")}
    facts |= {"covariate law": "covariate law", "distribution of X": "covariate law"}
    facts |= {"the possible models": "models", "the episode's model": "the episode's model"}
    found: dict[str, list[str]] = {"notes": [], "facts": [], "mistakes": []}
    for phrase in knew.split("; "):
        if phrase.startswith("wrong model: "):
            found["mistakes"] += phrase.removeprefix("wrong model: ").split(", ")
        elif all(name in facts for name in phrase.split(", ")):
            found["facts"] += [facts[name] for name in phrase.split(", ")]
        elif phrase != "nothing declared":
            found["notes"].append(phrase)
    return json.dumps(found)


def _rank_ranges(summary: "DataFrame", paired: "DataFrame") -> "tuple[Series, Series]":
    """Derive them from the stored 95% intervals, stretched to allow for the number of pairs."""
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


def check_format_1(
    name: str, table: "DataFrame", summary: "DataFrame", manifest: dict[str, Any]
) -> None:
    """Raise ValueError unless the table agrees with the summary. Format 1 kept no digests."""
    agents = {agent["name"]: agent for agent in manifest["agents"] if not agent["failure"]}
    if name == "summary":
        expected = dict.fromkeys(agents, 1)
    else:
        counts = np.broadcast_to(_rows_in_format_1(summary, manifest)[name], len(summary))
        expected = {agent: n for agent, n in zip(summary.agent, counts, strict=True) if n}
    found = table.agent.value_counts().to_dict()
    if name == "training":  # The number of checkpoints is not stored, but every seed has them all.
        lengths = table.groupby(["agent", "train_seed"]).steps.agg(["size", "max"])
        planned = [agents[a]["training_steps"] for a in lengths.index.get_level_values("agent")]
        found = lengths[lengths["max"] >= planned].groupby("agent").size().to_dict()
    if found != expected:
        raise ValueError("its rows are not those that manifest.json implies")
    if name == "runs" and not np.isfinite(table[["theta", "regret", "reward"]]).all(axis=None):
        raise ValueError("a number was lost")
    if name in ("runs", "curves"):
        regrets = table.groupby("agent").regret.agg("mean" if name == "runs" else "last")
        if not np.allclose(regrets[summary.agent], summary.regret, rtol=1e-7, atol=0):
            raise ValueError("its regrets are not those of summary.csv, so one of them was changed")


def _rows_in_format_1(summary: "DataFrame", manifest: dict[str, Any]) -> dict[str, Any]:
    """Count the rows that each table had for each agent of the summary."""
    keywords = manifest["settings"]["keywords"]
    horizon, seeds = keywords["horizon"], summary.train_seeds.clip(lower=1)
    frozen = summary.agent.isin(a["name"] for a in manifest["agents"] if a["mode"] == "pretrained")
    probed_steps = {int(share * (horizon - 1)) + 1 for share in (0.01, 0.04, 0.2, 0.6)} - {horizon}
    has_optimum = manifest["floor"] is not None or not keywords["theta_std"]
    probed_histories = 40 if has_optimum else 0
    return {
        "runs": summary.runs * seeds,
        "paired": range(len(summary)),  # Each agent minus those above it.
        "curves": min(horizon, 100),
        "quantiles": 2,
        "seeds": summary.train_seeds,
        "training": summary.train_seeds,
        "thresholds": probed_histories * len(probed_steps) * seeds.where(frozen, 0),
    }
