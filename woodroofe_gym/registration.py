"""The registered environment ids. Changing what one of them does needs a new -vN."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.utils import checks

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


def register_environments() -> None:
    for env_id, keywords in ENVIRONMENTS.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                entry_point="woodroofe_gym.env:WoodroofeEnv",
                vector_entry_point="woodroofe_gym.vector_env:WoodroofeVectorEnv",
                kwargs=dict(keywords),
            )


def environment_id(typed: str) -> str:
    return checks.choice("environment", str(typed).removeprefix("woodroofe_gym:"), ENVIRONMENTS)


def problem_of(env_id: str, keywords: Mapping[str, Any] | None = None) -> Problem:
    """The problem behind `gym.make(env_id, **keywords)`."""
    return Problem.from_keywords({**ENVIRONMENTS[environment_id(env_id)], **(keywords or {})})
