"""The rows of losses.csv and choices.csv."""

import math
from typing import Any

import numpy as np

from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.play.scores import curve_steps
from woodroofe_gym.utils.arrays import Floats

_DISTANCES = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])


def loss_rows(mean_curves: Floats, horizon: int) -> list[dict[str, Any]]:
    """`mean_curves` has shape (steps, 2): under-pulling and over-pulling so far."""
    return [
        {"step": step, "under_pulling": under, "over_pulling": over}
        for step, (under, over) in zip(curve_steps(horizon), mean_curves, strict=True)
    ]


def advantage_edges(problem: Problem) -> Floats:
    """Bins of X - c. They are finest near 0, where good agents differ, and follow X's scale."""
    low, high = problem.covariates.quantile(np.array([0.1, 0.9]))
    if problem.fold:  # The threshold then applies to f(X), and f is not monotone.
        covariates = problem.covariates.quantile(np.linspace(0.005, 0.995, 100))
        low, high = np.quantile(response(covariates, problem.fold), [0.1, 0.9])
    distances = _DISTANCES * 10.0 ** round(math.log10((high - low) / 2 or 1))
    return np.concatenate([[-np.inf], -distances[::-1], [0], distances, [np.inf]])


def count_choices(moves: Floats, edges: Floats) -> Floats:
    """The moves and the pulls in each bin, of shape (bins, 2). `moves` is as in `Scores`."""
    _, covariates, thresholds, pulls = moves.T
    bins = np.digitize(covariates - thresholds, edges[1:-1])
    return np.stack([np.bincount(bins, each, len(edges) - 1) for each in (None, pulls)], axis=1)


def choice_rows(counts: Floats, edges: Floats) -> list[dict[str, Any]]:
    return [
        {"advantage_from": low, "advantage_to": high, "moves": int(moves), "pulls": int(pulls)}
        for low, high, (moves, pulls) in zip(edges[:-1], edges[1:], counts, strict=True)
    ]
