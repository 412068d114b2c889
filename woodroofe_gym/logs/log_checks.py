"""Tests whether pulls that have no seed can come from the stated problem.

Each test is a likelihood ratio, of an average of other laws to the problem's own. On a true log it
has a mean of at most 1, however the agent chooses when to pull. By Markov's inequality it then
reaches `EVIDENCE` at most once in as many logs. docs/grading.md lists the tests.
"""

import math
from typing import NamedTuple

import numpy as np

from woodroofe_gym.utils.arrays import Bools, Floats, Ints, PerRun

ROUNDING = 0.001  # How far a logged value may lie from the true one.
LARGEST_ERROR = 8  # A normal draw is beyond it once in 10^15.
EVIDENCE = 6 * 50_000  # The six tests together refuse at most 1 true log in 50,000.
_DEPARTURES = 0.02 * 1.5 ** np.arange(13)  # Of a mean, a slope, or the log of a spread.
_SHIFTS = np.concatenate([-_DEPARTURES, [0], _DEPARTURES])
_CHANCES = 0.9 / 2 ** np.arange(12)  # Of an event that should be rare.
_CENTRES = np.linspace(-1, 1, 17)  # Of pooled episodes, in standard deviations of the prior.


class Pulls(NamedTuple):
    """A value for each pull, run by run and step by step."""

    is_first: Bools  # Of its run.
    rewards: Floats
    errors: Floats  # (f(X) - reward - posterior mean) / sqrt(posterior variance + sigma^2).
    # These three are known before the reward, and are in the errors' unit.
    x_changes: Floats  # f(X) less that of the step before.
    learned: Floats  # The posterior mean less the prior's.
    prior_stds: Floats


class Doubt(NamedTuple):
    log_evidence: float
    pull: int  # The one that shows it best.
    finding: str


def strongest_doubt(pulls: Pulls, sigma: float) -> Doubt:
    """Make the six tests. Two that name their cause come first, if they refuse the log."""
    chance = _chance_of_one_value(pulls.rewards, sigma)
    sure = [_repeated_rewards(pulls, chance), _zero_rewards(pulls, chance)]
    for doubt in sure:
        if doubt.log_evidence > math.log(EVIDENCE):
            return doubt
    return max(
        *sure,
        _mean_and_spread(pulls.errors, np.arange(len(pulls.errors)), "pulls"),
        _mean_and_spread(pulls.errors, np.flatnonzero(pulls.is_first), "first pulls"),
        _following_x(pulls),
        _mixed_episodes(pulls),
    )


def _mean_and_spread(errors: Floats, chosen: Ints, name: str) -> Doubt:
    z = errors[chosen]
    finding = (
        f"this is the largest of the prediction errors of {len(z):,} {name}. They have mean "
        f"{z.mean():.2f} and spread {z.std():.2f}, and should have 0 and 1. Is x a row late, or "
        "was theta set by hand?"
    )
    return Doubt(log_evidence(len(z), z.sum(), float(z @ z)), chosen[np.abs(z).argmax()], finding)


def _following_x(pulls: Pulls) -> Doubt:
    products = pulls.errors * pulls.x_changes
    evidence = slope_evidence(products.sum(), pulls.x_changes @ pulls.x_changes)
    finding = "the prediction errors follow x. Is x the observation after the move, not before it?"
    return Doubt(evidence, int(np.abs(products).argmax()), finding)


def _mixed_episodes(pulls: Pulls) -> Doubt:
    """Test whether the errors undo the distance of the posterior mean from one common centre.

    They do if each step has a new theta. That centre is not the prior's mean, since an agent pulls
    more often where theta is low.
    """
    errors, learned, unit = pulls.errors, pulls.learned, pulls.prior_stds
    products = errors @ learned - _CENTRES * (errors @ unit)
    squares = learned @ learned - 2 * _CENTRES * (learned @ unit) + _CENTRES**2 * (unit @ unit)
    finding = (
        "a run's earlier pulls do not predict its later ones as they should. Does a run hold rows "
        "of several episodes, as when a buffer is reshaped and not transposed?"
    )
    return Doubt(slope_evidence(products, squares), int((errors * learned).argmin()), finding)


def _repeated_rewards(pulls: Pulls, chance: float) -> Doubt:
    is_later = ~pulls.is_first
    repeats = is_later & (pulls.rewards == np.roll(pulls.rewards, 1))
    count, trials = int(repeats.sum()), int(is_later.sum())
    finding = (
        f"{count:,} of {trials:,} pulls pay exactly what the pull before them paid, so the noise "
        "is not normal. Are the rewards a yes or a no, or rounded to fewer than three decimals?"
    )
    return Doubt(count_evidence(count, trials, chance), int(repeats.argmax()), finding)


def _zero_rewards(pulls: Pulls, chance: float) -> Doubt:
    """Count the zeros among the rewards that look rounded. Where none was, a few zeros tell."""
    zeros = pulls.rewards == 0
    count, trials = int(zeros.sum()), int(_has_decimals(pulls.rewards, 3).sum())
    finding = (
        f"{count:,} pulls pay exactly 0. Does the log hold the steps in which a vector env resets "
        "itself? Leave out the step after each episode's last."
    )
    return Doubt(count_evidence(count, trials, chance), int(zeros.argmax()), finding)


def _has_decimals(values: Floats, decimals: int) -> Bools:
    return np.abs(values - values.round(decimals)) <= 1e-7 * np.abs(values)  # As in float32.


def _chance_of_one_value(rewards: Floats, sigma: float) -> float:
    """Bound the chance that a reward is logged as any one value."""
    width = 0.01 if _has_decimals(rewards[:1000], 2).all() else 2 * ROUNDING
    return width / (sigma * math.sqrt(2 * math.pi))


def log_evidence(count: int, total: float, squares: float) -> float:
    """Return the log of the evidence that errors have another mean or spread than 0 and 1."""
    mean, log_std = np.meshgrid(_SHIFTS, _SHIFTS)
    distances = (squares - 2 * mean * total + count * mean**2) * np.exp(-2 * log_std)
    return _log_mean((squares - distances) / 2 - count * log_std)


def slope_evidence(products: PerRun, squares: PerRun) -> float:
    """Return the log of the evidence that errors z follow g, from the sums of g z and of g^2.

    Arrays of sums stand for several choices of g, over which the evidence is averaged.
    """
    return _log_mean(np.outer(_SHIFTS, products) - np.outer(_SHIFTS**2, squares) / 2)


def count_evidence(count: int, trials: int, chance: float) -> float:
    """Return the log of the evidence that an event has more than this chance."""
    others = _CHANCES[chance < _CHANCES]
    hits, misses = np.log(others / chance), np.log((1 - others) / (1 - chance))
    return _log_mean(count * hits + (trials - count) * misses)


def _log_mean(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs, axis=None) - math.log(logs.size))
