"""The package's errors, and the checks on what users type."""

import difflib
import importlib.util
import math
from collections.abc import Iterable
from numbers import Integral, Real

__all__ = ["choice", "positive", "real", "require_rl", "whole"]

# It ends each message that says that an agent cannot be played, or does not repeat.
LOG_INSTEAD = "Or log its moves in your own loop on gym.make, and score them with `woodroofe grade`"


class SettingError(ValueError):
    """A keyword, option or agent cannot be used as given. The message says why."""


class WorkerError(RuntimeError):
    """A worker or the scheduler was lost. Finished work is kept."""


class AgentFailedWarning(UserWarning):
    """An agent failed, and was left out of a comparison. The result's `failures` says why."""


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Check a number.

    Args:
        name: What to call the value in an error.
        value: What was given.
        low: The least value allowed.
        high: The greatest value allowed.

    Returns:
        The value as a finite float.

    Raises:
        SettingError: If it is no finite number in that range.
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        raise SettingError(f"{name} must be a number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise SettingError(f"{name} must be a finite number, got {number}")
    if number < low:
        raise SettingError(f"{name} must be at least {low:,.15g}, got {value}")
    if number > high:
        raise SettingError(f"{name} must be at most {high:,.15g}, got {value}")
    return number


def positive(name: str, value: object, high: float = math.inf) -> float:
    """Check a number that must be above 0.

    Args:
        name: What to call the value in an error.
        value: What was given.
        high: The greatest value allowed.

    Returns:
        The value as a finite float.

    Raises:
        SettingError: If it is no finite number in that range.
    """
    number = real(name, value, high=high)
    if number <= 0:
        raise SettingError(f"{name} must be greater than 0, got {value}")
    return number


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Check a whole number. 1e5 counts as whole; 2.5 does not.

    Args:
        name: What to call the value in an error.
        value: What was given.
        low: The least value allowed.
        high: The greatest value allowed.

    Returns:
        The value as an int.

    Raises:
        SettingError: If it is no whole number in that range.
    """
    number = real(name, value, low, high)
    if not number.is_integer():
        raise SettingError(f"{name} must be a whole number, got {value}")
    return int(value) if isinstance(value, Integral) else int(number)


def choice(what: str, value: object, options: Iterable[str]) -> str:
    """Check a name, given in any letter case and with `_` or `-`.

    Args:
        what: What to call the value in an error.
        value: What was given.
        options: The names allowed.

    Returns:
        The option, in its own spelling.

    Raises:
        SettingError: If it names no option. The message suggests the nearest.
    """
    by_spelling = {spelling(option): option for option in options}
    typed = spelling(str(value))
    if isinstance(value, str) and typed in by_spelling:
        return by_spelling[typed]
    close = difflib.get_close_matches(typed, by_spelling, n=1, cutoff=0.7)
    hint = f"did you mean {by_spelling[close[0]]!r}? " if close else ""
    known = ", ".join(by_spelling.values()) or "none"
    raise SettingError(f"unknown {what} {value!r}; {hint}choices: {known}")


def missing_rl_modules() -> list[str]:
    """List the modules that RL needs and that are not installed, without importing them."""
    modules = ("torch", "stable_baselines3", "sb3_contrib")
    return [name for name in modules if importlib.util.find_spec(name) is None]


def require_rl(what: str) -> None:
    """Check that torch and stable-baselines3 are installed.

    Args:
        what: What needs them, for the error.

    Raises:
        SettingError: If one is missing. The message says what to install.
    """
    if missing := missing_rl_modules():
        raise SettingError(
            f"{what} needs {missing[0]}, which is not installed: "
            "pip install torch stable-baselines3 sb3-contrib"
        )


def distinct(names: Iterable[object]) -> None:
    """Refuse a name that is given twice, in one spelling or in two."""
    seen: dict[str, object] = {}
    for name in names:
        key = spelling(str(name))
        if key in seen:
            also = "" if name == seen[key] else f", the second time as {name}"
            raise SettingError(f"{seen[key]} is given twice{also}")
        seen[key] = name


def spelling(name: str) -> str:
    return name.strip().lower().replace("-", "").replace("_", "")
