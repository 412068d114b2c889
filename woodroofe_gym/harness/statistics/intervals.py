"""Intervals. Data has shape (runs,) or (training seeds, runs), and its rows share their episodes.

Data is read a chunk of runs at a time, so it may lie on disk. docs/statistics.md has the methods.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit  # scipy.stats would slow every command's start.

from woodroofe_gym.harness.storage.disk_arrays import DiskArray
from woodroofe_gym.utils.arrays import Floats

Data = NDArray[Any] | DiskArray
LEVEL = 0.95
CHUNK_VALUES = 2**16
_UPPER = (1 + LEVEL) / 2
_MILD_SKEWNESS = 2  # That of an exponential law.


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def over(self, divisor: float) -> "Interval":
        return Interval(self.value / divisor, self.low / divisor, self.high / divisor)


class Moments(NamedTuple):
    """Of a value over the runs, once it is averaged over the training seeds."""

    runs: int
    mean: float
    variance: float
    skewness: float


def seeds_in(data: Data) -> int:
    return int(data.shape[0]) if len(data.shape) == 2 else 1


def t_quantile(samples: int, level: float = LEVEL) -> float:
    """Not a number for a single sample, which gives no interval."""
    return float(stdtrit(samples - 1, (1 + level) / 2)) if samples > 1 else math.nan


def moments(data: Data, minus: Data | None = None) -> Moments:
    """Those of `data`, or of `data - minus` on the episodes that both played."""
    runs = min(each.shape[-1] for each in (data, minus) if each is not None)
    shift, sums = None, np.zeros(3)
    for chunk, *other in _chunks(runs, data, *([] if minus is None else [minus])):
        values = chunk.mean(axis=0) - (other[0].mean(axis=0) if other else 0)
        shift = float(values.mean()) if shift is None else shift  # So that the sums stay small.
        values -= shift
        squares = values * values
        sums += values.sum(), squares.sum(), (squares * values).sum()
    assert shift is not None
    first, second, third = (sums / runs).tolist()
    second, third = max(second - first**2, 0), third - 3 * first * second + 2 * first**3
    # What is left of a constant after rounding has no shape.
    skewness = third / second**1.5 if second > max(1e-200, (1e-12 * shift) ** 2) else 0.0
    return Moments(runs, shift + first, second * runs / max(runs - 1, 1), skewness)


def mean_interval(data: Data, least: float = -math.inf) -> Interval:
    """Student's interval, widened for skewness and for the spread between training seeds."""
    found = moments(data)
    value, low, high = _interval(found, _seed_term(data, found.runs), LEVEL)
    return Interval(value, max(low, min(least, value)), high)


def difference_interval(
    first: Data, second: Data, level: float = LEVEL, over_seeds: bool = True
) -> Interval:
    """The mean of first - second, paired on the episodes that both played.

    Without `over_seeds` it is about these very weights, and not about further trainings.
    """
    found, seed_term = moments(first, second), 0.0
    if over_seeds:
        seed_term = _seed_term(first, found.runs, level) + _seed_term(second, found.runs, level)
    return _interval(found, seed_term, level)


def relative_values(data: Data, base: Floats) -> Floats:
    """Return a value for each run, whose mean is that of `data` over that of `base`.

    They vary as that ratio does to first order (the delta method), so any interval for a mean
    applies to them. `base` may have more runs than `data`.
    """
    values = data[:, :] if isinstance(data, DiskArray) else data
    base = base[: values.shape[-1]]
    if not base.mean() > 0:
        return np.full(values.shape, np.nan)
    ratio = values.mean() / base.mean()
    return np.asarray(ratio + (values - ratio * base) / base.mean())


def runs_needed(data: Data) -> int | None:
    """None, unless a few outliers dominate the mean. Then about how many runs its interval needs.

    Cochran's rule asks for 25 skewness^2 runs. A sample that is too small understates the
    skewness as well, so the advice allows for twice as much.
    """
    runs, _, _, skewness = moments(data)
    if skewness <= _MILD_SKEWNESS or runs >= 25 * skewness**2:
        return None
    needed = 25 * (2 * skewness) ** 2
    unit = 10 ** int(math.log10(needed))
    return int(math.ceil(needed / unit) * unit)


def share_interval(flags: Data) -> Interval:
    """Clopper and Pearson's interval, widened for the spread between training seeds."""
    runs = flags.shape[-1]
    share = sum(float(chunk.mean(axis=0).sum()) for (chunk,) in _chunks(runs, flags)) / runs
    hits, misses = share * runs, (1 - share) * runs
    low = betaincinv(hits, misses + 1, 1 - _UPPER) if hits else 0.0
    high = betaincinv(hits + 1, misses, _UPPER) if misses else 1.0
    seeds = math.sqrt(_seed_term(flags, runs))
    below, above = math.hypot(share - low, seeds), math.hypot(high - share, seeds)
    return Interval(share, max(0.0, share - below), min(1.0, share + above))


def quantiles(data: Data, levels: list[float], method: Any = "linear") -> list[float]:
    """Exact, so this alone holds all of one agent's values in memory, once."""
    whole = data[:, :] if isinstance(data, DiskArray) else data.astype(float)
    return list(np.quantile(whole, levels, method=method, overwrite_input=True).tolist())


def quantile_interval(data: Data, level: float) -> Interval:
    """Woodruff's interval: that of the share below the quantile, mapped back to values.

    The upper end is infinite when the runs are too few to bound the quantile.
    """
    (value,), runs = quantiles(data, [level]), data.shape[-1]
    below = np.hstack([chunk <= value for (chunk,) in _chunks(runs, data)])
    episodes = t_quantile(max(runs, 2)) ** 2 * level * (1 - level) / runs
    reach = math.sqrt(episodes + _seed_term(below, runs))
    (low,) = quantiles(data, [max(0.0, level - reach)], "lower")
    if level**runs > 1 - _UPPER:
        return Interval(value, low, math.inf)
    return Interval(value, low, *quantiles(data, [min(1.0, level + reach)], "higher"))


def curve_band(sums: Floats, squares: Floats, runs: int) -> tuple[Floats, Floats, Floats]:
    """Mean, low and high at each point, from sums over runs of shape (training seeds, points).

    Sums cannot tell how far the seeds agree on an episode, so for several seeds the band is
    somewhat wider than `mean_interval`. Nor do they tell the skewness.
    """
    means = sums / runs
    variances = np.maximum(squares - sums * means, 0) / max(runs - 1, 1)
    squared_reach = t_quantile(runs) ** 2 * variances.mean(axis=0) / runs
    if len(means) > 1:
        squared_reach += t_quantile(len(means)) ** 2 * means.var(axis=0, ddof=1) / len(means)
    mean, reach = means.mean(axis=0), np.sqrt(squared_reach)
    return mean, np.maximum(mean - reach, 0), mean + reach


def _chunks(runs: int, *arrays: Data) -> Iterator[list[NDArray[Any]]]:
    tables = [each if isinstance(each, DiskArray) else np.atleast_2d(each) for each in arrays]
    size = max(1, CHUNK_VALUES // max(table.shape[0] for table in tables))
    for start in range(0, runs, size):
        yield [table[:, start : min(start + size, runs)] for table in tables]


def _interval(found: Moments, seed_term: float, level: float) -> Interval:
    runs, mean, variance, skewness = found
    student = t_quantile(runs, level)
    stretched = max(student, _hall_quantile(student, abs(skewness) / math.sqrt(runs)))
    # Each source of variance gets its own t quantile (Banerjee's rule). Pooling their degrees of
    # freedom would cover too seldom with as few as three seeds.
    near, far = (math.sqrt(t**2 * variance / runs + seed_term) for t in (student, stretched))
    below, above = (near, far) if skewness > 0 else (far, near)
    return Interval(mean, mean - below, mean + above)


def _hall_quantile(student: float, skewness_of_mean: float) -> float:
    """The standard errors to go on the side of the long tail, by Hall's transformation.

    It solves g(-t) = -student, where g(t) = t + 2 a t^2 + 4 a^2 t^3 / 3 + a is nearly symmetric.
    """
    a = skewness_of_mean / 6
    root = math.cbrt(1 - 6 * a * (student + a))
    return 3 * (student + a) / (1 + root + root**2)


def _seed_term(data: Data, runs: int, level: float = LEVEL) -> float:
    """What training seeds add to the squared half-width, in a crossed random-effects model."""
    seeds = seeds_in(data)
    if seeds < 2 or runs < 2:
        return 0.0
    effects, squares = np.zeros(seeds), 0.0
    for (chunk,) in _chunks(runs, data):
        deviations = chunk - chunk.mean(axis=0)
        effects += deviations.sum(axis=1) / runs
        squares += float(np.square(deviations).sum())
    between = float(effects @ effects) / (seeds - 1)
    noise = (squares / (seeds - 1) / runs - between) / (runs - 1)
    return t_quantile(seeds, level) ** 2 * max(0.0, between - noise) / seeds
