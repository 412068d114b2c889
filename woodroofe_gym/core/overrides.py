"""What may change once an environment is built: one episode's theta, and nothing else."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from woodroofe_gym.core.problem import DEFAULTS, MAX_SCALE
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError


def _fixed(name: str) -> Any:
    def read(env: Any) -> Any:
        return (DEFAULTS | env._problem.keywords() | vars(env)).get(name)

    def write(env: Any, value: Any) -> None:
        if FixedKeywords in type(env).__bases__:
            raise AttributeError(f"{name} is fixed: pass {name}=... when you make the environment")
        vars(env)[name] = value  # A user's subclass may have a use of its own for the name.

    return property(read, write)


class FixedKeywords:
    """Shows an env's keywords as attributes, and refuses new values, which would do nothing."""

    horizon = _fixed("horizon")
    theta_std = _fixed("theta_std")
    sigma = _fixed("sigma")
    covariates = _fixed("covariates")
    alpha = _fixed("alpha")
    noise = _fixed("noise")
    observation = _fixed("observation")
    drift = _fixed("drift")
    fold = _fixed("fold")


def reset_options(options: object, known: Sequence[str]) -> dict[str, Any]:
    """The `known` options of `reset`. Others only warn: they may be meant for a wrapper."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise SettingError(f"options must be a dict such as {{'theta': 0.5}}, got {options!r:.80}")
    checks.distinct(options)
    found = {}
    for name, value in options.items():
        try:
            found[checks.choice("reset option", name, known)] = value
        except SettingError as error:
            warnings.warn(f"ignored: {error}", stacklevel=3)
    return found


def as_theta(value: object) -> float:
    if isinstance(value, np.ndarray) and value.size == 1 and not np.ma.is_masked(value):
        value = value.item()
    return checks.real("theta", value, -MAX_SCALE, MAX_SCALE)


def as_thetas(values: Any, envs: int) -> Floats:
    """One theta for all envs, or one for each."""
    if isinstance(values, str) or not np.iterable(values):
        return np.full(envs, as_theta(values))
    thetas = np.array([as_theta(value) for value in values])
    if len(thetas) != envs or isinstance(values, Mapping | set):
        raise SettingError(f"theta must be a number, or a list of {envs}, got {values!r:.80}")
    return thetas
