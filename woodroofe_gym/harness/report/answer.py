"""What a comparison found, and what its reader should be warned of, in a few sentences."""

from collections.abc import Sequence
from itertools import takewhile

from woodroofe_gym.harness.report.wording import (
    ADVICE,
    Row,
    listed,
    marked_name,
    number,
    score_name,
)
from woodroofe_gym.harness.storage.results import Results

_FIXED_THETA = (
    "At one fixed theta, a rule that never learns can win by a lucky threshold. "
    "`woodroofe sweep` ranks agents by their worst case over theta."
)


def answer(results: Results) -> str:
    """Who is best, who is tied, and how far they are from the floor."""
    is_drawn = results.manifest["settings"]["keywords"]["theta_std"]
    return _leaders(results) + ("" if is_drawn else f" {_FIXED_THETA}")


def _leaders(results: Results) -> str:
    ranked = results.summary.dropna(subset="rank").sort_values("rank", kind="stable")
    if ranked.empty:
        return "No agent is ranked."
    best, *others = ranked.to_dict("records")
    score = f"{score_name(results)} {number(best['expected_regret'])}{_distance(best)}"
    if not others:
        return f"{marked_name(best)} has {score}."
    name, tied = marked_name(best), _tied(others, 1)
    if tied:
        sentences = [
            f"{listed([name, *tied])} are tied for best: these runs cannot tell them apart.",
            f"{name} has {score}.",
        ]
    else:
        sentences = [f"{name} is best, with {score}."]
    if rest := others[len(tied) :]:
        second, tied = rest[0], _tied(rest[1:], rest[0]["rank"])
        sentences.append(
            f"Next is {marked_name(second)}, with {number(second['expected_regret'])}"
            f"{_distance(second)}{f', tied with {listed(tied)}' if tied else ''}."
        )
    if loose := [marked_name(row) for row in rest if row["rank_low"] == 1]:
        sentences.append(f"But this evidence does not rule out {listed(loose)} as best.")
    return " ".join(sentences)


def _tied(rows: Sequence[Row], rank: int) -> list[str]:
    """The first rows, as long as they may have that rank."""
    return [marked_name(row) for row in takewhile(lambda row: row["rank_low"] <= rank, rows)]


def warnings(results: Results) -> list[str]:
    """What went wrong, and what to do about it."""
    summary = results.summary
    lines = [f"{label} failed at {failure}" for label, failure in results.failures.items()]
    for reason, advice in ADVICE.items():
        if len(names := summary.agent[summary.unranked == reason]):
            lines.append(f"Not ranked: {listed(names, len(names))}. {advice}")
    if len(skewed := summary[summary.runs_needed.notna()]):
        lines.append(
            f"(!) A few runs carry the mean of {listed(skewed.agent)}, so the true value may lie "
            f"above the interval. About {skewed.runs_needed.max():,} runs would do (--runs)."
        )
    return lines


def _distance(row: Row) -> str:
    ratio = row["ratio"]
    if not ratio > 0:
        return ""
    if abs(ratio - 1) < 0.0005:
        return " (the Bayes floor)"
    if ratio < 1:
        return " (below the Bayes floor, by luck)"
    if ratio < 2:
        return f" ({ratio - 1:.1%} above the Bayes floor)"
    return f" ({number(ratio)} times the Bayes floor)"
