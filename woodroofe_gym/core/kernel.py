"""The kernel regression behind `kernel-ucb` and the `posterior` observation.

It is ridge regression on Nystrom features. These come from a table's rows, and never its outcomes.
"""

from functools import cached_property

import numpy as np

from woodroofe_gym.core.ridge import SingleRidge
from woodroofe_gym.datasets.protocol import fixed_shuffle
from woodroofe_gym.utils.arrays import Float32s, Floats, PerRun

LANDMARKS = 128
_NEGLIGIBLE = 1e-9  # An eigenvalue, as a share of the largest.
_ROWS_AT_ONCE = 20_000


def kernel(a: Floats, b: Floats) -> Floats:
    """Return k(a, b) = 0.3 + 0.5 a'b + 2 exp(-|a - b|^2 / 2), for each row of a and each of b."""
    products = a @ b.T
    squared_distances = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * products
    return np.asarray(0.3 + 0.5 * products + 2 * np.exp(-squared_distances / 2))


class KernelFeatures:
    """Turns a table's rows into features z, for which z'z is close to the kernel."""

    def __init__(self, rows: Float32s) -> None:
        self._rows, self._centre = rows, rows.mean(axis=0, dtype=np.float64)
        chunks = np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE)
        squares = sum(float(np.square(chunk - self._centre).sum()) for chunk in chunks)
        self._length = (squares / len(rows)) ** 0.5 or 1.0
        self._landmarks = self._scaled(rows[fixed_shuffle(len(rows))[:LANDMARKS]])
        values, vectors = np.linalg.eigh(kernel(self._landmarks, self._landmarks))
        kept = values > _NEGLIGIBLE * values[-1]
        self._inverse_root = vectors[:, kept] / np.sqrt(values[kept])
        self.size = int(kept.sum())

    def __call__(self, rows: Float32s) -> Floats:
        return np.asarray(kernel(self._scaled(rows), self._landmarks) @ self._inverse_root)

    def of_row(self, number: int) -> Floats:
        """Return the features of one of the table's own rows. A small table keeps them all."""
        if len(self._rows) <= _ROWS_AT_ONCE:
            z: Floats = self._of_every_row[number]
        else:
            z = self(self._rows[number : number + 1])[0]
        return z

    @cached_property
    def _of_every_row(self) -> Floats:
        return self(self._rows)

    def _scaled(self, rows: Float32s) -> Floats:
        return np.asarray((rows - self._centre) / self._length)


class KernelRegression:
    """The regression of `kernel-ucb` and of the `posterior` observation, for each run of a batch.

    Args:
        rows: All the rows of a table, as in `facts.covariates.rows`.
        runs: The size of the batch.
    """

    def __init__(self, rows: Float32s, runs: int) -> None:
        self._features = KernelFeatures(rows)
        self._fits = [SingleRidge(self._features.size) for _ in range(runs)]

    def predict(self, rows: Float32s) -> tuple[Floats, Floats]:
        """Predict the rewards.

        Args:
            rows: A row for each run.

        Returns:
            The prediction m of each run, and its standard error s sqrt(v).
        """
        pairs = zip(self._fits, self._features(rows), strict=True)
        means, variances = np.array([fit.predict(z) for fit, z in pairs]).T
        return means, np.array([fit.scale for fit in self._fits]) * np.sqrt(variances)

    def update(self, actions: PerRun, rewards: PerRun) -> None:
        """Add the reward of each run that pulled, at the row of the last prediction.

        Args:
            actions: Whether each run pulled.
            rewards: What each run was paid.
        """
        paid = np.ravel(rewards).tolist()
        for run in np.flatnonzero(actions).tolist():
            self._fits[run].add(paid[run])
