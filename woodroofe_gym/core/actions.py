"""Checks on actions, for one run and for a batch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from woodroofe_gym.utils.arrays import Bools

_USUAL_TYPES = frozenset({int, bool, np.int64, np.int32})  # These skip the far slower array check.


class ActionError(ValueError):
    """An action is not 0 or 1. `index` is its place in a batch, if one action is to blame."""

    def __init__(self, message: str, index: int | None = None) -> None:
        super().__init__(message)
        self.index = index


def as_pull(action: object) -> bool:
    """Whether a single action picks arm 1."""
    if type(action) in _USUAL_TYPES:
        if action == 1:
            return True
        if action == 0:
            return False
    values = _numbers(action)
    if values is None or values.size != 1 or values.item() not in (0, 1):
        raise ActionError(f"action must be 0 or 1, got {action!r:.80}")
    return bool(values.item())


def as_pulls(actions: object, runs: int) -> Bools:
    """Whether each action of a batch picks arm 1."""
    values = _numbers(actions)
    if values is None or values.shape not in ((runs,), (runs, 1)):
        got = f"{actions!r:.80}" if values is None else f"shape {values.shape}"
        raise ActionError(f"expected {runs} actions, each 0 or 1, got {got}")
    values = values.reshape(runs)
    if values.dtype == np.bool_:
        return values
    pulls: Bools = values == 1
    if np.count_nonzero(values) != np.count_nonzero(pulls):
        index = int(np.argmax(values != pulls))
        raise ActionError(f"action must be 0 or 1, got {values[index]} at index {index}", index)
    return pulls


def _numbers(actions: object) -> NDArray[Any] | None:
    try:
        values = np.asarray(actions)
    except (TypeError, ValueError):
        return None
    if values is not actions and np.ma.is_masked(actions):  # asarray shows what the mask hid.
        return None
    return values if values.dtype.kind in "biuf" else None
