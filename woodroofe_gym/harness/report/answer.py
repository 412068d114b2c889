"""What a comparison found, and what its reader should be warned of, in a few sentences."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile

import pandas as pd

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.problem_words import ProblemWords
from woodroofe_gym.harness.report.table_words import words_of
from woodroofe_gym.harness.report.wording import Row, listed, marked_name, number
from woodroofe_gym.harness.statistics.estimate import ADVICE
from woodroofe_gym.harness.storage.results import Results

_MORE_SEEDS = "More seeds (--train-seeds) would help; more runs would not."
_CAUSES = {"drift": "theta drifts", "fold": "the response is folded"}
_MISTAKES = {
    "under_pulling": "waiting when it should pull",
    "over_pulling": "pulling when it should wait",
}
_EARLY, _LATE = 0.35, 0.65  # Shares of the horizon.


def answer(results: Results) -> str:
    """Say who is best, who is tied, and how far they are from the floor."""
    return " ".join([_leaders(results), *words_of(results).answer_caveats(results)])


def _leaders(results: Results) -> str:
    ranked = results.summary.dropna(subset="rank").sort_values("rank", kind="stable")
    if ranked.empty:
        return "No agent is ranked."
    best, *others = ranked.to_dict("records")
    name, tied = marked_name(best), _may_have_rank(1, others)
    words = words_of(results)
    score = words.score(results, best) + _distance(best)
    if not others:
        return f"{name} has {score}."
    behind = _behind_with_a_wrong_model(ranked)
    clause = _wrong_model_clause(behind, results.manifest["settings"]["keywords"])
    # The first sentence names them only where that skips no agent with a better rank.
    come_next = behind and behind[0] == others[len(tied)]["agent"]
    wrong = f", ahead of {clause}" if come_next else ""
    if not tied:
        verb = "is best" if best["rank_high"] == 1 else "leads"
        sentences = [f"{name} {verb}, with {score}{wrong}."]
    elif lack_seeds([best, *tied]):
        sentences = [f"{name} leads, with {score}{wrong}.", open_lead(tied)]
    else:
        ending = wrong or ": these runs cannot tell them apart"
        sentences = [f"{_names([best, *tied])} are tied for best{ending}.", f"{name} has {score}."]
    sentences.append(_lead(results, best, others[0]))
    if rest := others[len(tied) :]:
        sentences.append(_next(words, rest[0], _may_have_rank(rest[0]["rank"], rest[1:])))
    if behind and not come_next:
        sentences.append(f"Further behind {'are' if behind[1:] else 'is'} {clause}.")
    if loose := [row for row in rest if row["rank_low"] == 1]:
        sentences.append(f"But this evidence does not rule out {_names(loose)} as best.")
    elif not tied and best["rank_high"] > 1:
        sentences.append("These runs do not confirm its lead over every other agent.")
    return " ".join(sentences)


def _lead(results: Results, best: Row, second: Row) -> str:
    """Give the paired difference between the first two agents."""
    paired = results.paired
    is_theirs = (paired.agent == second["agent"]) & (paired.other == best["agent"])
    (pair,) = paired[is_theirs].to_dict("records")
    return (
        f"On the {pair['runs']:,} episodes that both played, {best['agent']} leads "
        f"{second['agent']} by {wording.interval(pair, 'expected_regret')} in "
        f"{wording.regret_name(results)}."
    )


def _next(words: ProblemWords, second: Row, tied: list[Row]) -> str:
    text = f"Next is {marked_name(second)}, with {words.short_score(second)}"
    text += _distance(second)
    if not tied:
        return f"{text}."
    if lack_seeds([second, *tied]):
        return f"{text}. {open_lead(tied)}"
    return f"{text}, tied with {_names(tied)}."


def open_lead(rivals: Sequence[Row]) -> str:
    return f"There are too few training seeds to confirm its lead over {_names(rivals)}."


def _behind_with_a_wrong_model(ranked: pd.DataFrame) -> list[str]:
    """List the agents with a wrong model that are surely not best, if they tend to come last."""
    wrong, others = ranked[ranked.wrong_model], ranked[~ranked.wrong_model]
    if wrong.empty or ranked.wrong_model.iloc[0]:
        return []
    if wrong["rank"].median() < others["rank"].median():
        return []
    return list(wrong.agent[wrong.rank_low > 1])


def _wrong_model_clause(agents: list[str], keywords: Row) -> str:
    causes = [words for name, words in _CAUSES.items() if keywords.get(name)]
    when = ", in some episodes" if wording.is_mixed(keywords) else ""
    cause = f" ({listed(causes)}{when})" if causes else ""
    return f"{listed(agents, 4)}, whose model is wrong here{cause}"


def _may_have_rank(rank: int, rows: Sequence[Row]) -> list[Row]:
    """Take the first rows, as long as they may have that rank."""
    return list(takewhile(lambda row: row["rank_low"] <= rank, rows))


def _names(rows: Sequence[Row]) -> str:
    return listed(map(marked_name, rows))


def lack_seeds(rows: Sequence[Row]) -> list[str]:
    """List the agents whose rank is open for want of training seeds."""
    return list(dict.fromkeys(row["agent"] for row in rows if row.get("needs_train_seeds")))


def warnings(
    ranks: pd.DataFrame, failures: Mapping[str, str], record: Row, advice: str = _MORE_SEEDS
) -> list[str]:
    """Say who failed, was left out or has no firm rank. `record` is a manifest or a study's."""
    lines = [f"{label} failed at {failure}" for label, failure in failures.items()]
    if names := record.get("left_out"):
        lines.append(
            f"Left out of the folder of agents: {listed(names, len(names))}. To give every entry "
            "a row, with subfolders, notebooks and zips, use `woodroofe mark FOLDER`."
        )
    for reason, cause in ADVICE.items():
        if len(names := ranks.agent[ranks.unranked == reason].unique()):
            lines.append(f"Not ranked: {listed(names, len(names))}. {cause}")
    if trained := lack_seeds(ranks.to_dict("records")):
        lines.append(
            f"Few training seeds leave the rank of {listed(trained)} open, since scores vary from "
            f"one training to the next. {advice}"
        )
    return lines


def outlier_warnings(summary: pd.DataFrame, opening: str = "(!) A few") -> list[str]:
    skewed = [row for row in summary.to_dict("records") if wording.needs_runs(row)]
    if not skewed:
        return []
    names = listed(dict.fromkeys(row["agent"] for row in skewed))
    return [
        f"{opening} outliers dominate the mean of {names}, so the true value may lie above the "
        f"interval. About {max(row['runs_needed'] for row in skewed):,} runs would do (--runs)."
    ]


def _distance(row: Row) -> str:
    ratio = row["ratio"]
    if not ratio > 0:
        return ""
    if math.isclose(ratio, 1) and pd.isna(row.get("ratio_high", 1)):
        return " (no mistake in these runs, which proves no ratio of 1)"
    if abs(ratio - 1) < 0.0005:
        return " (the Bayes floor)"
    if ratio < 1:
        return " (below the Bayes floor, by luck)"
    if ratio < 2:
        return f" ({ratio - 1:.1%} above the Bayes floor)"
    return f" ({number(ratio)} times the Bayes floor)"


def why(curve: pd.DataFrame) -> str:
    """Say where an agent's excess over the floor comes from, by its rows of losses.csv."""
    so_far = {name: curve[name].to_numpy() for name in _MISTAKES}
    totals = {name: values[-1] for name, values in so_far.items()}
    excess, main = sum(totals.values()), max(totals, key=totals.__getitem__)
    if excess == 0:
        return "It made the optimal move every time in these runs."
    steps = [0, *curve.step]
    halfway = 1 + int((so_far[main] > totals[main] / 2).argmax())
    if steps[halfway] == 1:
        when = "most of that on the first step"
    elif steps[halfway] <= _EARLY * steps[-1]:
        when = f"most of that in the first {steps[halfway]} steps"
    elif steps[halfway - 1] >= _LATE * steps[-1]:
        when = f"half of that or more after step {steps[halfway - 1]}"
    else:
        when = f"half of that by step {steps[halfway]} of {steps[-1]}"
    share = totals[main] / excess
    return f"Of its excess of {number(excess)}, {share:.0%} comes from {_MISTAKES[main]}, {when}."
