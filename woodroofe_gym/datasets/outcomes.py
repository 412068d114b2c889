"""Turns the outcome column of a dataset into what each pull pays."""

import re
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from woodroofe_gym.datasets.dataset import Column
from woodroofe_gym.datasets.names import text_key
from woodroofe_gym.datasets.number_cells import Numbers
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Bools, Floats
from woodroofe_gym.utils.checks import SettingError


def outcomes_of(column: Column, payoffs: Mapping[Any, float] | None) -> Floats:
    """Return what a pull pays on each row: the column's number, or the payoff of its label."""
    numbers = column.numbers
    if payoffs is None:
        _refuse_missing(column, numbers.missing)
        if numbers.stray.any():
            raise SettingError(
                f"the outcome {column.name!r} needs numbers, but {column.cell(numbers.stray)}. If "
                f"that is a label, {_give_payoffs(column)}"
            )
        outcomes = numbers.values
    else:
        outcomes = _paid(column, numbers, payoffs)
    if outcomes.min() >= 0 or outcomes.max() <= 0:
        raise SettingError(
            f"every outcome of {column.name!r} is from {outcomes.min():g} to {outcomes.max():g}, "
            "so there is nothing to decide: waiting pays 0. A pull must gain on some rows and lose "
            f"on others. Subtract its cost, or {_give_payoffs(column)}"
        )
    return outcomes


def _paid(column: Column, numbers: Numbers, payoffs: Mapping[Any, float]) -> Floats:
    """Return the payoff of each row's label."""
    if not isinstance(payoffs, Mapping):
        raise SettingError(f"payoffs must be a dict from labels to numbers, got {payoffs!r:.80}")
    by_key = {_key(k): checks.real(f"the payoff of {k!r}", paid) for k, paid in payoffs.items()}
    if len(by_key) < len(payoffs):
        raise SettingError(f"payoffs gives one label twice: {list(payoffs)!r:.80}")
    codes, texts = column.labels
    _, first_rows = np.unique(codes, return_index=True)
    keys = [
        _key(text if np.isnan(number) else number)
        for text, number in zip(texts, numbers.values[first_rows], strict=True)
    ]
    outcomes: Floats = np.array([by_key.get(key, np.nan) for key in keys])[codes]
    is_unpaid = np.isnan(outcomes)
    _refuse_missing(column, is_unpaid & numbers.missing)
    if is_unpaid.any():
        raise SettingError(
            f"in the outcome {column.name!r}, {column.cell(is_unpaid)}, and that label has no "
            f"payoff: {_give_payoffs(column)}"
        )
    for label in payoffs:
        if _key(label) not in keys:
            warnings.warn(f"no row has the label {label!r} of payoffs", stacklevel=2)
    return outcomes


def _key(label: object) -> str | float:
    """Spell a label so that "Repaid" matches "repaid", and "1" matches 1.0."""
    text = text_key(str(label).strip())
    is_number = isinstance(label, Real) and not isinstance(label, bool)
    return float(text) if is_number or re.fullmatch(r"[-+]?\d+(\.\d*)?", text) else text


def _give_payoffs(column: Column) -> str:
    labels = [text for text in column.labels[1] if text]
    shown = ", ".join(f"{label!r:.40}: ..." for label in labels[:4])
    more = ", ..." if labels[4:] else ""
    return f"say what each label pays with payoffs={{{shown}{more}}}, or --payoff LABEL=NUMBER"


def _refuse_missing(column: Column, is_missing: Bools) -> None:
    if is_missing.any():
        raise SettingError(
            f"the outcome {column.name!r} is missing in {is_missing.sum():,} of "
            f"{len(is_missing):,} rows: {column.cell(is_missing)}. The bandit needs the outcome of "
            "every row. Remove any row that is no case, such as a total. If you remove the refused "
            "cases, mind that a table of granted cases alone shows only those cases"
        )
