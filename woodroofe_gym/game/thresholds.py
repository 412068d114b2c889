"""The optimal thresholds as tables, small enough for a page, in which it interpolates.

There is a table for each number of pulls, with a threshold by (step, sum of clues). Where theta
drifts there is one for each of some variances of the belief, by (step, mean of the belief).
"""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from woodroofe_gym.core.posterior import KalmanFilter
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.theory.floor import optimal_play
from woodroofe_gym.utils.arrays import Floats

_ENTRIES = 200_000  # 1.1 MB of text, which keeps the whole page under 2 MB.
_MOST_KNOTS = 256
_FINE_GRID = 4096
_VARIANCES = 24


def threshold_tables(problem: Problem, clues: Floats) -> dict[str, Any]:
    """The tables of a problem that has a floor. `clues` has a row for each episode of the page."""
    solution, prior, horizon = optimal_play(problem, 1.0), problem.prior, problem.horizon
    assert solution is not None
    assert prior is not None

    def by_total(pulls: int, totals: Floats) -> Floats:
        means = prior.posterior_mean(problem.sigma, pulls, totals)
        return np.array([solution.threshold(step, pulls, means) for step in range(pulls, horizon)])

    def by_mean(variance: float, means: Floats) -> Floats:
        return np.array([solution.threshold(step, 0, means, variance) for step in range(horizon)])

    if not problem.drift:
        knots, clues, tables = _ENTRIES // (horizon * (horizon + 1) // 2), np.sort(clues), []
        for pulls in range(horizon):
            # The sums that some player of some episode can reach.
            low, high = clues[:, :pulls].sum(1).min(), clues[:, horizon - pulls :].sum(1).max()
            tables.append(_table(partial(by_total, pulls), low, high, knots if pulls else 1))
        return {"tables": tables, "filter": None}

    # The belief of two players bounds every variance after the first: one always pulls, one never.
    belief = KalmanFilter(prior.mean, prior.std**2, problem.sigma, problem.drift)
    reached = []
    for _ in range(horizon):
        belief.update(np.array([True, False]), 0)
        reached.append(belief.variance)
    variances = np.geomspace(np.min(reached), np.max(reached), _VARIANCES)
    # Every mean is an average of the prior's and of some clues.
    low, high = min(clues.min(), prior.mean), max(clues.max(), prior.mean)
    knots = _ENTRIES // (horizon * _VARIANCES)
    return {
        "tables": [_table(partial(by_mean, each), low, high, knots) for each in variances],
        "filter": {
            "mean": prior.mean,
            "variance": prior.std**2,
            "noiseVariance": problem.sigma**2,
            "driftVariance": problem.drift**2,
            "logVariances": np.log(variances).tolist(),
        },
    }


def _table(
    thresholds: Callable[[Floats], Floats], low: float, high: float, knots: int
) -> dict[str, str]:
    """`thresholds` gives a row for each step. It is kept at some knots from `low` to `high`."""
    fine = np.linspace(low, high, _FINE_GRID)
    kept = fine[_where_it_bends(thresholds(fine), min(knots, _MOST_KNOTS))].astype(np.float32)
    return {"knots": _packed(kept), "values": _packed(thresholds(kept.astype(float)))}


def _where_it_bends(curves: Floats, count: int) -> Any:
    """Columns to keep. Linear interpolation errs least with a density of sqrt |f''|."""
    bend = np.abs(np.diff(curves, 2)).max(axis=0)
    density = np.sqrt(np.convolve(bend, np.ones(9), "same"))
    mass = np.cumsum(density + density.mean() / 10 + 1e-300)
    inner = 1 + mass.searchsorted(np.linspace(0, mass[-1], count)[1:-1])
    return np.unique([0, *inner, curves.shape[1] - 1])[:count]


def _packed(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()
