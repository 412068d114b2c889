"""How wrong a model must be before a rule that assumes less wins."""

from typing import NamedTuple

import pandas as pd


class Overtaking(NamedTuple):
    overtaken: str
    agent: str
    at: float  # The first value at which the agent's whole interval lies below the other's.


def overtakings(sweep: pd.DataFrame) -> list[Overtaking]:
    """Who passes the best of the agents whose model goes wrong in a sweep, in order.

    An agent counts if it starts behind, and its own model is wrong at fewer of the values.
    """
    keyword, sweep = sweep.columns[0], sweep[sweep.unranked == ""]
    if keyword not in ("drift", "fold") or sweep.empty:
        return []
    by_value = sweep.set_index([keyword, "agent"]).unstack()
    mean, low, high = (by_value[f"expected_regret{end}"] for end in ("", "_low", "_high"))
    times_wrong, at_first = by_value["wrong_model"].sum(), mean.iloc[0]
    if not times_wrong.any():
        return []
    leader = str(at_first[times_wrong > 0].idxmin())
    found = []
    for agent in mean.columns[(times_wrong < times_wrong[leader]) & (at_first > at_first[leader])]:
        ahead = high[agent] < low[leader]
        if ahead.any():
            found.append(Overtaking(leader, agent, float(ahead.idxmax())))
    return sorted(found, key=lambda each: each.at)
