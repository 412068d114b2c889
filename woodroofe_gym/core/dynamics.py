"""One step of the bandit: the action, the noise, and the reward of equations (2.1) and (2.2)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from woodroofe_gym.utils.arrays import Bools, Floats, PerRun

PotentialOutcomes = tuple[PerRun, PerRun, PerRun]
STUDENT_DEGREES = 5  # The heaviest tail with a whole number of degrees and a finite kurtosis.
PULLS: dict[object, bool] = {0: False, 1: True}
_USUAL_TYPES = frozenset({int, bool, np.int64, np.int32})  # These skip the far slower array check.


class ActionError(ValueError):
    """An action is not 0 or 1. `index` is its place in a batch, if one action is to blame."""

    def __init__(self, message: str, index: int | None = None) -> None:
        super().__init__(message)
        self.index = index


def as_pull(action: object) -> bool:
    """Check one action, and tell whether it picks arm 1."""
    if type(action) in _USUAL_TYPES and action in PULLS:
        return PULLS[action]
    values = _numbers(action)
    if values is None or values.size != 1 or values.item() not in (0, 1):
        raise ActionError(f"action must be 0 or 1, got {action!r:.80}")
    return bool(values.item())


def as_pulls(actions: object, runs: int) -> Bools:
    """Check a batch of actions, and tell which of them pick arm 1."""
    values = _numbers(actions)
    if values is not None and values.ndim == 0:
        example = values.item() if values.item() in (0, 1) else 1
        raise ActionError(
            f"expected {runs} actions, each 0 or 1, got the single value {values}. Give an array "
            f"with an action for each run, such as np.full(len(observation), {example})"
        )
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


def _normal(generator: Generator, out: Floats) -> None:
    generator.standard_normal(out=out)


def _laplace(generator: Generator, out: Floats) -> None:
    out[:] = generator.laplace(0, math.sqrt(1 / 2), len(out))


def _uniform(generator: Generator, out: Floats) -> None:
    out[:] = generator.uniform(-math.sqrt(3), math.sqrt(3), len(out))


def _student_t(generator: Generator, out: Floats) -> None:
    out[:] = generator.standard_t(STUDENT_DEGREES, len(out)) * math.sqrt(1 - 2 / STUDENT_DEGREES)


# Each fills an array with draws of mean 0 and variance 1.
NOISE_LAWS: dict[str, Callable[[Generator, Floats], None]] = {
    "normal": _normal,
    "laplace": _laplace,
    "uniform": _uniform,
    "student_t": _student_t,
}


def response(covariate: PerRun, fold: PerRun) -> PerRun:
    """Return f(X), the broken line through (-1, 1), (2 fold - 1, -1) and (1, 1).

    At fold 0 it is X. `fold` is a number, or an array with one for each run.
    """
    if not isinstance(fold, np.ndarray):
        if fold == 0:
            return covariate
        x = np.asarray(covariate, np.float64)
        return -x if fold == 1 else _broken_line(x, fold)
    x, is_line = np.asarray(covariate, np.float64), (fold == 0) | (fold == 1)
    return np.where(is_line, (1 - 2 * fold) * x, _broken_line(x, np.where(is_line, 0.5, fold)))


def _broken_line(x: Floats, fold: PerRun) -> PerRun:
    falling = 1 - np.minimum(x + 1, 2 * fold) / fold
    rising = 1 - (1 - x) / (1 - fold)
    return np.maximum(falling, rising)


def potential_outcomes(
    response: PerRun, outcome: PerRun, theta: PerRun, noise: PerRun
) -> PotentialOutcomes:
    """Arm 1's reward, the oracle's arm, and the regret of the other arm. No action changes them."""
    gap = response - theta
    payoff = gap if outcome is response else outcome - theta
    return payoff + noise, gap >= 0, abs(gap)


def apply_action(outcomes: PotentialOutcomes, pull: PerRun) -> tuple[PerRun, PerRun, PerRun]:
    """The reward, the regret, and whether the step was inferior."""
    payoff, oracle_pulls, gap = outcomes
    inferior = pull != oracle_pulls
    reward = pull * payoff
    reward += 0.0  # Turns -0.0 into 0.0, whose sign would give away the withheld reward's.
    return reward, inferior * gap, inferior
