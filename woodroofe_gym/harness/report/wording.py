"""Results in words and rounded numbers, alike for the terminal, HTML and Markdown."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from woodroofe_gym.harness.storage.results import Results, Unranked

Row = Mapping[Any, Any]
OPEN_RANK = "A rank such as 2 (1-3) means that any rank from 1 to 3 is possible."
ADVICE = {
    Unranked.DEPENDENT: (
        "Its runs went differently when they were played again. It may carry something from run "
        "to run (in a global, on its class or in a file), share something between the runs of a "
        "batch, or depend on the current time. Set up all state in __init__ or start, keep one "
        "entry for each run of a batch, and take randomness from facts.rng."
    ),
    Unranked.PEEKED: (
        "Its plain mean lies further below its graded one than luck explains, so it seems to know "
        "more than its history tells, such as theta or the noise to come. Look for a use of the "
        "environment, its info or the episode's seed. The summary observation is built from the "
        "agent's own history, so using it is not peeking."
    ),
    Unranked.BELOW_FLOOR: (
        "Its worst case is clearly below the minimax floor, which is impossible without knowing "
        "theta. Look for a use of the environment, its info or the episode's seed."
    ),
}


def number(value: float, like: float | None = None) -> str:
    """About three significant digits of `like`, which defaults to the value."""
    size = abs(value if like is None else like)
    if not math.isfinite(value):
        return str(value)
    if 0 < size < 0.001 or size >= 1e9:
        return f"{value:.2e}"
    if size >= 100:
        return f"{value:.0f}"
    if size >= 10:
        return f"{value:.1f}"
    return f"{value:.3f}" if 0 < size < 0.1 else f"{value:.2f}"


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


def ratio(row: Row) -> str:
    """Near the floor, agents differ in the third decimal."""
    value, low, high = (row[f"ratio{end}"] for end in ("", "_low", "_high"))
    if 0 < value < 2 and high - low < 0.1:
        return f"{value:.3f} [{low:.3f}, {high:.3f}]"
    return interval(row, "ratio")


def percent(row: Row, name: str) -> str:
    value, low, high = (100 * row[f"{name}{end}"] for end in ("", "_low", "_high"))
    return f"{value:.1f} [{low:.1f}, {high:.1f}]"


def regret_name(results: Results) -> str:
    return "regret" if results.manifest["settings"]["discount"] == 1 else "discounted regret"


def response_name(results: Results) -> str:
    """What a threshold applies to."""
    return "f(X)" if results.manifest["settings"]["keywords"].get("fold") else "X"


def theta_is_fixed(results: Results) -> bool:
    keywords = results.manifest["settings"]["keywords"]
    return not keywords["theta_std"] and not keywords.get("drift")


def theta_name(keywords: Row) -> str:
    mean, std = keywords["theta"], keywords["theta_std"]
    return f"theta ~ N({mean:g}, {std:g}^2)" if std else f"theta = {mean:g}"


def model_name(keywords: Row) -> str:
    """The law of theta, with any drift and fold."""
    changes = [f"{name} = {keywords[name]:g}" for name in ("drift", "fold") if keywords.get(name)]
    return ", ".join([theta_name(keywords), *changes])


def covariates_name(keywords: Row) -> str:
    law = keywords["covariates"]
    if not isinstance(law, str):
        return str(law.get("scipy", "custom")) if isinstance(law, dict) else f"{len(law)} resampled"
    return f"{law} (alpha = {keywords['alpha']:g})" if "alpha" in keywords else law


def heading(results: Results) -> str:
    settings = results.manifest["settings"]
    keywords = settings["keywords"]
    parts = [f"horizon {keywords['horizon']}", model_name(keywords)]
    parts += [f"{covariates_name(keywords)} covariates", f"{keywords['noise']} noise"]
    parts += [f"sigma = {keywords['sigma']:g}"]
    parts += [f"discount {settings['discount']:g}"] if settings["discount"] != 1 else []
    parts += [f"{results.summary.runs.max():,} runs"] if len(results.summary) else []
    return f"{settings['env']}: {', '.join(parts)}, seed {settings['seed']}"


def rank(row: Row) -> str:
    """The rank, and the range of ranks that the evidence allows."""
    if pd.isna(row["rank"]):
        return "-"
    if row["rank_low"] == row["rank_high"]:
        return str(row["rank"])
    return f"{row['rank']} ({row['rank_low']}-{row['rank_high']})"


def marked_name(row: Row) -> str:
    """An agent's name for a table, with what a reader must not miss. `row` is of the summary."""
    marks = []
    if row["trained_on_regret"]:
        marks.append("trained on regret")
    if row.get("wrong_model"):  # The studies of earlier formats lack it.
        marks.append("wrong model")
    if row["unranked"] in ADVICE:
        marks.append(row["unranked"])
    return f"{row['agent']} [{'; '.join(marks)}]" if marks else str(row["agent"])


def marked_names(results: Results) -> dict[str, str]:
    columns = ["agent", "trained_on_regret", "wrong_model", "unranked"]
    return {row["agent"]: marked_name(row) for row in results.summary[columns].to_dict("records")}


def needs_runs(row: Row) -> bool:
    """Whether outliers dominate its mean, and more runs are what it lacks most."""
    return pd.notna(row.get("runs_needed")) and not row.get("needs_train_seeds")


def listed(names: Iterable[str], most: int = 5) -> str:
    """As in: a, b, c, d and 9 others."""
    names = list(names)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def notes(results: Results) -> list[str]:
    summary, floor = results.summary, results.floor
    lines = ["Brackets hold 95% intervals. Lower regret is better."]
    if (summary.rank_low != summary.rank_high).any():
        lines.append(OPEN_RANK)
    if floor is not None:
        lines.append(
            f"The Bayes floor is {floor:.4g}: no agent that is not shown theta can expect less."
        )
        lines.append(
            "Expected regret is the floor plus the cost of each move that differs from the "
            "optimal one. It estimates the same as the plain mean, with less noise."
            if summary.graded.any()
            else "Moves were not graded, and a plain mean can fall below the floor."
        )
    elif not theta_is_fixed(results):
        lines.append(
            f"No ratios, and regret is the plain mean: {results.manifest['why_no_floor']}."
        )
    else:
        lines.append("Regret is the plain mean, since there is no floor to grade moves against.")
    if (summary.train_seeds > 1).any():
        lines.append(
            "With several training seeds, an interval includes the variation between them."
        )
    if ((summary.train_seeds < 2) & (summary.training_steps != 0)).any():
        lines.append("With one set of weights, an interval leaves out the luck of the training.")
    if summary.runs.nunique() > 1:
        lines.append(f"Online learners played the first {summary.runs.min()} episodes only.")
    if summary.saw_theta.any():
        lines.append(f"Agents that saw theta are not {'ranked or graded' if floor else 'ranked'}.")
    return lines


def score_name(results: Results) -> str:
    """The heading of `expected_regret`, which says whether moves were graded."""
    name = regret_name(results)
    return f"expected {name}" if results.summary.graded.any() else name


def summary_table(results: Results) -> pd.DataFrame:
    graded, name = bool(results.summary.graded.any()), score_name(results)
    table = pd.DataFrame(
        {
            "rank": rank(row),
            "agent": marked_name(row),
            name: _score(row, graded),
            "ratio to floor": ratio(row),
            **({"plain mean": interval(row, "regret")} if graded else {}),
            "inferior steps": interval(row, "inferior"),
            "95th percentile": interval(row, "regret_p95"),
            "stuck %": percent(row, "stuck"),
            "runs": _runs(row),
            "knew": row["knew"],
        }
        for row in results.summary.to_dict("records")
    )
    return table if results.floor else table.drop(columns="ratio to floor", errors="ignore")


def brief_table(results: Results) -> pd.DataFrame:
    """The columns of `summary_table` that fit a terminal."""
    table = summary_table(results)
    if results.floor:
        return table.iloc[:, :5]
    return table.drop(columns=["95th percentile", "runs", "knew"], errors="ignore")


def paired_table(results: Results) -> pd.DataFrame:
    names, name = marked_names(results), score_name(results)
    return pd.DataFrame(
        {
            "agent": names[row["agent"]],
            "minus": names[row["other"]],
            name: interval(row, "expected_regret"),
            "inferior steps": interval(row, "inferior"),
            "shared runs": str(row["runs"]),
            "its regret is": _verdict(row),
        }
        for row in results.paired.to_dict("records")
    )


def seeds_table(results: Results) -> pd.DataFrame:
    names, name = marked_names(results), score_name(results)
    table = pd.DataFrame(
        {
            "agent": names[row["agent"]],
            "training seed": str(row["train_seed"]),
            name: interval(row, "expected_regret"),
            "ratio to floor": ratio(row),
        }
        for row in results.seeds.to_dict("records")
    )
    return table if results.floor else table.drop(columns="ratio to floor", errors="ignore")


def _score(row: Row, others_are_graded: bool) -> str:
    text = interval(row, "expected_regret")
    if others_are_graded and not row["graded"]:
        text += " (plain)"
    return f"{text} (!)" if needs_runs(row) else text


def _runs(row: Row) -> str:
    return f"{row['runs']} x {row['train_seeds']}" if row["train_seeds"] > 1 else str(row["runs"])


def _verdict(row: Row) -> str:
    low, high = row["expected_regret_low"], row["expected_regret_high"]
    if low == high == 0:
        return "the same"
    if low > 0:
        return "higher"
    return "lower" if high < 0 else "unresolved"
