"""95% intervals. Data has shape (runs,) or (training seeds, runs); rows share their episodes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

from woodroofe_gym.utils.arrays import Floats

Data = NDArray[Any]
LEVEL = 0.95
_UPPER = (1 + LEVEL) / 2


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def over(self, divisor: float) -> "Interval":
        return Interval(self.value / divisor, self.low / divisor, self.high / divisor)


def t_quantile(samples: int) -> float:
    """Not a number for a single sample, which gives no interval."""
    return float(stdtrit(samples - 1, _UPPER)) if samples > 1 else math.nan


def mean_interval(data: Data, least: float = -math.inf) -> Interval:
    """Student's interval, widened for the spread between training seeds."""
    data = np.atleast_2d(data)
    return _interval(data.mean(axis=0), _seed_term(data), least)


def difference_interval(first: Data, second: Data) -> Interval:
    """The mean of first - second, paired on the episodes that both played."""
    runs = min(first.shape[-1], second.shape[-1])
    first, second = np.atleast_2d(first)[:, :runs], np.atleast_2d(second)[:, :runs]
    differences = first.mean(axis=0) - second.mean(axis=0)
    return _interval(differences, _seed_term(first) + _seed_term(second))


def share_interval(flags: Data) -> Interval:
    """Clopper and Pearson's interval, widened for the spread between training seeds."""
    flags = np.atleast_2d(flags)
    share, runs = float(flags.mean()), flags.shape[1]
    hits, misses = share * runs, (1 - share) * runs
    low = betaincinv(hits, misses + 1, 1 - _UPPER) if hits else 0.0
    high = betaincinv(hits + 1, misses, _UPPER) if misses else 1.0
    seeds = math.sqrt(_seed_term(flags))
    below, above = math.hypot(share - low, seeds), math.hypot(high - share, seeds)
    return Interval(share, max(0.0, share - below), min(1.0, share + above))


def quantile_interval(data: Data, level: float) -> Interval:
    """Woodruff's interval: that of the share below the quantile, mapped back to values.

    The upper end is infinite when the runs are too few to bound the quantile.
    """
    data = np.atleast_2d(data)
    value, runs = float(np.quantile(data, level)), data.shape[1]
    episodes = t_quantile(max(runs, 2)) ** 2 * level * (1 - level) / runs
    reach = math.sqrt(episodes + _seed_term(data <= value))
    low = float(np.quantile(data, max(0.0, level - reach), method="lower"))
    if level**runs > 1 - _UPPER:
        return Interval(value, low, math.inf)
    return Interval(value, low, float(np.quantile(data, min(1.0, level + reach), method="higher")))


def curve_band(sums: Floats, squares: Floats, runs: int) -> tuple[Floats, Floats, Floats]:
    """Mean, low and high at each point, from sums over runs of shape (training seeds, points).

    Sums cannot tell how far the seeds agree on an episode, so for several seeds the band is
    somewhat wider than `mean_interval`.
    """
    means = sums / runs
    variances = np.maximum(squares - sums * means, 0) / max(runs - 1, 1)
    squared_reach = t_quantile(runs) ** 2 * variances.mean(axis=0) / runs
    if len(means) > 1:
        squared_reach += t_quantile(len(means)) ** 2 * means.var(axis=0, ddof=1) / len(means)
    mean, reach = means.mean(axis=0), np.sqrt(squared_reach)
    return mean, np.maximum(mean - reach, 0), mean + reach


def _interval(per_run: Floats, seed_term: float, least: float = -math.inf) -> Interval:
    mean, runs = float(per_run.mean()), len(per_run)
    if runs < 2:
        return Interval(mean, math.nan, math.nan)
    # Each source of variance gets its own t quantile (Banerjee's rule). Pooling their degrees of
    # freedom would cover too seldom with as few as three seeds.
    reach = math.sqrt(t_quantile(runs) ** 2 * per_run.var(ddof=1) / runs + seed_term)
    return Interval(mean, max(mean - reach, least), mean + reach)


def _seed_term(data: Data) -> float:
    """What training seeds add to the squared half-width, in a crossed random-effects model."""
    seeds, runs = map(int, data.shape)
    if seeds < 2 or runs < 2:
        return 0.0
    seed_means = data.mean(axis=1)
    residuals = data - data.mean(axis=0) - (seed_means - seed_means.mean())[:, None]
    noise = np.square(residuals).sum() / ((seeds - 1) * (runs - 1)) / runs
    return t_quantile(seeds) ** 2 * max(0.0, float(seed_means.var(ddof=1) - noise)) / seeds
