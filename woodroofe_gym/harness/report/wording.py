"""Results in words and rounded numbers, alike for the terminal, HTML and Markdown."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from woodroofe_gym.harness.statistics.estimate import Unranked
from woodroofe_gym.harness.storage.results import Results

Row = Mapping[Any, Any]
Column = tuple[str, Callable[[Row], str]]  # Its title, and the function that words a cell.
OPEN_RANK = "A rank such as 2 (1-3) means that any rank from 1 to 3 is possible."
OUT_OF_REACH = (
    "No ranked agent can reach this floor, since it is the regret of the optimal rule when that is "
    "told each episode's drift and fold."
)


def number(value: float, like: float | None = None) -> str:
    """Round to about three significant digits of `like`, which defaults to the value."""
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
        if float(f"{count:.3g}") >= size:  # Rounded first, since 999,900 is 1M and not 1e+03k.
            return f"{count / size:.3g}{suffix}"
    return f"{count:g}"


def shortened(name: str, letters: int) -> str:
    return name if len(name) <= letters else f"{name[: letters // 2 - 3]}...{name[-letters // 2 :]}"


def interval(row: Row, name: str, scale: float = 1) -> str:
    value, low, high = (scale * row[f"{name}{end}"] for end in ("", "_low", "_high"))
    if math.isnan(value):
        return ""
    if math.isnan(low):
        return f"{number(value)} [no interval]"
    like = max(abs(value), abs(low), min(abs(high), 10 * abs(value) or 1))
    return f"{number(value, like)} [{number(low, like)}, {number(high, like)}]"


def ratio(row: Row) -> str:
    """Word a ratio and its interval. Near the floor, agents differ in the third decimal."""
    value, low, high = (row[f"ratio{end}"] for end in ("", "_low", "_high"))
    if 0 < value < 2 and high - low < 0.1:
        return f"{value:.3f} [{low:.3f}, {high:.3f}]"
    return interval(row, "ratio")


def relative_regret(row: Row) -> str:
    """Word a relative regret and its interval. Good agents differ in the third decimal."""
    value, low, high = (row[f"relative_regret{end}"] for end in ("", "_low", "_high"))
    if 0 < value < 2 and high - low < 2:
        return f"{value:.3f} [{low:.3f}, {high:.3f}]"
    return interval(row, "relative_regret")


def regret_name(results: Results) -> str:
    return "regret" if results.manifest["settings"]["discount"] == 1 else "discounted regret"


def theta_is_fixed(results: Results) -> bool:
    keywords = results.manifest["settings"]["keywords"]
    return not keywords["theta_std"] and not keywords.get("drift")


def is_mixed(keywords: Row) -> bool:
    """Tell whether each episode draws its own drift or fold."""
    return any(isinstance(keywords.get(name), list | tuple) for name in ("drift", "fold"))


def setting(name: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"{name} in {{{', '.join(f'{each:g}' for each in value)}}}"
    return f"{name} = {value:g}"


def model_name(keywords: Row) -> str:
    """Name the distribution of theta, with any drift and fold."""
    mean, std = keywords["theta"], keywords["theta_std"]
    theta = f"theta ~ N({mean:g}, {std:g}^2)" if std else f"theta = {mean:g}"
    changes = [setting(name, keywords[name]) for name in ("drift", "fold") if keywords.get(name)]
    return ", ".join([theta, *changes])


def problem_sentences(keywords: Row | None = None) -> str:
    """State the problem in two sentences. Without keywords it is the paper's."""
    keywords = keywords or {}
    pays = "X - theta plus noise"
    if keywords.get("fold"):
        pays = "f(X) - theta plus noise, where f is a line folded into a V"
    if keywords.get("fold") == 1:
        pays = "-X - theta plus noise"
    theta = "is hidden and drifts at random" if keywords.get("drift") else "is hidden"
    text = (
        f"At each step the agent sees a number X, and either waits for a reward of 0 or pulls an "
        f"arm that pays {pays}. The value theta {theta}, only pulls tell anything about it, and "
        "regret is the reward that the agent loses against an oracle that knows theta."
    )
    if is_mixed(keywords):
        text += " Each episode draws its own drift and fold, which are hidden too."
    return text


def rank(row: Row) -> str:
    """Word the rank, and the range of ranks that the evidence allows."""
    if pd.isna(row["rank"]):
        return "-"
    if row["rank_low"] == row["rank_high"]:
        return str(row["rank"])
    return f"{row['rank']} ({row['rank_low']}-{row['rank_high']})"


def marked_name(row: Row) -> str:
    """Mark the name in a summary's row with what a reader must not miss."""
    marks = []
    if row["trained_on_regret"]:
        marks.append("trained on regret")
    if row.get("wrong_model"):  # The studies of earlier formats lack it.
        marks.append("wrong model")
    if row["unranked"] not in ("", Unranked.SAW_THETA):
        marks.append(row["unranked"])
    return f"{row['agent']} [{'; '.join(marks)}]" if marks else str(row["agent"])


def marked_names(results: Results) -> dict[str, str]:
    columns = ["agent", "trained_on_regret", "wrong_model", "unranked"]
    return {row["agent"]: marked_name(row) for row in results.summary[columns].to_dict("records")}


def needs_runs(row: Row) -> bool:
    """Whether outliers dominate its mean, and more runs are what it lacks most."""
    return pd.notna(row.get("runs_needed")) and not row.get("needs_train_seeds")


def listed(names: Iterable[str], most: int = 5) -> str:
    """Join names, as in: a, b, c, d and 9 others."""
    names = list(names)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def notes(results: Results, floor_caveats: list[str]) -> list[str]:
    summary, floor = results.summary, results.floor
    lines = ["Brackets hold 95% intervals. Lower regret is better."]
    if (summary.rank_low != summary.rank_high).any():
        lines.append(OPEN_RANK)
    if floor is not None:
        lines.append(
            f"The Bayes floor is {floor:.4g}: no agent that is not shown theta can expect less."
        )
        lines += floor_caveats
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
    if (summary.unranked == Unranked.TOLD_MODEL).any():
        lines.append("Agents that were told the model of each episode are not ranked.")
    if (summary.unranked == Unranked.TOLD_OUTCOMES).any():
        lines.append("Agents that were told the table's outcomes are not ranked.")
    return lines


def score_name(results: Results) -> str:
    """Name the column `expected_regret`, so as to say whether moves were graded."""
    name = regret_name(results)
    return f"expected {name}" if results.summary.graded.any() else name


def estimate(title: str, name: str) -> Column:
    return title, lambda row: interval(row, name)


def table(rows: pd.DataFrame, *columns: Column) -> pd.DataFrame:
    """Word each of the rows. A column that stays empty is left out."""
    records = rows.to_dict("records")
    cells = {title: [word(row) for row in records] for title, word in columns}
    return pd.DataFrame({title: each for title, each in cells.items() if any(each)})


def _stuck(row: Row) -> str:
    value, low, high = (100 * row[f"stuck{end}"] for end in ("", "_low", "_high"))
    return f"{value:.1f} [{low:.1f}, {high:.1f}]"


RANK: Column = "rank", rank
AGENT: Column = "agent", marked_name
RATIO: Column = "ratio to floor", ratio
RELATIVE_REGRET: Column = "relative regret", relative_regret
STUCK: Column = "stuck %", _stuck
KNEW: Column = "knew", lambda row: row["knew"]
EARNED = estimate("earned", "reward")
INFERIOR = estimate("inferior steps", "inferior")
