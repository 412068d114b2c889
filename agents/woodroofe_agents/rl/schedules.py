"""SB3's schedules as JSON, so that they can be stored, compared and sent to a worker.

A schedule is a function of the share of training left. It is kept as [share left, value] corners,
with straight lines between them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from woodroofe_gym import SettingError
from woodroofe_gym.agent import checks

_SHARES = np.linspace(0, 1, 1001).round(3)


def number_or_corners(name: str, value: Any) -> float | list[list[float]]:
    """A positive number as it is, and a function or a list of corners as checked corners."""
    if callable(value):
        return _corners_of(name, value)
    if not isinstance(value, list):
        return checks.positive(name, value)
    if not all(isinstance(corner, list | tuple) and len(corner) == 2 for corner in value):
        raise SettingError(f"{name} must be a number, a function, or [share left, value] pairs")
    corners = sorted([checks.real(name, x, 0, 1), checks.real(name, y, 0)] for x, y in value)
    if not corners or (corners[0][0], corners[-1][0]) != (0, 1):
        raise SettingError(f"the schedule of {name} needs a value at the shares 0 and 1")
    return corners


def schedule(corners: list[list[float]]) -> Callable[[float], float]:
    """The function that SB3 takes."""
    return partial(_value_at, *np.transpose(corners))


def _value_at(shares: Any, values: Any, left: float) -> float:
    return float(np.interp(left, shares, values))


def _corners_of(name: str, function: Callable[[float], object]) -> list[list[float]]:
    try:
        given = [function(left) for left in _SHARES.tolist()]
    except Exception as error:
        raise SettingError(
            f"the schedule of {name} must take the share of training left, from 1 to 0: {error!r}"
        ) from error
    values = np.array([checks.real(f"the schedule of {name}", value, 0) for value in given])
    bends = np.abs(np.diff(values, 2)) > 1e-12 * values[1:-1]
    corners: list[list[float]] = np.c_[_SHARES, values][np.r_[True, bends, True]].tolist()
    return corners
