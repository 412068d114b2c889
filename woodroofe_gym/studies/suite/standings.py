"""Ranks the agents within each track, and gathers the tracks into the leaderboard's tables."""

import pandas as pd

from woodroofe_gym.harness.statistics.ranks import Rank, ranks
from woodroofe_gym.harness.storage.csv_files import empty_table
from woodroofe_gym.harness.storage.formats import COLUMNS
from woodroofe_gym.harness.storage.results import Unranked
from woodroofe_gym.studies import worst_case
from woodroofe_gym.studies.study import Tables
from woodroofe_gym.studies.suite.definition import Track
from woodroofe_gym.studies.suite.results import TrackResults, stacked

# Of the minimax floor. That floor is for a whole range, and a grid of thetas is a little easier.
CLEARLY_BELOW = 0.95
_RANKS = ["rank", "rank_low", "rank_high"]
_STANDINGS = [
    *("track", "agent", *_RANKS, "ratio", "ratio_low", "ratio_high"),
    *("expected_regret", "expected_regret_low", "expected_regret_high"),
    *("knew", "unranked", "trained_on_regret", "wrong_model", "needs_train_seeds"),
]


def ranked_tables(results: list[tuple[Track, TrackResults]]) -> Tables:
    """A table stays empty if none of these tracks has rows for it."""
    parts = {
        "standings": [pd.DataFrame(columns=_STANDINGS)],
        "leaderboard": [empty_table({"env": str} | COLUMNS["summary"])],
        "worst_case": [pd.DataFrame(columns=worst_case.COLUMNS)],
        "sweep": [empty_table({"theta": float} | COLUMNS["summary"])],
    }
    for track, played in results:
        if track.thetas:
            rows = _by_worst_case(played)
            parts["worst_case"].append(rows)
            parts["sweep"].append(played.tables["sweep"])
        else:
            rows = _by_mean(played)
            parts["leaderboard"].append(rows.assign(env=track.env)[["env", *rows.columns]])
        if track.ranked:
            parts["standings"].append(rows.assign(track=track.name)[_STANDINGS])
    return {name: stacked(tables) for name, tables in parts.items()}


def _by_mean(played: TrackResults) -> pd.DataFrame:
    rows = played.tables["summary"]
    rows = rows.assign(last=rows.unranked != "").sort_values(["last", "expected_regret"])
    excess = {agent: runs.astype(float) for agent, runs in played.excess.items()}
    found = ranks(excess, optimal=[agent for agent, runs in excess.items() if not runs.any()])
    table = pd.DataFrame(found.values(), index=list(found), columns=list(Rank._fields))
    columns = {name: rows.agent.map(table[name]).astype("Int64") for name in _RANKS}
    lacking = [agent for agent, rank in found.items() if rank.needs_train_seeds]
    return rows.drop(columns="last").assign(**columns, needs_train_seeds=rows.agent.isin(lacking))


def _by_worst_case(played: TrackResults) -> pd.DataFrame:
    """Moves are not graded here, so only an impossible score can show that an agent peeked."""
    rows = played.tables["worst_case"].copy()
    if played.floor:
        impossible = rows.expected_regret_high < CLEARLY_BELOW * played.floor
        rows.loc[impossible & (rows.unranked == ""), "unranked"] = Unranked.BELOW_FLOOR.value
    return worst_case.ranked(rows, played.floor)
