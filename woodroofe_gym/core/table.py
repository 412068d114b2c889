"""A table: the keywords `covariates` and `outcomes`, as a law of rows and a response.

Each step draws the number of a row. The agent sees that row, and a pull pays its outcome.
"""

import dataclasses
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, cached_property
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.core.covariates import LARGEST, CovariateLaw, Resampled
from woodroofe_gym.core.kernel import KernelFeatures
from woodroofe_gym.core.model import Response
from woodroofe_gym.datasets.limits import check_size
from woodroofe_gym.datasets.provenance import Fingerprints, Provenance, digest_of
from woodroofe_gym.datasets.shipped import SHIPPED, is_shipped, shipped_keywords
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Float32s, Floats, Ints, PerRun
from woodroofe_gym.utils.checks import SettingError

_ENCODE = "woodroofe_gym.read_table encodes texts and missing cells"


@dataclass(frozen=True, repr=False)
class Rows(CovariateLaw):
    """The rows of a table, all equally likely. They are float32, as the agent sees them."""

    drawn_as: ClassVar[type[np.generic]] = np.int32
    rows: Float32s = field(compare=False)
    digest: str
    names: tuple[str, ...] | None = field(default=None, compare=False)  # A DataFrame's.

    def __repr__(self) -> str:
        return f"<{len(self.rows):,} x {self.columns:,} table {self.digest}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.rows, dtype)

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # It never changes, and may be large.

    @property
    def columns(self) -> int:
        return int(self.rows.shape[1])

    @property
    def numbers(self) -> Ints:
        """The numbers of the rows that are drawn, in the table's order."""
        return np.arange(len(self.rows))

    def from_raw(self, raw: Floats) -> Ints:  # type: ignore[override]
        return (raw * len(self.rows)).astype(np.int64)

    def part(self, key: str, find_numbers: Callable[[], Ints]) -> "PartRows":
        """Return the law that draws only some rows. It is built once for each `key`."""
        if key not in self._parts:
            self._parts[key] = PartRows(self.rows, self.digest, key=key, drawn=find_numbers())
        return self._parts[key]

    def quantile(self, levels: Floats) -> Floats:
        return self._only_column.quantile(levels)

    def atoms(self) -> tuple[Floats, Floats]:
        return self._only_column.atoms()

    def keywords(self) -> dict[str, Any]:
        shape = {"rows": len(self.rows), "columns": self.columns}
        return {"covariates": shape | {"digest": self.digest}}

    @cached_property
    def column_ranges(self) -> list[tuple[float, float]]:
        lows, highs = self.rows.min(axis=0), self.rows.max(axis=0)
        return list(zip(lows.tolist(), highs.tolist(), strict=True))

    @cached_property
    def first_equal(self) -> Ints:
        """For each row, the number of the first row that equals it."""
        firsts: dict[bytes, int] = {}
        numbers = (firsts.setdefault(key, number) for number, key in enumerate(_keys(self.rows)))
        return np.fromiter(numbers, np.int64, len(self.rows))

    @cached_property
    def kernel_features(self) -> KernelFeatures:
        return KernelFeatures(self.rows)

    @cached_property
    def fingerprints(self) -> Fingerprints:
        """A hash of each row, by which it is found in another table."""
        hashes = (hashlib.blake2b(key, digest_size=8).digest() for key in _keys(self.rows))
        return np.frombuffer(b"".join(hashes), "<u8")

    def find(self, rows: Any) -> Ints:
        """Return the number of a row that equals each of these, which lie along the last axis."""
        seen = np.asarray(rows, np.float32) + np.float32(0)
        try:
            numbers = [self._numbers[key] for key in _keys(seen.reshape(-1, self.columns))]
        except KeyError:
            raise SettingError("the response of a table is known only at its own rows") from None
        return np.array(numbers, np.int64).reshape(seen.shape[:-1])

    @cached_property
    def _numbers(self) -> dict[bytes, int]:
        return {key: number for number, key in enumerate(_keys(self.rows))}

    @cached_property
    def _only_column(self) -> Resampled:
        if self.columns > 1:
            raise SettingError(f"this needs one X, and the table has {self.columns} columns")
        return Resampled(np.sort(self.rows[self.numbers, 0].astype(np.float64)), self.digest)

    @cached_property
    def _parts(self) -> dict[str, "PartRows"]:
        return {}


@dataclass(frozen=True, repr=False, kw_only=True)
class PartRows(Rows):
    """A table of which only some rows are drawn. `rows` still holds them all."""

    key: str
    drawn: Ints = field(compare=False)

    @property
    def numbers(self) -> Ints:
        return self.drawn

    def from_raw(self, raw: Floats) -> Ints:  # type: ignore[override]
        return self.drawn[(raw * len(self.drawn)).astype(np.int64)]


@dataclass(frozen=True, repr=False)
class Outcomes(Response):
    """A number for each row. A row's response is the mean outcome of all rows that equal it."""

    name: ClassVar[str] = "table's response"
    fact: ClassVar[str] = "the table's outcomes"
    drawn: ClassVar[tuple[str, str]] = "row", "11"
    table: Rows
    values: Floats = field(compare=False)
    means: Floats = field(compare=False)
    digest: str
    provenance: Provenance | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<{len(self.values):,} outcomes {self.digest}>"

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __call__(self, drawn: PerRun) -> PerRun:
        return self.means[drawn]

    def with_outcomes(self, drawn: PerRun) -> tuple[PerRun, PerRun]:
        return self.means[drawn], self.values[drawn]

    def at_covariate(self, covariate: PerRun) -> PerRun:
        columns = self.table.columns
        rows = np.asarray(covariate)[..., None] if columns == 1 else np.asarray(covariate)
        if rows.shape[-1:] != (columns,):
            raise SettingError(f"expected rows of {columns} numbers, got shape {rows.shape}")
        return self.means[self.table.find(rows)]

    def at_levels(self, law: CovariateLaw, levels: Floats) -> Floats:
        assert isinstance(law, Rows)
        means = np.sort(self.means[law.numbers])
        return means[(levels * len(means)).astype(np.int64)]

    @cached_property
    def is_identity(self) -> bool:
        rows = self.table.rows
        return self.table.columns == 1 and np.array_equal(rows[:, 0], self.means.astype(np.float32))

    @cached_property
    def is_curved(self) -> bool:
        # Several columns are real data, whose scatter cannot be told from a curve.
        if self.table.columns > 1:
            return False
        x = self.table.rows[:, 0].astype(np.float64)
        ends = [x.argmin(), x.argmax()]
        line = np.interp(x, x[ends], self.means[ends])
        return not np.allclose(line, self.means, rtol=0, atol=1e-4 * np.ptp(self.means))

    @cached_property
    def has_scatter(self) -> bool:
        """Tell whether some equal rows have different outcomes."""
        return not np.array_equal(self.values, self.means)

    @cached_property
    def linear_fit(self) -> Floats:
        """Predict each row by ridge regression on all rows: standardised, and with penalty 1."""
        centred = self.table.rows - self.table.rows.mean(axis=0, dtype=np.float64)
        products, mean = centred.T @ centred, self.values.mean()
        scales = np.sqrt(products.diagonal() / len(centred))
        scales[scales == 0] = 1
        penalised = products / np.outer(scales, scales) + np.eye(len(scales))
        slopes = np.linalg.solve(penalised, (self.values - mean) @ centred / scales)
        return np.asarray(mean + centred @ (slopes / scales))


def outcomes_of(covariates: Any, outcomes: Any) -> Outcomes:
    """Check a table's rows and outcomes, and work out its response."""
    if isinstance(outcomes, str):
        name = checks.choice("outcomes", outcomes, SHIPPED)
        is_known = is_shipped(covariates) or isinstance(covariates, Rows)
        if not (is_known and _rows_of(covariates) == _shipped(name).table):
            raise SettingError(
                f"the {name.title()} outcomes fit only its own rows: give others, or None"
            )
        return _shipped(name)
    if isinstance(outcomes, Outcomes):
        if isinstance(covariates, Rows) and covariates == outcomes.table:
            return outcomes
        outcomes = outcomes.values
    _check_same_index(covariates, outcomes)
    table = _rows_of(covariates)
    values = _numbers("outcomes", outcomes, np.float64)
    if values.shape != (len(table.rows), 1):
        raise SettingError(
            f"outcomes must have one number for each of the {len(table.rows):,} rows of "
            f"covariates, got shape {np.shape(outcomes)}"
        )
    values, firsts = values[:, 0], table.first_equal
    # Measured from the first row's outcome, so that the mean of equal outcomes is exact.
    sums, counts = np.bincount(firsts, values - values[firsts]), np.bincount(firsts)
    means = values[firsts] + sums[firsts] / counts[firsts]
    digest = digest_of(values)
    provenance = Provenance.found_on(covariates, table.digest, digest)
    return Outcomes(table, values, means, digest, provenance)


def _rows_of(covariates: Any) -> Rows:
    if isinstance(covariates, Rows):
        return covariates
    if is_shipped(covariates):
        return _shipped(checks.spelling(covariates)).table
    rows = _numbers("covariates", covariates, np.float32)
    names = getattr(covariates, "columns", None)
    return Rows(rows, digest_of(rows), None if names is None else tuple(map(str, names)))


def _numbers(name: str, given: Any, kind: type[np.floating[Any]]) -> NDArray[Any]:
    """Copy a table or a column into a read-only array of shape (rows, columns)."""
    cells = _cells(name, given)
    if cells.dtype.kind in "mM":
        raise SettingError(f"{name} must hold numbers, and not dates or times")
    if cells.dtype.kind not in "biuf":
        # Taken anew, since beside one text NumPy turns every number into a text.
        cells = np.asarray(given, object).reshape(cells.shape)
        is_number = np.vectorize(_is_number, [bool])(cells)
        _refuse_cells(name, given, cells, ~is_number, f"which is no number. {_ENCODE}")
        try:
            cells = cells.astype(np.float64)
        except OverflowError:
            raise SettingError(f"{name} holds a number beyond the limit of {LARGEST:g}") from None
    if np.ma.is_masked(given):
        is_masked = np.ma.getmaskarray(given).reshape(cells.shape)
        _refuse_cells(name, given, cells, is_masked, "which is masked. Fill it in, or drop its row")
    with np.errstate(over="ignore"):
        numbers = np.array(cells, kind, order="C")
    if not -LARGEST <= numbers.min() <= numbers.max() <= LARGEST:
        _refuse_cells(name, given, cells, np.isnan(numbers), f"which is missing. {_ENCODE}")
        _refuse_cells(name, given, cells, abs(numbers) > LARGEST, f"and the limit is {LARGEST:g}")
    numbers += 0  # Turns -0.0 into 0.0, so that equal rows have equal bytes.
    numbers.flags.writeable = False
    return numbers


def _cells(name: str, given: Any) -> NDArray[Any]:
    if hasattr(given, "toarray"):
        raise SettingError(f"{name} is a sparse matrix, and must be dense: pass its toarray()")
    if len(shape := getattr(given, "shape", ())) == 2:
        check_size(*shape)  # Before a DataFrame is copied.
    # A DataFrame of floats and booleans would otherwise become one of Python objects.
    kinds = {getattr(each, "kind", "O") for each in np.ravel(getattr(given, "dtypes", ["O"]))}
    try:
        if kinds <= set("biuf"):
            cells = given.to_numpy(np.float64, na_value=np.nan)
        else:
            cells = np.asarray(given)
    except ValueError:
        raise SettingError(f"the rows of {name} must all have the same length") from None
    if cells.ndim not in (1, 2) or cells.size == 0:
        raise SettingError(
            f"in a table, {name} must be an array, a list or a pandas object of numbers, with at "
            f"least one row, got {given!r:.80}"
        )
    table: NDArray[Any] = cells.reshape(len(cells), -1)
    check_size(*table.shape)
    return table


def _is_number(cell: object) -> bool:
    return isinstance(cell, Real | Decimal | np.bool_)


def _refuse_cells(name: str, given: Any, cells: Any, is_bad: Any, cause: str) -> None:
    if not is_bad.any():
        return
    row, column = np.unravel_index(is_bad.argmax(), is_bad.shape)
    label = getattr(given, "columns", range(1, cells.shape[1] + 1))[column]
    place = f"row {row + 1}" + (f", column {label!r}" if np.ndim(given) == 2 else "")
    raise SettingError(
        f"{name} must hold numbers, but {place}, counting from 1, holds "
        f"{cells.item(row, column)!r:.40}, {cause}"
    )


def _check_same_index(covariates: Any, outcomes: Any) -> None:
    """Refuse two pandas objects that pandas would pair in another way than by position."""
    if not (hasattr(covariates, "iloc") and hasattr(outcomes, "iloc")):
        return
    if len(covariates) == len(outcomes) and not covariates.index.equals(outcomes.index):
        raise SettingError(
            "covariates and outcomes have different indexes, so their rows may not belong "
            "together: align them, or pass outcomes.to_numpy() to pair them in order"
        )


@cache
def _shipped(name: str) -> Outcomes:
    keywords = shipped_keywords(name)
    outcomes = outcomes_of(keywords["covariates"], keywords["outcomes"])
    read = outcomes.provenance or Provenance({})
    provenance = Provenance(read.about | SHIPPED[name].about(), read.cases)
    return dataclasses.replace(outcomes, provenance=provenance)


def _keys(rows: Float32s) -> Iterator[bytes]:
    """Yield the bytes of each row, which are equal where the agent sees the same."""
    return map(np.ndarray.tobytes, rows)
