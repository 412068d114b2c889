"""Synthetic tables, on which an agent can learn to play tables without meeting a real one.

The order of the draws is part of WoodroofeRandomTable-v0.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats

RANDOM_TABLE_ID = "WoodroofeRandomTable-v0"
_SPARE_ROWS = 200  # Beyond the horizon, so that even a short episode has every landmark.
_ORACLE_EARNS = 0.1  # In each step, so that every table weighs about the same in training.


def random_table(seed: int) -> dict[str, Any]:
    """Draw the synthetic table that WoodroofeRandomTable-v0 plays after `reset(seed=seed)`.

    It has 2 to 40 correlated columns, of which some are binary or skewed. A hidden score mixes a
    sparse linear function of them with a small neural network, and adds noise. In a quarter of the
    tables, a pull pays that score less a cost. In the others it pays a gain where the score is
    high, and a loss elsewhere.

    Args:
        seed: Selects the table.

    Returns:
        The keywords of "Woodroofe-v0": `covariates`, `outcomes`, `sigma` (0), `order` ("shuffle")
            and a `horizon` from 100 to 1,200.

    Raises:
        SettingError: If the seed is no whole number of at least 0.
    """
    sequence = np.random.SeedSequence(checks.whole("seed", seed, 0), spawn_key=(3,))
    rng = np.random.default_rng(sequence)
    horizon = round(_log_uniform(rng, 100, 1200))
    covariates = _covariates(rng, horizon + _SPARE_ROWS, round(_log_uniform(rng, 2, 40)))
    outcomes = _outcomes(rng, _scores(rng, _standardised(covariates)))
    outcomes *= _ORACLE_EARNS / np.maximum(outcomes, 0).mean()
    table = {"covariates": covariates, "outcomes": outcomes}
    return table | {"sigma": 0.0, "order": "shuffle", "horizon": horizon}


def _covariates(rng: Generator, rows: int, columns: int) -> Floats:
    """Draw columns as `read_table` leaves them: standardised, or 0 and 1."""
    factors = int(rng.integers(1, columns + 1))
    shared = rng.normal(size=(rows, factors)) @ rng.normal(size=(factors, columns))
    own = rng.normal(size=(rows, columns))
    normal = _standardised(_standardised(shared) + _log_uniform(rng, 0.2, 2) * own)
    kinds = rng.choice(3, columns, p=rng.dirichlet([2, 1, 1]))
    skewed = _standardised(np.exp(normal * rng.uniform(0.5, 1.5, columns)))
    binary = normal > rng.uniform(0, 1.5, columns)
    return np.choose(kinds, [normal, skewed, binary])


def _scores(rng: Generator, covariates: Floats) -> Floats:
    rows, columns = covariates.shape
    is_used = np.less(rng.random(columns), rng.uniform(0.2, 1))
    is_used[rng.integers(columns)] = True
    used = covariates[:, is_used]
    linear = used @ rng.normal(size=used.shape[1])
    weights = rng.normal(size=(used.shape[1], 8)) * _log_uniform(rng, 0.5, 3)
    curved = np.tanh(used @ weights / math.sqrt(len(weights)) + rng.normal(size=8))
    share = rng.random()
    network = _standardised(curved @ rng.normal(size=8))
    signal = share * _standardised(linear) + (1 - share) * network
    return _standardised(_standardised(signal) + _log_uniform(rng, 0.1, 2) * rng.normal(size=rows))


def _outcomes(rng: Generator, scores: Floats) -> Floats:
    if rng.random() < 0.25:
        return np.asarray(scores - np.quantile(scores, rng.uniform(0.25, 0.75)))
    # The odds of a gain are log-uniform, and always pulling about breaks even.
    odds = _log_uniform(rng, 2 / 98, 9)
    gain = _log_uniform(rng, 2 / 3, 3 / 2) / odds
    return np.where(scores > np.quantile(scores, 1 / (1 + odds)), gain, -1.0)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _standardised(values: Floats) -> Floats:
    spread = values.std(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(spread > 0, spread, 1))
