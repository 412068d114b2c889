"""What a comparison found, and what its reader should be warned of, in a few sentences."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import pandas as pd

from woodroofe_gym.harness.report.wording import (
    ADVICE,
    Row,
    listed,
    marked_name,
    needs_runs,
    number,
    score_name,
    theta_is_fixed,
)
from woodroofe_gym.harness.storage.results import Results

_FIXED_THETA = (
    "At one fixed theta, a rule that never learns can win by a lucky threshold. "
    "`woodroofe sweep` ranks agents by their worst case over theta."
)
_MORE_SEEDS = "More seeds (--train-seeds) would help; more runs would not."


def answer(results: Results) -> str:
    """Who is best, who is tied, and how far they are from the floor."""
    return f"{_leaders(results)} {_FIXED_THETA}" if theta_is_fixed(results) else _leaders(results)


def _leaders(results: Results) -> str:
    ranked = results.summary.dropna(subset="rank").sort_values("rank", kind="stable")
    if ranked.empty:
        return "No agent is ranked."
    best, *others = ranked.to_dict("records")
    name, tied = marked_name(best), _may_have_rank(1, others)
    score = f"{score_name(results)} {number(best['expected_regret'])}{_distance(best)}"
    wrong = _behind_with_a_wrong_model(ranked, results.manifest["settings"]["keywords"])
    if not others:
        return f"{name} has {score}."
    if not tied:
        sentences = [f"{name} is best, with {score}{wrong}."]
    elif lack_seeds([best, *tied]):
        sentences = [f"{name} leads, with {score}{wrong}.", _open_lead(tied)]
    else:
        ending = wrong or ": these runs cannot tell them apart"
        sentences = [f"{_names([best, *tied])} are tied for best{ending}.", f"{name} has {score}."]
    if rest := others[len(tied) :]:
        sentences.append(_next(rest[0], _may_have_rank(rest[0]["rank"], rest[1:])))
    if loose := [row for row in rest if row["rank_low"] == 1]:
        sentences.append(f"But this evidence does not rule out {_names(loose)} as best.")
    return " ".join(sentences)


def _next(second: Row, tied: list[Row]) -> str:
    text = f"Next is {marked_name(second)}, with {number(second['expected_regret'])}"
    text += _distance(second)
    if not tied:
        return f"{text}."
    if lack_seeds([second, *tied]):
        return f"{text}. {_open_lead(tied)}"
    return f"{text}, tied with {_names(tied)}."


def _open_lead(rivals: list[Row]) -> str:
    return f"There are too few training seeds to confirm its lead over {_names(rivals)}."


def _behind_with_a_wrong_model(ranked: pd.DataFrame, keywords: Row) -> str:
    """A clause for the opening sentence, where the agents with a wrong model tend to come last."""
    wrong, others = ranked[ranked.wrong_model], ranked[~ranked.wrong_model]
    behind = wrong.agent[wrong.rank_low > 1]
    if behind.empty or ranked.wrong_model.iloc[0]:
        return ""
    if wrong["rank"].median() < others["rank"].median():
        return ""
    causes = []
    if keywords.get("drift"):
        causes.append("theta drifts")
    if keywords.get("fold"):
        causes.append("the response is folded")
    cause = f" ({listed(causes)})" if causes else ""
    return f", ahead of {listed(behind, 4)}, whose model is wrong here{cause}"


def _may_have_rank(rank: int, rows: Sequence[Row]) -> list[Row]:
    """The first rows, as long as they may have that rank."""
    return list(takewhile(lambda row: row["rank_low"] <= rank, rows))


def _names(rows: Sequence[Row]) -> str:
    return listed(map(marked_name, rows))


def lack_seeds(rows: Sequence[Row]) -> list[str]:
    """The agents whose rank is open for want of training seeds."""
    return list(dict.fromkeys(row["agent"] for row in rows if row.get("needs_train_seeds")))


def warnings(results: Results) -> list[str]:
    """What went wrong, and what to do about it."""
    lines = [f"{label} failed at {failure}" for label, failure in results.failures.items()]
    lines += left_out_warnings(results.manifest) + rank_warnings(results.summary)
    if skewed := [row for row in results.summary.to_dict("records") if needs_runs(row)]:
        needed = max(row["runs_needed"] for row in skewed)
        lines.append(
            f"(!) A few outliers dominate the mean of {listed(row['agent'] for row in skewed)}, so "
            f"the true value may lie above the interval. About {needed:,} runs would do (--runs)."
        )
    return lines


def left_out_warnings(record: Mapping[str, Any]) -> list[str]:
    """`record` is a comparison's manifest, or the record of a study."""
    if names := record.get("left_out"):
        return [
            f"Left out of the folder of agents: {listed(names, len(names))}. To give every entry "
            "a row, with subfolders, notebooks and zips, use `woodroofe mark FOLDER`."
        ]
    return []


def rank_warnings(table: pd.DataFrame, advice: str = _MORE_SEEDS) -> list[str]:
    """Why an agent has no rank, or an open one that more runs would not settle."""
    lines = []
    for reason, cause in ADVICE.items():
        if len(names := table.agent[table.unranked == reason].unique()):
            lines.append(f"Not ranked: {listed(names, len(names))}. {cause}")
    if trained := lack_seeds(table.to_dict("records")):
        lines.append(
            f"Few training seeds leave the rank of {listed(trained)} open, since scores vary from "
            f"one training to the next. {advice}"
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
