"""Ranks the agents of the suite in its three tracks."""

import pandas as pd

from woodroofe_gym.harness.statistics.ranks import rank_ranges
from woodroofe_gym.studies import worst_case
from woodroofe_gym.studies.study import Tables
from woodroofe_gym.studies.suite.definition import TRACKS, WORST_CASE
from woodroofe_gym.studies.suite.results import SuiteResults

_RANKS = ["rank", "rank_low", "rank_high"]
_COLUMNS = ["track", "agent", *_RANKS]
_COLUMNS += [
    f"{name}{end}" for name in ("ratio", "expected_regret") for end in ("", "_low", "_high")
]
_COLUMNS += ["knew", "unranked", "trained_on_regret"]


def ranked_tables(results: SuiteResults) -> Tables:
    """The environments with a fixed theta are not ranked."""
    boards, tracks = {}, {}
    for env, rows in results.tables["leaderboard"].groupby("env", sort=False):
        rows = rows.assign(last=rows.unranked != "").sort_values(["last", "expected_regret"])
        boards[env] = rows.drop(columns="last").assign(**dict.fromkeys(_RANKS))
    for track, env in TRACKS.items():
        if env in boards:
            ranks = rank_ranges({k: v.astype(float) for k, v in results.excess[track].items()})
            for place, column in enumerate(_RANKS):
                boards[env][column] = boards[env].agent.map({k: v[place] for k, v in ranks.items()})
            tracks[track] = boards[env]
    whole = dict.fromkeys(_RANKS, "Int64")
    worst = worst_case.ranked(results.tables["worst_case"], results.floors.get(WORST_CASE))
    tracks[WORST_CASE] = worst
    standings = [rows.assign(track=track)[_COLUMNS].astype(whole) for track, rows in tracks.items()]
    return {
        "standings": pd.concat(standings, ignore_index=True),
        "leaderboard": pd.concat(
            [each.astype(whole) for each in boards.values()], ignore_index=True
        ),
        "worst_case": worst,
        "sweep": results.tables["sweep"],
    }
