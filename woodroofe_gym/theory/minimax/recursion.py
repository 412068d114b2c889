"""The Bayes rule of a prior on a few points, and that rule's regret at every theta.

The state is (step, pulls T, estimate x), where x is the mean of X - reward over the pulls. Given
the estimate after T + 1 pulls, the one after T is normal around it, with variance
sigma^2 / (T (T + 1)), whatever theta is. So one Gaussian smoothing serves every prior and theta:

- backwards, on U = (density of x under the prior) x (regret still to come), which stays bounded
  where a likelihood ratio would overflow;
- forwards, on W = P(T pulls by this step | x), in which theta has no part.

Everything is on the game's unit scale.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from woodroofe_gym.theory.bayes import smooth
from woodroofe_gym.theory.minimax.game import TICKS, EstimateGrid, MinimaxGame, interpolate
from woodroofe_gym.utils.arrays import Floats, PerRun

_MEAN_FINENESS = 8  # The posterior mean bends sharply, and one table of it serves every step.
Ticks = NDArray[np.int16]
_RARE = 1e-7  # Below this share of the density's peak, the bonus is lost in rounding errors.


@dataclass(frozen=True)
class Rule:
    """A Bayes rule on a grid: it pulls when X is at least the posterior mean less a bonus."""

    bayes_regret: float
    first_thresholds: Floats  # By step, before any pull.
    means: list[NDArray[np.intp]]  # By band: (T, x), as indices of `MinimaxGame.by_tick`.
    bonuses: list[list[Ticks]]  # By step and band: (T, x).

    def ticks(self) -> Iterable[list[NDArray[np.intp]]]:
        """Yield the thresholds by step and band, for `forward`."""
        for bonuses in self.bonuses:
            yield [m[: len(bonus)] - bonus for m, bonus in zip(self.means, bonuses, strict=False)]


def backward(
    grid: EstimateGrid, likelihoods: Iterable[Floats], thetas: Floats, weights: Floats
) -> Rule:
    """Find the Bayes rule by backward induction, from each band's `likelihoods` at `thetas`."""
    game, discount = grid.game, grid.game.discount
    shares, sums = game.by_tick
    factors = np.array([np.ones_like(thetas), thetas, game.oracle_reward(thetas)]) * weights
    terms, means = [], []
    for likelihood in likelihoods:
        # einsum avoids BLAS, whose last digits depend on the number of threads.
        density, moment, oracle = np.einsum("fk,txk->ftx", factors, likelihood)
        means.append(np.rint((1 + moment / density) * TICKS).astype(np.intp))
        terms.append((density, moment, oracle, TICKS / (density + _RARE * density.max())))
    _, first_mean, first_oracle = factors.sum(axis=1)

    regrets = np.zeros((game.horizon + 1, len(grid.estimates)))  # U, by T; overwritten each step.
    first_regret, first_thresholds = 0.0, np.zeros(game.horizon)
    bonuses: list[list[Ticks]] = []
    for steps in reversed(range(game.horizon)):
        first_thresholds[steps] = first_mean - discount * (first_regret - regrets[1].sum())
        gain = game.oracle_reward(first_thresholds[steps])
        first_regret = float(first_oracle + discount * first_regret - gain)
        bonuses.append([])
        for (band, rows), term, mean in zip(grid.reached(steps), terms, means, strict=False):
            density, moment, oracle, to_ticks = (each[:rows] for each in term)
            later = discount * regrets[band.first : band.first + rows + 1, band.columns]
            wait = later[:-1]
            worth = wait - smooth(later[1:], band.damping[:rows])
            bonus = (worth * to_ticks + 0.5).clip(0, TICKS).astype(np.int16)
            bonuses[-1].append(bonus)
            ticks = mean[:rows] - bonus
            wait += oracle - density * sums.take(ticks) + (moment - worth) * shares.take(ticks)
            regrets[band.first : band.first + rows, band.columns] = wait
    return Rule(first_regret, first_thresholds, means, bonuses[::-1])


def forward(
    grid: EstimateGrid,
    likelihoods: Iterable[Floats],
    thetas: Floats,
    first_thresholds: Floats,
    ticks_by_step: Iterable[Iterable[NDArray[np.intp]]],
) -> Floats:
    """Compute the expected regret at each theta of the rule with these thresholds."""
    game, discount = grid.game, grid.game.discount
    shares, sums = game.by_tick
    oracle = game.oracle_reward(thetas)
    chances = np.zeros((game.horizon + 1, len(grid.estimates)))  # W, by T.
    # Summed over the steps: the chance of each state, of a pull in it, and the X of that pull.
    totals = [np.zeros((3, *band.damping.shape)) for band in grid.bands]
    unpulled, regrets = 1.0, np.zeros_like(thetas)
    for steps, all_ticks in enumerate(ticks_by_step):
        reached = zip(grid.reached(steps), totals, all_ticks, strict=False)
        for (band, rows), total, ticks in reversed(list(reached)):
            chance = chances[band.first : band.first + rows, band.columns]
            pulled = chance * shares.take(ticks)
            total[0, :rows] += chance
            total[1, :rows] += pulled
            total[2, :rows] += chance * sums.take(ticks)
            chance -= pulled
            moved = smooth(pulled, band.damping[:rows])
            chances[band.first + 1 : band.first + rows + 1, band.columns] += moved
        cut = first_thresholds[steps]
        share = game.covariates.share_above(cut * game.width)
        regrets += unpulled * (oracle - game.oracle_reward(cut) - (cut - thetas) * share)
        chances[1] += unpulled * share
        unpulled *= discount * (1 - share)
        if discount < 1:
            chances *= discount
    for total, likelihood in zip(totals, likelihoods, strict=True):
        visits, pulls, covariates = np.einsum("ftx,txk->fk", total, likelihood)
        regrets += visits * oracle - (covariates - pulls * thetas)
    return regrets


class Policy:
    """Plays the Bayes rule of the prior `weights` on `thetas`, interpolating between states."""

    def __init__(self, game: MinimaxGame, thetas: Floats, weights: Floats, fineness: float) -> None:
        self._grid = grid = EstimateGrid(game, fineness)
        rule = backward(grid, grid.likelihoods(thetas), thetas, weights)
        self.bayes_regret, self._first_thresholds = rule.bayes_regret, rule.first_thresholds
        self._bonuses = [np.zeros(1, np.int16)]  # One table a step. Step 1 needs none.
        for bands in rule.bonuses[1:]:
            self._bonuses.append(np.concatenate(bands, axis=None))
            bands.clear()  # Free each table once it is copied, to halve the memory.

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
        """Compute the expected regret of `threshold` at each theta, on any grid."""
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
