"""Ridge regression of the reward on features z, which learns from one pull at a time.

A is the penalty times I, plus the sum of z z' over the pulls. Its inverse is kept as R'R, which
stays positive under rounding, also where the columns are far from standardised. The prediction is
m, and v = z' A^-1 z. s^2 is the mean of (reward - m)^2 / (1 + v), with m and v as before each pull.
"""

import math

import numpy as np

from woodroofe_gym.utils.arrays import Float32s, Floats, PerRun


class RidgeRegression:
    """A regression of the reward on z = (1, the row), for each run of a batch.

    Args:
        runs: The size of the batch.
        columns: The number of covariates.
        penalty: The ridge penalty, on the intercept too.
    """

    def __init__(self, runs: int, columns: int, penalty: float) -> None:
        self._weights = np.zeros((runs, columns + 1))
        self._roots = np.tile(np.eye(columns + 1) / np.sqrt(penalty), (runs, 1, 1))
        self._pulls, self._squared_errors = np.zeros((2, runs))

    def mean(self, rows: Float32s) -> Floats:
        """Predict the rewards.

        Args:
            rows: A row for each run.

        Returns:
            The prediction m of each run.
        """
        return np.asarray((self._weights * _with_one(rows)).sum(axis=1))

    def width(self, rows: Float32s) -> Floats:
        """Measure how unsure the predictions are.

        Args:
            rows: A row for each run.

        Returns:
            sqrt(v) for each run. Times `scale()`, it is the standard error of m.
        """
        return np.asarray(np.linalg.norm(_times(self._roots, _with_one(rows)), axis=1))

    def scale(self) -> Floats:
        """Estimate the standard deviation of the noise.

        Returns:
            s for each run, which is 0 before its first pull.
        """
        return np.asarray(np.sqrt(self._squared_errors / np.maximum(self._pulls, 1)))

    def update(self, rows: Float32s, actions: PerRun, rewards: PerRun) -> None:
        """Add the row and the reward of each run that pulled.

        Args:
            rows: A row for each run.
            actions: Whether each run pulled.
            rewards: What each run was paid.
        """
        runs = np.flatnonzero(actions)
        z, weights, roots = _with_one(rows[runs]), self._weights[runs], self._roots[runs]
        errors = np.ravel(rewards)[runs] - (weights * z).sum(axis=1)
        rooted = _times(roots, z)
        variances = 1 + (rooted**2).sum(axis=1)
        _add_pull(weights, roots, rooted, errors[:, None], variances[:, None])
        self._weights[runs], self._roots[runs] = weights, roots
        self._pulls[runs] += 1
        self._squared_errors[runs] += errors**2 / variances


class SingleRidge:
    """The same regression for one run, with penalty 1 and no intercept, in Python's floats.

    With many features it is faster than a batch, since one R fits in the processor's cache.
    """

    def __init__(self, features: int) -> None:
        self._weights, self._roots = np.zeros(features), np.eye(features)
        self._squared_errors = self.scale = self.largest_gain = 0.0
        self.pulls = 0

    def predict(self, z: Floats) -> tuple[float, float]:
        """Return m and v."""
        self._rooted = rooted = self._roots.dot(z)
        self._mean, self._variance = float(self._weights.dot(z)), float(rooted.dot(rooted))
        return self._mean, self._variance

    def add(self, reward: float) -> None:
        """Add a pull at the features of the last prediction."""
        error, variance = reward - self._mean, 1 + self._variance
        _add_pull(self._weights, self._roots, self._rooted, error, variance)
        self.pulls += 1
        self._squared_errors += error**2 / variance
        self.scale = math.sqrt(self._squared_errors / self.pulls)
        self.largest_gain = max(self.largest_gain, reward)


def _add_pull(
    weights: Floats, roots: Floats, rooted: Floats, errors: PerRun, variances: PerRun
) -> None:
    """Move the weights and R in place, given R z, reward - m and 1 + v."""
    directions = _times(roots.swapaxes(-1, -2), rooted)  # A^-1 z.
    weights += directions * (errors / variances)
    # Potter's rank-one update of a square root.
    steps = rooted / (variances + variances**0.5)
    roots -= np.einsum("...i,...j->...ij", steps, directions)


def _with_one(rows: Float32s) -> Floats:
    return np.concatenate([np.ones((len(rows), 1)), rows], axis=1)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])
