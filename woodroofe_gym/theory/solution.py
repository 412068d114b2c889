"""A solved Bayes problem: its least regret, and the thresholds that attain it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.utils.arrays import Floats, PerRun
from woodroofe_gym.utils.checks import SettingError

with np.errstate(invalid="ignore"):  # A lookup table from each float16's bits to its value.
    _FLOAT16 = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float64)


@dataclass(frozen=True, eq=False)
class BayesSolution:
    """The Bayes-optimal policy of one problem. `optimal_policy` makes it.

    Attributes:
        doubt: Why the solution could not be confirmed on a finer grid, or None if it was.
    """

    _regret: float
    _lowest: float  # The posterior mean of the first column of `_bonuses`.
    _spacing: float  # The difference in posterior mean between two columns.
    _scale: float  # The unit of `_bonuses`, which keeps them in the range of float16.
    _first_bonuses: Floats = field(repr=False)  # By step, before any pull.
    # A table for each step, indexed by (pulls - 1, posterior mean). An endless episode has one.
    _bonuses: list[NDArray[np.float16]] = field(repr=False)
    doubt: str | None = None
    # Where theta drifts, each row of `_bonuses` is for one of these variances instead.
    _log_variances: Floats | None = field(default=None, repr=False)

    @property
    def regret(self) -> float:
        """The floor: the least expected regret of any agent that is not shown theta.

        Raises:
            SettingError: If the solution is in doubt.
        """
        if self.doubt:
            raise SettingError(self.doubt)
        return self._regret

    def threshold(
        self, steps: int, pulls: PerRun, mean: PerRun, variance: PerRun | None = None
    ) -> PerRun:
        """Return the least f(X) at which it is best to pull.

        It is in units of the response f(X), which is X itself only where there is no fold.

        Args:
            steps: The number of steps played so far.
            pulls: How many of them were pulls, for each run.
            mean: The posterior mean of theta, for each run.
            variance: The posterior variance. Where theta drifts it is used in place of `pulls`.

        Returns:
            A threshold for each run: the mean, less what one more pull's information is worth.

        Raises:
            SettingError: If theta drifts, and no variance is given.
        """
        steps = min(steps, len(self._bonuses) - 1)
        table = self._bonuses[steps]
        if self._log_variances is None:
            row = np.minimum(np.maximum(pulls, 1.0), len(table)) - 1
            bonus = self._scale * self._along_row(table, row, mean)
            return mean - np.where(pulls == 0, self._first_bonuses[steps], bonus)
        if variance is None:
            raise SettingError("theta drifts, so the threshold needs the posterior variance")
        if steps == 0:
            return mean - self._first_bonuses[0]
        lowest, spacing = self._log_variances[0], self._log_variances[1] - self._log_variances[0]
        place = np.minimum(np.maximum((np.log(variance) - lowest) / spacing, 0), len(table) - 1)
        row = np.floor(place)
        below, above = self._along_row(table, row, mean), self._along_row(table, row + 1, mean)
        return mean - self._scale * (below + (place - row) * (above - below))

    def _along_row(self, table: NDArray[np.float16], row: PerRun, mean: PerRun) -> PerRun:
        """Interpolate between the columns of each run's row."""
        # Grading calls this at every step. So it works in place, reads the table by flat indices,
        # and converts through a lookup, which is faster than NumPy's own float16 arithmetic.
        columns = table.shape[1]
        place = np.minimum(np.maximum((mean - self._lowest) / self._spacing, 0), columns - 1)
        left = np.floor(place)
        place -= left
        index, bits = (row * columns + left).astype(np.intp), table.reshape(-1).view(np.uint16)
        bonus = _FLOAT16.take(bits.take(index, mode="clip"), mode="clip")
        bonus *= 1 - place
        bonus += place * _FLOAT16.take(bits[1:].take(index, mode="clip"), mode="clip")
        return bonus

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Take the solution apart, to store it.

        Returns:
            Plain arrays by name, which `numpy.savez` stores without pickles.
        """
        arrays = {
            "numbers": np.array([self._regret, self._lowest, self._spacing, self._scale]),
            "first_bonuses": self._first_bonuses,
            "bonuses": np.concatenate(self._bonuses),
            "rows": np.array([len(table) for table in self._bonuses]),
            "doubt": np.array(self.doubt or ""),
        }
        if self._log_variances is not None:
            arrays["log_variances"] = self._log_variances
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """Put a stored solution together again.

        Args:
            arrays: What `arrays()` returned, or the file that `numpy.load` opened.

        Returns:
            A solution with the same regret and thresholds.

        Raises:
            KeyError: If an array is missing.
        """
        regret, lowest, spacing, scale = arrays["numbers"].tolist()
        tables = np.split(arrays["bonuses"], np.cumsum(arrays["rows"])[:-1])
        doubt = str(arrays["doubt"]) or None
        return cls(
            _regret=regret,
            _lowest=lowest,
            _spacing=spacing,
            _scale=scale,
            _first_bonuses=arrays["first_bonuses"],
            _bonuses=tables,
            doubt=doubt,
            _log_variances=arrays.get("log_variances"),
        )
