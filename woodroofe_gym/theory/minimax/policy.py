"""A prior's Bayes rule as an agent plays it: at any estimate, not only on the grid."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from woodroofe_gym.theory.minimax.game import TICKS, MinimaxGame
from woodroofe_gym.theory.minimax.grid import EstimateGrid, interpolate
from woodroofe_gym.theory.minimax.recursion import backward, forward
from woodroofe_gym.utils.arrays import Floats, PerRun

_MEAN_FINENESS = 8  # The posterior mean bends sharply, and one table of it serves every step.


class Policy:
    """The Bayes rule of the prior with these `weights` on `thetas`, all on the unit scale."""

    def __init__(self, game: MinimaxGame, thetas: Floats, weights: Floats, fineness: float) -> None:
        self._grid = grid = EstimateGrid(game, fineness)
        rule = backward(grid, grid.likelihoods(thetas), thetas, weights)
        self.bayes_regret, self._first_thresholds = rule.bayes_regret, rule.first_thresholds
        self._bonuses = [np.zeros(1, np.int16)]  # By step; the first has no pull behind it.
        for bands in rule.bonuses[1:]:
            self._bonuses.append(np.concatenate(bands, axis=None))
            bands.clear()  # Or the tables would be held twice.

        self._mean_grid = EstimateGrid(game, _MEAN_FINENESS)
        means = []
        for band in self._mean_grid.bands:
            squares = (self._mean_grid.estimates[band.columns, None] - thetas) ** 2
            for pulls in range(band.first, band.stop):
                logs = np.log(weights) - pulls * squares / (2 * game.noise**2)
                means.append((softmax(logs, axis=1) * thetas).sum(axis=1))
        self._means = np.concatenate(means)

    def threshold(self, steps: int, pulls: PerRun, estimate: PerRun) -> PerRun:
        steps = min(steps, len(self._bonuses) - 1)
        mean = interpolate(self._means, *self._mean_grid.locate(pulls, estimate))
        bonus = interpolate(self._bonuses[steps], *self._grid.locate(pulls, estimate))
        return np.where(pulls == 0, self._first_thresholds[steps], mean - bonus / TICKS)

    def regrets(self, grid: EstimateGrid, thetas: Floats) -> Floats:
        """The expected regret of `threshold` at each theta, worked out on any grid."""
        likelihoods = grid.likelihoods(thetas)
        return forward(grid, likelihoods, thetas, self._first_thresholds, self._ticks(grid))

    def _ticks(self, grid: EstimateGrid) -> Iterator[list[NDArray[np.intp]]]:
        located = []
        for band in grid.bands:
            state = np.arange(band.first, band.stop)[:, None], grid.estimates[band.columns]
            mean = interpolate(self._means, *self._mean_grid.locate(*state))
            located.append(((1 + mean) * TICKS + 0.5, *self._grid.locate(*state)))
        for steps, table in enumerate(self._bonuses):
            yield [
                (mean[:rows] - interpolate(table, index[:rows], share[:rows])).astype(np.intp)
                for (_, rows), (mean, index, share) in zip(
                    grid.reached(steps), located, strict=False
                )
            ]
