"""The registered environment ids. Changing what one of them does needs a new -vN."""

import copy
import importlib
import sys
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from woodroofe_gym.core.problem import Problem, tidy_keywords
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.core.table_problem import problem_from
from woodroofe_gym.datasets.random_tables import RANDOM_TABLE_ID
from woodroofe_gym.datasets.shipped import SHIPPED
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

ENTRY_POINT = "woodroofe_gym.env:WoodroofeEnv"
VECTOR_ENTRY_POINT = "woodroofe_gym.vector_env:WoodroofeVectorEnv"


class _DefaultId(str):
    """An id that the user did not choose."""


DEFAULT_ENV: str = _DefaultId("WoodroofeMeta-v0")

ENVIRONMENTS: dict[str, dict[str, Any]] = {
    "Woodroofe-v0": {"covariates": "uniform", "theta": 0.0, "horizon": 1000},
    "WoodroofeTwoPoint-v0": {"covariates": "two_point", "theta": 0.0, "horizon": 1000},
    "WoodroofeMargin-v0": {"covariates": "margin", "theta": 0.0, "horizon": 1000},
    "WoodroofeMeta-v0": {"covariates": "uniform", "theta": 0.0, "theta_std": 0.5, "horizon": 250},
    "WoodroofeExplore-v0": {
        "covariates": "uniform",
        "theta": 1.0,
        "theta_std": 1.0,
        "horizon": 250,
    },
}
ENVIRONMENTS["WoodroofeDrift-v0"] = ENVIRONMENTS["WoodroofeMeta-v0"] | {"drift": 0.1}
ENVIRONMENTS["WoodroofeFold-v0"] = ENVIRONMENTS["WoodroofeMeta-v0"] | {"fold": 0.5}
ENVIRONMENTS["WoodroofeMixed-v0"] = ENVIRONMENTS["WoodroofeMeta-v0"] | {
    "drift": [0.0, 0.03, 0.1],
    "fold": [0.0, 0.25, 0.5, 0.75, 1.0],
}
ENVIRONMENTS |= {
    f"Woodroofe{name.title()}-v0": table.env_keywords(name) for name, table in SHIPPED.items()
}
# The episodes of an id above under another observation, for trainers that take only an id.
VARIANTS: dict[str, dict[str, Any]] = {
    f"{name}{kind.title()}-v0": ENVIRONMENTS[f"{name}-v0"] | {"observation": kind}
    for name in (f"Woodroofe{each}" for each in ("Meta", "Explore", "Drift", "Fold", "Mixed"))
    for kind in ("summary", "history")
}
_BUILT_IN = ENVIRONMENTS | VARIANTS


def register_environments() -> None:
    for env_id, keywords in _BUILT_IN.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                entry_point=ENTRY_POINT,
                vector_entry_point=VECTOR_ENTRY_POINT,
                kwargs=copy.deepcopy(keywords),
            )
    if RANDOM_TABLE_ID not in gymnasium.registry:
        gymnasium.register(RANDOM_TABLE_ID, "woodroofe_gym.random_table_env:RandomTableEnv")


def is_random_table(typed: str) -> bool:
    return checks.spelling(str(typed).rpartition(":")[2]) == checks.spelling(RANDOM_TABLE_ID)


def environment_id(typed: str) -> str:
    """Find an id, ours or one that a user registered on our entry point.

    Args:
        typed: The id in any letter case. With `module:Id`, the module is imported first, from
            the working folder if it is not installed.

    Returns:
        The id as it is registered, without the module.

    Raises:
        SettingError: If there is no such id, or it is more than `WoodroofeEnv` with keywords.
    """
    if is_random_table(typed):
        raise SettingError(
            f"{RANDOM_TABLE_ID} is for training with your own library, and has no score. To score "
            'on one of its tables, pass keywords=random_table(seed) with "Woodroofe-v0"'
        )
    module, _, name = str(typed).strip().rpartition(":")
    if module and module != "woodroofe_gym":
        _import(module.removesuffix(".py"))
    if name not in gymnasium.registry:
        try:
            name = checks.choice("environment", name, _our_specs())
        except SettingError as error:
            raise SettingError(f"{error}; or MODULE:ID for an id that you register") from None
    spec = gymnasium.registry[name]
    if name not in _our_specs():
        raise SettingError(
            f"unknown environment {name!r}: it is built by {_entry_point(spec)}, and only ids "
            f"with entry_point={ENTRY_POINT!r} can be played"
        )
    if spec.additional_wrappers:
        wrappers = ", ".join(wrapper.name for wrapper in spec.additional_wrappers)
        raise SettingError(
            f"{name} is registered with wrappers ({wrappers}), which would not be applied: "
            "register an id without them, and let the agent do their work"
        )
    if name in _BUILT_IN and _problem(spec) != problem_from(_BUILT_IN[name]):
        raise SettingError(
            f"{name} was registered again with other keywords: use an id of your own"
        )
    return name


def problem_of(env_id: str, keywords: Mapping[str, Any] | None = None) -> Problem:
    """The problem behind `gym.make(env_id, **keywords)`.

    Args:
        env_id: An id, as `environment_id` takes it.
        keywords: Replace the registered ones.

    Returns:
        The checked problem.

    Raises:
        SettingError: If the id or a keyword cannot be used, or a time limit would cut episodes.
    """
    spec = gymnasium.registry[environment_id(env_id)]
    problem, limit = _problem(spec, keywords), spec.max_episode_steps
    if limit is not None and limit < problem.horizon:
        raise SettingError(
            f"{spec.id} is registered with max_episode_steps={limit}, which would not be applied "
            f"to its {problem.horizon} steps: set horizon={limit} instead"
        )
    is_default = isinstance(env_id, _DefaultId) and "theta_std" not in tidy_keywords(keywords or {})
    if is_default and problem.is_table:
        warnings.warn(
            f"no environment is named, so this is {env_id}, which takes a random theta off every "
            'outcome. To play the table as it is, pass env="Woodroofe-v0"',
            stacklevel=3,
        )
    return problem


def problem_name(problem: Problem, env_id: str, keywords: Mapping[str, Any] | None) -> str:
    """Name a problem by its id and the keywords that were given. Data is named by its shape."""
    keywords = tidy_keywords(keywords or {})
    keywords |= {name: text for name, text in problem.data_names().items() if name in keywords}
    given = [f"{name}={value!s:.50}" for name, value in keywords.items()]
    return environment_id(env_id) + (f" with {' and '.join(given)}" if given else "")


def problem_from_make(keywords: Mapping[str, Any]) -> Problem:
    """The problem of the keywords that `gym.make` hands on: an id's own, then the caller's.

    So `HORIZON=50` arrives after the id's `horizon`. That is an override, not a repetition.
    """
    last = {checks.spelling(name): name for name in keywords}
    replaced = [name for name in keywords if last[checks.spelling(name)] != name]
    if replaced and any(_came_from(spec, keywords, replaced) for spec in _our_specs().values()):
        keywords = {name: value for name, value in keywords.items() if name not in replaced}
    return problem_from(keywords).for_stream(Stream.TRAINING)


def _came_from(spec: EnvSpec, keywords: Mapping[str, Any], names: list[str]) -> bool:
    registered = _keywords(spec)
    return list(keywords)[: len(registered)] == list(registered) and all(
        name in registered and _is_copy(keywords[name], registered[name]) for name in names
    )


def _is_copy(value: object, original: object) -> bool:
    # Gymnasium copies what is registered, and a copied distribution does not equal its original.
    return type(value) is type(original) and (
        not isinstance(value, str | Real) or value == original
    )


def _problem(spec: EnvSpec, keywords: Mapping[str, Any] | None = None) -> Problem:
    return problem_from(tidy_keywords(_keywords(spec)) | tidy_keywords(keywords or {}))


def _keywords(spec: EnvSpec) -> dict[str, Any]:
    return {name: value for name, value in spec.kwargs.items() if name != "render_mode"}


def _our_specs() -> dict[str, EnvSpec]:
    ours = (ENTRY_POINT, "woodroofe_gym:WoodroofeEnv")
    return {name: spec for name, spec in gymnasium.registry.items() if _entry_point(spec) in ours}


def _entry_point(spec: EnvSpec) -> str:
    point: Any = spec.entry_point
    return f"{point.__module__}:{point.__name__}" if hasattr(point, "__name__") else str(point)


def _import(module: str) -> None:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # Last, so that no file of the user's hides a library.
    importlib.invalidate_caches()
    try:
        importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise SettingError(f"cannot import {module}: {type(error).__name__}: {error}") from error
