"""Names the fix for each common mistake in a rule's `threshold` or `update`."""

import dis
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from woodroofe_gym import SettingError

MISTAKES = (ArithmeticError, TypeError, ValueError)
ESTIMATE_IS_COMPUTED = (
    "self.estimate cannot be assigned, since it is always self.total / self.pulls. Change those "
    "two, or give your own estimate another name, such as self.mean, and return that from threshold"
)
_ARRAYS = (
    "action, reward, pulls, total and estimate are arrays, with an entry for each of many runs"
)
_ONE_RUN = "Or add `batched = False` to the class, which is slower and gives it plain numbers"
_CONDITION = (
    f"tests an array as one condition: {_ARRAYS}. Write np.where(condition, a, b) for `if`, "
    f"np.maximum and np.minimum for max and min, and & and | for `and` and `or`. {_ONE_RUN}"
)
_NUMBER = (
    f"uses an array as one number: {_ARRAYS}. Write np.sqrt and np.log for math.sqrt and "
    f"math.log, and leave out float, int and round. {_ONE_RUN}"
)
_FIRST_RUN = "observation[0] is the first run's row"
# By the words of the error.
_FIXES = {
    _FIRST_RUN: f"reads one run of many: write observation[..., 0] for every run's X. {_ONE_RUN}",
    "numpy boolean": "subtracts booleans: `action` is True or False, so write 1.0 * action",
    "truth value of an array": _CONDITION,
    "arrays can be converted to": _NUMBER,
    "numpy.ndarray doesn't define": _NUMBER,
    "unhashable type: 'numpy.ndarray'": _NUMBER,
    "is out of bounds for array of dimension": (
        "gives np.max or np.min two values: write np.maximum(a, b) or np.minimum(a, b)"
    ),
    "'numpy.float64' object is not callable": (
        "calls a number: write self.estimate, self.pulls and self.total without ()"
    ),
}
_AT_THE_START = ("division by zero", "math domain error", "expected a positive input")


def explained(error: Exception, method: str, steps: int) -> Exception:
    """Return an error that names the fix, or `error` itself if none is known."""
    text = str(error)
    fix = next((fix for words, fix in _FIXES.items() if words in text), None)
    if steps == 0 and any(words in text for words in _AT_THE_START):
        fix = "meets a zero: steps and pulls start at 0, so write 1 + self.steps or 1 + self.pulls"
    if fix is None or isinstance(error, SettingError):
        return error
    # With the same traceback, so that the user's own line is still named.
    message = f"{method} {fix} ({type(error).__name__}: {error})"
    return SettingError(message).with_traceback(error.__traceback__)


def helpful_update(update: Callable[..., None]) -> Callable[..., None]:
    """Wrap a user's `update`, so that its errors are explained."""
    may_read_first_run = _subscripts_observation_with_zero(update)

    @functools.wraps(update)
    def helpful(self: Any, *arguments: Any, **keywords: Any) -> None:
        if may_read_first_run and arguments and np.ndim(arguments[0]) == 2:
            arguments = (np.asarray(arguments[0]).view(_Batch), *arguments[1:])
        try:
            return update(self, *arguments, **keywords)
        except MISTAKES as error:
            better = explained(error, f"{type(self).__name__}.update", self.steps)
            raise better from better.__cause__

    return helpful


class _Batch(np.ndarray[Any, Any]):
    """Observations that refuse `[0]`, which NumPy would quietly use as the X of every run."""

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int) and index == 0 and self.shape[1:] == (1,) and len(self) > 1:
            raise ValueError(_FIRST_RUN)
        return np.asarray(self)[index]


def _subscripts_observation_with_zero(update: Callable[..., None]) -> bool:
    """Tell `observation[0]` in the source from a loop over the runs, which also starts at 0."""
    code = update.__code__
    steps = list(dis.get_instructions(code))
    return any(
        # From Python 3.13 on, one instruction may name two variables.
        name.argrepr.rpartition(" ")[2] in code.co_varnames[1:2]
        and index.argval == 0
        and (then.opname == "BINARY_SUBSCR" or then.argrepr == "[]")
        for name, index, then in zip(steps, steps[1:], steps[2:], strict=False)
    )
