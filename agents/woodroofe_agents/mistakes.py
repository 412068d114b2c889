"""The fix for each common mistake in a threshold, found by the words of Python's own error."""

_ARRAYS = "pulls, total and estimate are arrays, with an entry for each of many runs"
_ONE_RUN = "Or add `batched = False` to the class, which is slower and gives it plain numbers"
_CONDITION = (
    f"tests an array as one condition: {_ARRAYS}. Write np.where(self.pulls < 3, a, b) for `if`, "
    f"np.maximum and np.minimum for max and min, and & and | for `and` and `or`. {_ONE_RUN}"
)
_NUMBER = (
    f"uses an array as one number: {_ARRAYS}. Write np.sqrt and np.log for math.sqrt and "
    f"math.log, and leave out float, int and round. {_ONE_RUN}"
)
_FIXES = {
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


def fix_for(error: Exception, steps: int) -> str | None:
    """It goes on from "Agent.threshold". None for any other error."""
    text = str(error)
    if steps == 0 and any(words in text for words in _AT_THE_START):
        return "meets a zero: steps and pulls start at 0, so write 1 + self.steps or 1 + self.pulls"
    return next((fix for words, fix in _FIXES.items() if words in text), None)
