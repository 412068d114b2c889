"""One sentence for each graded agent, on where its excess over the floor comes from."""

import pandas as pd

from woodroofe_gym.harness.report.wording import marked_names, number
from woodroofe_gym.harness.storage.results import Results

_MISTAKES = {
    "under_pulling": "waiting when it should pull",
    "over_pulling": "pulling when it should wait",
}
_EARLY, _LATE = 0.35, 0.65  # Shares of the horizon.


def why_table(results: Results) -> pd.DataFrame:
    curves = dict(list(results.losses.groupby("agent")))
    return pd.DataFrame(
        {"agent": name, "why": why(curves[agent])}
        for agent, name in marked_names(results).items()
        if agent in curves
    )


def why(curve: pd.DataFrame) -> str:
    """`curve` is one agent's rows of losses.csv."""
    so_far = {name: curve[name].to_numpy() for name in _MISTAKES}
    totals = {name: values[-1] for name, values in so_far.items()}
    excess, main = sum(totals.values()), max(totals, key=totals.__getitem__)
    if excess == 0:
        return "It made the optimal move every time."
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
