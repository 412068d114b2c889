"""Laws of the covariate X. None of them depends on theta."""

import hashlib
import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError

NAMES = ("uniform", "two_point", "margin", "normal")
LARGEST = 1e30  # Well inside float32, so that differences of covariates stay finite.
_SMALLEST_LEVEL = 2.0**-53  # The spacing of NumPy's uniform draws.
_ATOMS = 2048


class CovariateLaw(ABC):
    """The law of the covariate X, sampled through its quantile function."""

    drawn_as: ClassVar[type[np.generic]] = np.float32  # The type that the streams keep.

    @property
    def columns(self) -> int:
        """The number of covariates at each step. Only a table has more than one."""
        return 1

    @abstractmethod
    def quantile(self, levels: Floats) -> Floats:
        """The inverse distribution function.

        Args:
            levels: Probabilities in [0, 1).

        Returns:
            The covariate at each level.
        """

    @abstractmethod
    def keywords(self) -> dict[str, Any]:
        """The environment keywords that identify this law, as JSON values."""

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        """Draw raw randomness, which `from_raw` turns into covariates for many runs at once."""
        generator.random(out=out)

    def from_raw(self, raw: Floats) -> Floats:
        return self.quantile(raw)

    def support(self) -> tuple[float, float]:
        """The smallest and the largest value that can be drawn."""
        low, high = self.quantile(np.array([0.0, 1 - _SMALLEST_LEVEL]))
        return float(low), float(high)

    def atoms(self) -> tuple[Floats, Floats]:
        """Sorted values and their probabilities: the law cut into equally likely slices."""
        levels = (np.arange(_ATOMS * 32) + 0.5) / (_ATOMS * 32)
        return _tally(self.quantile(levels).reshape(_ATOMS, -1).mean(axis=1))


@dataclass(frozen=True)
class Margin(CovariateLaw):
    """Density (alpha/2) |x|^(alpha-1) on [-1, 1]: uniform at alpha = 1, two points at infinity."""

    alpha: float

    def quantile(self, levels: Floats) -> Floats:
        uniform = 2 * levels - 1
        if self.alpha == 1:
            return uniform
        return np.asarray(np.copysign(np.abs(uniform) ** (1 / self.alpha), uniform))

    def support(self) -> tuple[float, float]:
        return -1.0, 1.0

    def keywords(self) -> dict[str, Any]:
        if self.alpha == 1:
            return {"covariates": "uniform"}
        if self.alpha == math.inf:
            return {"covariates": "two_point"}
        return {"covariates": "margin", "alpha": self.alpha}


@dataclass(frozen=True)
class Normal(CovariateLaw):
    """The standard normal law. It is drawn directly, so that the environment needs no SciPy."""

    def quantile(self, levels: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(levels))

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        generator.standard_normal(out=out)

    def from_raw(self, raw: Floats) -> Floats:
        return raw

    def support(self) -> tuple[float, float]:
        return -16.0, 16.0  # NumPy's ziggurat cannot reach 14.

    def keywords(self) -> dict[str, Any]:
        return {"covariates": "normal"}


@dataclass(frozen=True)
class Resampled(CovariateLaw):
    """A list of values, drawn with replacement."""

    values: Floats = field(compare=False)  # Sorted.
    digest: str

    def quantile(self, levels: Floats) -> Floats:
        return self.values[(levels * len(self.values)).astype(np.int64)]

    def atoms(self) -> tuple[Floats, Floats]:
        return _tally(self.values)

    def keywords(self) -> dict[str, Any]:
        return {"covariates": self.values.tolist()}


@dataclass(frozen=True)
class ScipyLaw(CovariateLaw):
    """A SciPy distribution, frozen or of the newer kind, identified by its quantiles."""

    distribution: Any = field(compare=False)
    digest: str

    def quantile(self, levels: Floats) -> Floats:
        # At level 0, ppf gives -inf, or one below the support of a discrete law.
        values = _inverse_cdf(self.distribution)(np.maximum(levels, _SMALLEST_LEVEL))
        return np.asarray(np.clip(values, -LARGEST, LARGEST), dtype=np.float64)

    def support(self) -> tuple[float, float]:
        low, high = np.clip(self.distribution.support(), -LARGEST, LARGEST)
        return float(low), float(high)

    def keywords(self) -> dict[str, Any]:
        return {"covariates": {"scipy": _call(self.distribution), "quantiles": self.digest}}


def covariate_law(covariates: object, alpha: object = None) -> CovariateLaw:
    """Build the law that the `covariates` and `alpha` keywords describe."""
    name = checks.choice("covariates", covariates, NAMES) if isinstance(covariates, str) else None
    if name == "margin":
        if alpha is None:
            return Margin(2.0)
        return Margin(math.inf if alpha == math.inf else checks.positive("alpha", alpha))
    if alpha is not None:
        raise SettingError("alpha applies only to covariates='margin', as in WoodroofeMargin-v0")
    if name is not None:
        return {"uniform": Margin(1.0), "two_point": Margin(math.inf), "normal": Normal()}[name]
    if isinstance(covariates, CovariateLaw):
        return covariates
    return _scipy_law(covariates) if _inverse_cdf(covariates) else _resampled(covariates)


def _inverse_cdf(distribution: object) -> Any:
    """SciPy's frozen distributions call it `ppf`, and its newer ones `icdf`."""
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


def _call(distribution: Any) -> str:
    """The distribution as it is written in Python, on one line."""
    if not hasattr(distribution, "ppf"):
        return re.sub(r"\n\s*| at 0x\w+", "", str(distribution))
    family = getattr(distribution, "dist", distribution)
    arguments = [str(value) for value in getattr(distribution, "args", ())]
    arguments += [f"{k}={v}" for k, v in getattr(distribution, "kwds", {}).items()]
    return f"{getattr(family, 'name', 'distribution')}({', '.join(arguments)})"


def _scipy_law(distribution: Any) -> ScipyLaw:
    problem = "covariates must be a scipy distribution of one variable with valid parameters"
    levels = np.linspace(0.001, 0.999, 255)
    try:
        quantiles = np.asarray(_inverse_cdf(distribution)(levels), dtype=np.float64)
        ends = np.size(distribution.support())
    except (AttributeError, TypeError, ValueError) as error:
        raise SettingError(f"{problem}: {error}") from error
    if ends != 2 or quantiles.shape != levels.shape or not np.isfinite(quantiles).all():
        raise SettingError(problem)
    return ScipyLaw(distribution, _digest(quantiles))


def _resampled(covariates: object) -> Resampled:
    cells = _column(covariates)
    if cells is None or cells.size == 0:
        raise SettingError(
            f"covariates must be a name ({', '.join(NAMES)}), a flat, non-empty list of numbers "
            f"or a scipy distribution, got {covariates!r:.80}. Several columns need the keyword "
            "outcomes, with a number for each row"
        )
    if cells.dtype.kind not in "iuf" or np.isnan(cells).any():
        _refuse_bad_cells(cells.tolist())
    if not (np.abs(cells) <= LARGEST).all():
        raise SettingError(f"covariates must be finite and at most {LARGEST:g} in size")
    values = np.sort(cells.astype(np.float64))
    return Resampled(values, _digest(values))


def _column(table: Any) -> Any:
    """The cells of a list, an array or a table of one column, without any that are masked."""
    try:
        cells = np.asarray(table)
    except ValueError:
        return None
    if cells.ndim == 0 or cells.shape[1:] not in ((), (1,)):
        return None
    if isinstance(table, np.ma.MaskedArray):
        return cells[~np.ma.getmaskarray(table)]
    # Beside one text, NumPy would turn every number into a text.
    return (np.asarray(table, object) if cells.dtype.kind == "U" else cells).ravel()


def _refuse_bad_cells(cells: list[Any]) -> None:
    blanks = [place for place, cell in enumerate(cells, 1) if _is_blank(cell)]
    others = [
        (place, cell)
        for place, cell in enumerate(cells, 1)
        if isinstance(cell, bool) or not (isinstance(cell, Real | Decimal) or _is_blank(cell))
    ]
    # One word or decimal comma makes pandas read a whole column as text. Name that one.
    words = [(place, cell) for place, cell in others if not _reads_as_number(cell)]
    if blanks and not words:
        raise SettingError(
            f"covariates must be a list of numbers, but {len(blanks)} of its {len(cells)} cells "
            f"{'is' if len(blanks) == 1 else 'are'} blank or NaN, the first at position "
            f"{blanks[0]}, counting from 1. Fill them in, or drop them: in pandas, "
            "pd.to_numeric(column, errors='coerce').dropna()"
        )
    if others:
        place, cell = (words or others)[0]
        raise SettingError(
            f"covariates must be a list of numbers, but position {place}, counting from 1, holds "
            f"{cell!r:.40}. Remove any heading, and convert text with float or pd.to_numeric"
        )


def _is_blank(cell: object) -> bool:
    """None, an empty text, NaN, or the NA of pandas."""
    return str(cell).strip().lower() in ("", "none", "nan", "<na>")


def _reads_as_number(cell: object) -> bool:
    try:
        float(str(cell))
    except ValueError:
        return False
    return True


def _tally(values: Floats) -> tuple[Floats, Floats]:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct, counts / len(values)


def _digest(values: Floats) -> str:
    return hashlib.sha256(values.tobytes()).hexdigest()[:16]
