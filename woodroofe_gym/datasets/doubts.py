"""Signs that a dataset is not what it seems. Each gets a warning that names the way out."""

import re
import shlex
import unicodedata
import warnings

import numpy as np

from woodroofe_gym.datasets.dataset import Column
from woodroofe_gym.datasets.names import ADD_A_HEADER, UNNAMED, text_key
from woodroofe_gym.datasets.number_cells import MISSING, is_number
from woodroofe_gym.utils.arrays import Floats

_LEADING_ZERO = re.compile(r"0\d+")
_AMOUNT = re.compile(r"(\D{0,5}?)[-+]?\d[\d.,'\s]*(\D{0,12}[23]?)")
_CURRENCY = re.compile(r"usd|eur|gbp|chf|jpy|cny|inr|cad|aud|brl|sek|nok|dkk|pln|rs\.?|kr\.?")
_ORDINALS = ("st", "nd", "rd", "th")
_ROUNDING = 1e-13  # A spreadsheet writes 15 digits, and a few sums lose one or two of them.
_ROUNDING_OF_FLOAT32 = 4e-7


def as_categorical(column: Column) -> str:
    """Spell the argument and the flag that declare a column to hold codes."""
    return f"categorical=[{column.name!r}], or --categorical {shlex.quote(column.name)}"


def warn_of_leading_zeros(column: Column) -> None:
    """Warn of numbers such as 00417, which are often codes."""
    if column.cells.dtype.kind in "iuf":
        return
    if code := next(filter(_LEADING_ZERO.fullmatch, map(str, column.cells.to_numpy())), None):
        _warn(
            column,
            f"{code!r:.40} is read as a number. If its leading zero marks a code, say so with "
            f"{as_categorical(column)}",
        )


def is_constant(column: Column) -> bool:
    """Tell whether a column's numbers are all equal. If rounding alone parts them, say so."""
    known = column.numbers.values[~column.numbers.missing]
    low, high = float(known.min()), float(known.max())
    if low == high:
        return True
    is_float32 = getattr(column.cells.dtype, "numpy_dtype", column.cells.dtype) == np.float32
    rounding = _ROUNDING_OF_FLOAT32 if is_float32 else _ROUNDING
    if high - low > rounding * abs(high) or not (known % 1).any():  # Whole numbers are exact.
        return False
    _warn(
        column,
        f"its numbers, from {low!r} to {high!r}, differ only by rounding, so they are taken as "
        f"equal. If the differences are real, subtract {low!r} from them",
    )
    return True


def warn_of_huge_number(column: Column, standardised: Floats) -> None:
    """Warn of a number so far from the others that an agent cannot tell those apart."""
    is_known = ~column.numbers.missing
    with np.errstate(over="ignore"):
        before = len(np.unique(column.numbers.values[is_known].astype(np.float32)))
    after = len(np.unique(standardised[is_known].astype(np.float32)))
    if 1 < after <= (before + 1) / 2:
        sizes = np.abs(standardised)
        _warn(
            column,
            f"{column.cell(sizes == sizes.max())}, which is so far from the rest that agents see "
            f"only {after:,} of its {before:,} distinct numbers. If it is a code for a missing "
            "number, empty those cells. If not, take logarithms or ranks",
        )


def number_with_a_unit(texts: list[str]) -> str | None:
    """Return a text such as "40 kg", if most texts are numbers with the same few units."""
    units = {text: unit for text in texts if (unit := _unit_of(text))}
    # Two categories hold all that two numbers would.
    are_most = len(units) > max(len(texts) / 2, 2)
    return next(iter(units)) if are_most and len(set(units.values())) <= len(units) / 2 else None


def _unit_of(text: str) -> str | None:
    if not (amount := _AMOUNT.fullmatch(text.casefold())):
        return None
    before, after = amount[1].strip(), amount[2].strip()
    is_money = _CURRENCY.fullmatch(before) or "Sc" in map(unicodedata.category, before)
    if before and before != "(" and not is_money:  # A word before a number names a class.
        return None
    return None if after in _ORDINALS else before + after


def warn_of_like_labels(column: Column, labels: list[str]) -> None:
    """Warn of two categories that differ only in spaces, a last full stop or a letter's form."""
    seen: dict[str, str] = {}
    for label in labels:
        key = " ".join(text_key(unicodedata.normalize("NFKC", label)).split())
        if (first := seen.setdefault(key.removesuffix(".") or key, label)) != label:
            both = f"{first!r:.40} and {label!r:.40}"
            _warn(column, f"{both} are taken as two texts. If they are one, spell them alike")
            return


def warn_of_missing_header(columns: list[Column], outcome: str) -> None:
    """Warn if the names look like one more row: numbers above numbers, and labels above labels."""
    named = [column for column in columns if not column.name.startswith(UNNAMED)]
    names = [column.name for column in named]
    if names == [str(place) for place in range(len(names))]:  # pandas numbers its columns so.
        return
    if not any(column.name == outcome and _is_like_a_cell(column) for column in named):
        return
    others = [column for column in named if not _is_like_a_cell(column)]
    if len(others) < len(named) / 2 and all(column.numbers.stray.any() for column in others):
        warnings.warn(
            f"the header looks like a row of data: {', '.join(names):.80}. If the file has no "
            f"header, that row is lost: {ADD_A_HEADER}.",
            stacklevel=2,
        )


def _is_like_a_cell(column: Column) -> bool:
    return (
        is_number(column.name) or column.name.lower() in MISSING or column.name in column.labels[1]
    )


def warn_of_totals(columns: list[Column]) -> None:
    """Warn of a last row whose numbers are the sums of those above them."""
    filled = [column for column in columns if np.isfinite(column.numbers.values[-1])]
    sums, is_new, is_far = [], False, False
    for column in filled:
        values = np.nan_to_num(column.numbers.values)
        last, others = values[-1], values[:-1]
        with np.errstate(over="ignore", invalid="ignore"):
            is_sum = np.isclose(others.sum(), last, rtol=1e-3, atol=0)  # Cells may be rounded.
        if is_sum and last and np.count_nonzero(others) > 2:
            sums.append(column.name)
            is_new |= last not in others and (len(sums) > 1 or len(np.unique(others)) > 4)
            is_far |= abs(last) / 2 > np.abs(others).max()
    # Small whole numbers often add up by chance, so one column that does so is not enough.
    if is_far or (is_new and len(sums) >= len(filled) / 2):
        warnings.warn(
            f"the last row is the sum of the others in {', '.join(map(repr, sums)):.80}, and is "
            "played as a case. If it is a row of totals, remove it.",
            stacklevel=2,
        )


def _warn(column: Column, doubt: str) -> None:
    warnings.warn(f"column {column.name!r}: {doubt}.", stacklevel=3)
