"""The values of one environment keyword that a sweep plays."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

import numpy as np

from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.parsing import parse_value

NUMERIC_KEYWORDS = ("theta", "theta_std", "sigma", "horizon", "alpha", "drift", "fold")
MAX_VALUES = 201
_FORMS = "KEY=LOW:HIGH:COUNT or KEY=A,B,C, as in theta=-1:1:21"


@dataclass(frozen=True)
class Grid:
    keyword: str
    values: tuple[float, ...]  # Rising.

    @classmethod
    def of(cls, over: Any) -> "Grid":
        if not isinstance(over, Mapping) or len(over) != 1:
            raise SettingError('over takes one keyword and its values, as in {"theta": [-1, 0, 1]}')
        ((typed, given),) = over.items()
        keyword = checks.choice("numeric keyword", typed, NUMERIC_KEYWORDS)
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise SettingError(f"the values of {keyword} must be a list, got {given!r:.80}")
        values = sorted(_number(keyword, each) for each in islice(given, MAX_VALUES + 1))
        if not 1 <= len(values) <= MAX_VALUES:
            count = "more" if values else "none"
            raise SettingError(f"a sweep takes 1 to {MAX_VALUES} values of {keyword}, got {count}")
        if twice := [a for a, b in pairwise(values) if a == b]:
            raise SettingError(f"{keyword} = {twice[0]:g} is given twice")
        return cls(keyword, tuple(values))

    def folder_name(self, value: float) -> str:
        return f"{self.keyword}={value!r}".removesuffix(".0")


def parse_over(text: str) -> dict[str, list[Any]]:
    """`--over` as `sweep` takes it."""
    key, _, values = (part.strip() for part in text.partition("="))
    parts = values.strip("[]").split(":" if ":" in values else ",")
    if not key or not all(map(str.strip, parts)) or (":" in values and len(parts) != 3):
        raise SettingError(f"--over takes {_FORMS}; got {text!r:.80}")
    if ":" not in values:
        return {key: list(map(parse_value, parts))}
    low, high = (checks.real(f"each end of {key}", parse_value(each)) for each in parts[:2])
    count = checks.whole("the COUNT of --over", parse_value(parts[2]), 2, MAX_VALUES)
    if low == high:
        raise SettingError(f"--over needs two different ends, got {text!r:.80}")
    return {key: np.linspace(low, high, count).tolist()}


def _number(keyword: str, value: Any) -> float:
    if keyword == "horizon":
        return checks.whole(keyword, value, 1)
    if keyword == "alpha" and value == math.inf:
        return math.inf
    # Without the rounding errors of a range, such as 0.30000000000000004 or 1e-17 for 0.
    return float(f"{round(checks.real(keyword, value), 15):.14g}") + 0.0
