"""Results in words and rounded numbers, alike for the terminal, HTML and Markdown."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from woodroofe_gym.harness.storage.results import Results

Row = Mapping[Any, Any]


def number(value: float, like: float | None = None) -> str:
    """About three significant digits of `like`, which defaults to the value."""
    size = abs(value if like is None else like)
    if not math.isfinite(value):
        return str(value)
    if 0 < size < 0.001 or size >= 1e9:
        return f"{value:.2e}"
    return f"{value:.{0 if size >= 100 else 1 if size >= 10 else 3 if 0 < size < 0.1 else 2}f}"


def short_count(count: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= size:
            return f"{count / size:.3g}{suffix}"
    return f"{count:g}"


def interval(row: Row, name: str, scale: float = 1) -> str:
    value, low, high = (scale * row[f"{name}{end}"] for end in ("", "_low", "_high"))
    if math.isnan(value):
        return ""
    if math.isnan(low):
        return f"{number(value)} [no interval]"
    like = max(abs(value), abs(low), min(abs(high), 10 * abs(value) or 1))
    return f"{number(value, like)} [{number(low, like)}, {number(high, like)}]"


def percent(row: Row, name: str) -> str:
    value, low, high = (100 * row[f"{name}{end}"] for end in ("", "_low", "_high"))
    return f"{value:.1f} [{low:.1f}, {high:.1f}]"


def regret_name(results: Results) -> str:
    return "regret" if results.manifest["settings"]["discount"] == 1 else "discounted regret"


def theta_name(keywords: Row) -> str:
    mean, std = keywords["theta"], keywords["theta_std"]
    return f"theta ~ N({mean:g}, {std:g}^2)" if std else f"theta = {mean:g}"


def covariates_name(keywords: Row) -> str:
    law = keywords["covariates"]
    if not isinstance(law, str):
        return str(law.get("scipy", "custom")) if isinstance(law, dict) else f"{len(law)} resampled"
    return f"{law} (alpha = {keywords['alpha']:g})" if "alpha" in keywords else law


def heading(results: Results) -> str:
    settings = results.manifest["settings"]
    keywords = settings["keywords"]
    parts = [f"horizon {keywords['horizon']}", theta_name(keywords)]
    parts += [f"{covariates_name(keywords)} covariates", f"{keywords['noise']} noise"]
    parts += [f"sigma = {keywords['sigma']:g}"]
    parts += [f"discount {settings['discount']:g}"] if settings["discount"] != 1 else []
    return f"{settings['env']}: {', '.join(parts)}, seed {settings['seed']}"


def notes(results: Results) -> list[str]:
    summary, floor = results.summary, results.floor
    lines = ["Brackets hold 95% intervals. Lower regret is better."]
    if floor is not None:
        lines.append(
            f"The Bayes floor is {floor:.4g}: no agent that is not shown theta can expect less. "
            "A sample mean can still fall below it."
        )
    elif results.manifest["settings"]["keywords"]["theta_std"]:
        lines.append(f"No ratios: {results.manifest['why_no_floor']}.")
    if (summary.train_seeds > 1).any():
        lines.append("Intervals of agents trained here cover the training seeds as well.")
    if ((summary.train_seeds < 2) & (summary.training_steps != 0)).any():
        lines.append("The interval of a single set of weights covers the episodes only.")
    if summary.runs.nunique() > 1:
        lines.append(f"Online learners played the first {summary.runs.min()} episodes only.")
    if summary.saw_theta.any():
        lines.append("Agents that saw theta are not ranked.")
    return lines


def summary_table(results: Results) -> pd.DataFrame:
    name = regret_name(results)
    table = pd.DataFrame(
        {
            "rank": "-" if pd.isna(row["rank"]) else str(row["rank"]),
            "agent": row["agent"],
            name: interval(row, "regret"),
            "ratio to floor": interval(row, "ratio"),
            "inferior steps": interval(row, "inferior"),
            "95th percentile": interval(row, "regret_p95"),
            "stuck %": percent(row, "stuck"),
            "runs": f"{row['runs']}" + f" x {row['train_seeds']}" * (row["train_seeds"] > 1),
            "knew": row["knew"],
        }
        for row in results.summary.to_dict("records")
    )
    return table if results.floor else table.drop(columns="ratio to floor", errors="ignore")


def paired_table(results: Results) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "agent": row["agent"],
            "minus": row["other"],
            regret_name(results): interval(row, "regret"),
            "inferior steps": interval(row, "inferior"),
            "shared runs": str(row["runs"]),
            "its regret is": _verdict(row),
        }
        for row in results.paired.to_dict("records")
    )


def seeds_table(results: Results) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "agent": row["agent"],
            "training seed": str(row["train_seed"]),
            regret_name(results): interval(row, "regret"),
            "ratio to floor": interval(row, "ratio"),
        }
        for row in results.seeds.to_dict("records")
    )
    return table if results.floor else table.drop(columns="ratio to floor", errors="ignore")


def _verdict(row: Row) -> str:
    if row["regret_low"] == row["regret_high"] == 0:
        return "the same"
    return (
        "higher" if row["regret_low"] > 0 else "lower" if row["regret_high"] < 0 else "unresolved"
    )
