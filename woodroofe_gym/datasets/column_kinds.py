"""Decides whether a column holds numbers or categories, or says why it cannot be used."""

import re
import unicodedata
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from woodroofe_gym.datasets import doubts
from woodroofe_gym.datasets.dataset import Column
from woodroofe_gym.datasets.encodings import Encoding, OneHot, Standardised
from woodroofe_gym.datasets.limits import MAX_COLUMNS
from woodroofe_gym.datasets.names import UNNAMED, text_key

_FEW_TEXTS = 10
_FEW_CLASSES = 20  # Up to this many distinct cells, numbers among texts may well be classes.
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
# Between a day and a year, a month may be in another language.
_LIKE_A_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{4}[-/]\d\d|\d{1,2}:\d\d(:\d\d)?"
    rf"|\d{{1,2}}\.?[- /]?{_LIKE_A_MONTH}[- /]\d{{1,4}}"
    rf"|{_MONTH}[- /]\d{{1,4}}(, ?\d{{4}})?|\d{{1,2}}[- ]{_MONTH})([ t].*)?"
)
_MONEY_OR_SHARE = re.compile(r"[-+(]?[$€£¥] ?-?[\d.,]+\)?|[-+]?[\d., ]+ ?[%$€£¥]")


class Unusable(NamedTuple):
    """Why a column cannot be encoded. `categorical` mends it if it `may_be_codes`."""

    name: str
    cause: str
    may_be_codes: bool = False


def encoding_of(column: Column, is_categorical: bool) -> Encoding | Unusable:
    """Choose a column's encoding, and warn of any doubt in it."""
    name, kind = column.name, column.cells.dtype
    if name.startswith(UNNAMED):
        return Unusable(name, "has no name, as row numbers often do. Name it, or leave it out")
    if is_categorical or isinstance(kind, pd.CategoricalDtype):
        return _one_hot(column)
    if kind.kind in "mM" or isinstance(kind, pd.PeriodDtype):
        return Unusable(name, "holds dates or times")
    numbers = column.numbers
    if numbers.missing.all():
        return Unusable(name, "is empty, or says in every cell that it is missing")
    if not numbers.stray.any():
        return _standardised(column)
    return _stray_text(column) or _no_categories(column) or _one_hot(column)


def holds_row_names(column: Column) -> bool:
    """Tell whether a column has no name, and another text or whole number in each row."""
    if not column.name.startswith(UNNAMED):
        return False
    values, missing, stray = column.numbers
    are_names = not missing.any() and not (values[~stray] % 1).any()
    return are_names and len(column.labels[1]) == len(values)


def _standardised(column: Column) -> Standardised:
    doubts.warn_of_leading_zeros(column)
    encoding = Standardised(column.name, column.numbers, doubts.is_constant(column))
    if not encoding.is_constant:
        doubts.warn_of_huge_number(column, encoding.values()[0])
    return encoding


def _stray_text(column: Column) -> Unusable | None:
    """Refuse a column that holds more numbers than texts."""
    _, missing, stray = column.numbers
    codes, labels = column.labels
    numeric, texts = codes[~(missing | stray)], codes[stray]
    if len(numeric) < len(texts) and len(np.unique(numeric)) <= len(np.unique(texts)):
        return None
    cause = f"holds numbers, but {column.cell(stray)}. Correct or empty that cell"
    if len(labels) <= _FEW_CLASSES:
        return Unusable(column.name, f"{cause}, or take its cells as categories", True)
    return Unusable(column.name, f"{cause}, or leave the column out")


def _no_categories(column: Column) -> Unusable | None:
    """Refuse texts that are dates, amounts or ids, and warn of those that may be amounts."""
    texts = [text for text in column.labels[1] if text]
    filled = int((~column.numbers.missing).sum())
    if date := _typical(_DATE, texts):
        return Unusable(column.name, f"holds dates or times, such as {date!r:.40}")
    are_many = len(texts) == filled > 3 or len(texts) > max(filled / 2, _FEW_TEXTS)
    doubtful = doubts.number_with_a_unit(texts[:MAX_COLUMNS])
    if amount := _typical(_MONEY_OR_SHARE, texts) or (are_many and doubtful):
        cause = f"holds numbers with a unit, such as {amount!r:.40}. Save them as plain numbers"
        return Unusable(column.name, f"{cause}, or leave the column out")
    if are_many:
        cause = f"holds {len(texts):,} distinct texts in {filled:,} cells, as ids do"
        return Unusable(column.name, cause)
    if doubtful:
        warnings.warn(
            f"column {column.name!r}: texts such as {doubtful!r:.40} are taken as {len(texts):,} "
            f"categories. If they are numbers with a unit, save them as plain numbers. If not, say "
            f"so with {doubts.as_categorical(column)}.",
            stacklevel=2,
        )
    return None


def _typical(pattern: re.Pattern[str], texts: list[str]) -> str | None:
    """Return a text that fits the pattern, if most of them do."""
    sample = texts[:MAX_COLUMNS]
    fitting = [text for text in sample if pattern.fullmatch(text.casefold())]
    return fitting[0] if len(fitting) > len(sample) / 2 else None


def _one_hot(column: Column) -> OneHot:
    codes, texts = column.labels
    if column.cells.dtype.kind == "f":  # pandas stores whole codes as floats if one is missing.
        texts = [text.removesuffix(".0") for text in texts]
    spellings: dict[str, str] = {}
    for text in texts:
        first = spellings.setdefault(text_key(text), text)
        if first != text:
            look_alike = unicodedata.normalize("NFC", first) == unicodedata.normalize("NFC", text)
            both = f"{first!a} and {text!a}" if look_alike else f"{first!r} and {text!r}"
            warnings.warn(f"column {column.name!r}: {both} are taken as one text", stacklevel=2)
    labels = sorted(spellings.values(), key=str.casefold)
    doubts.warn_of_like_labels(column, labels)
    places = {text_key(label): place for place, label in enumerate(labels)}
    place_of_code = np.array([places[text_key(text)] for text in texts])
    return OneHot(column.name, place_of_code[codes], labels)
