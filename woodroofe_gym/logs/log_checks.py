"""Tests whether pulls that have no seed can come from the stated problem.

A pull's prediction error is the distance of its reward from the posterior's prediction, in standard
deviations. On a true log these errors are independent standard normal draws, whatever the agent
does. Six tests look for these signs:

1. The errors have another mean or spread, as after normalised rewards.
2. The errors of the runs' first pulls have another mean or spread, as under another prior.
3. The errors follow x, as when x was logged after the move.
4. Earlier pulls mispredict later ones, as when a run mixes episodes.
5. Pulls pay exactly 0, as in a vector env's autoreset steps.
6. Rewards repeat, as when they are a yes or a no.

Each test's evidence is a likelihood ratio: how much likelier the log is under an average of other
distributions than under the problem's own. On a true log its mean is at most 1. By Markov's
inequality, a true log therefore reaches `EVIDENCE` with a probability of at most 1 / `EVIDENCE`.
"""

import math
from typing import NamedTuple

import numpy as np

from woodroofe_gym.utils.arrays import Bools, Floats, Ints, PerRun

ROUNDING = 0.001  # How far a logged value may lie from the true one.
LARGEST_ERROR = 8  # In standard deviations. One normal draw in 10^15 is larger.
EVIDENCE = 6 * 50_000  # The six tests together refuse at most 1 true log in 50,000.
# The alternatives shift a mean, a slope, or the log of a spread by one of these amounts.
_DEPARTURES = 0.02 * 1.5 ** np.arange(13)
_SHIFTS = np.concatenate([-_DEPARTURES, [0], _DEPARTURES])
_CHANCES = 0.9 / 2 ** np.arange(12)  # Alternative probabilities of an event that should be rare.
# Candidates for the mean theta of a run that mixes episodes, in standard deviations of the prior.
_CENTRES = np.linspace(-1, 1, 17)


class Pulls(NamedTuple):
    """A value for each pull, run by run and step by step."""

    is_first: Bools  # Whether it is the first pull of its run.
    rewards: Floats
    errors: Floats  # (f(X) - reward - posterior mean) / sqrt(posterior variance + sigma^2).
    # The next three are known before the reward, and are scaled as the errors are.
    x_changes: Floats  # f(X) less that of the step before.
    learned: Floats  # The posterior mean less the prior's.
    prior_stds: Floats


class Doubt(NamedTuple):
    log_evidence: float
    pull: int  # The index of the pull that shows the fault best.
    finding: str


def strongest_doubt(pulls: Pulls, sigma: float) -> Doubt:
    """Run the six tests, and return the finding with the most evidence.

    If the test for repeats or the test for zeros refuses the log, it takes precedence, since its
    message names the cause exactly.
    """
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
    """Test whether the rewards keep returning to one centre, whatever the posterior has learned.

    That happens if each step of a run comes from another episode. We try several centres, since
    an agent pulls more often where theta is low, which moves the centre off the prior's mean.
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
    """Test whether too many pulls pay exactly 0.

    A true reward is logged as 0 only through rounding, so only rewards that look rounded count as
    trials. In a log without rounding, a few zeros are therefore enough to refuse it.
    """
    zeros = pulls.rewards == 0
    count, trials = int(zeros.sum()), int(_has_decimals(pulls.rewards, 3).sum())
    finding = (
        f"{count:,} pulls pay exactly 0. Does the log hold the steps in which a vector env resets "
        "itself? Leave out the step after each episode's last."
    )
    return Doubt(count_evidence(count, trials, chance), int(zeros.argmax()), finding)


def _has_decimals(values: Floats, decimals: int) -> Bools:
    return np.abs(values - values.round(decimals)) <= 1e-7 * np.abs(values)  # Allows for float32.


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

    If the sums are arrays, each entry is one choice of g, and the evidence is averaged over them.
    """
    return _log_mean(np.outer(_SHIFTS, products) - np.outer(_SHIFTS**2, squares) / 2)


def count_evidence(count: int, trials: int, chance: float) -> float:
    """Return the log of the evidence that an event's probability is above `chance`."""
    others = _CHANCES[chance < _CHANCES]
    hits, misses = np.log(others / chance), np.log((1 - others) / (1 - chance))
    return _log_mean(count * hits + (trials - count) * misses)


def _log_mean(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs, axis=None) - math.log(logs.size))
