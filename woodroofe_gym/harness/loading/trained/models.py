"""Checks that a trained model will be shown the observations that it was trained on."""

import dataclasses
import math
import warnings
from typing import Any

import gymnasium
import numpy as np

from woodroofe_gym.core.covariates import covariate_law
from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.object_graph import is_sb3_model
from woodroofe_gym.harness.loading.trained.frozen import Frozen, Wrap
from woodroofe_gym.utils.checks import SettingError

_LOAD_STATISTICS = 'lambda venv: VecNormalize.load("statistics.pkl", venv)'
_ENOUGH_ENVS = 30  # That many normalised covariates would hardly all stay within their bounds.


def space_of(problem: Problem, observation: str) -> Any:
    return dataclasses.replace(problem, observation=observation).observer().space()


def frozen_from_bare(model: Any, problem: Problem) -> Frozen:
    """For an object with SB3's `predict` that was entered as it is."""
    space = getattr(model, "observation_space", None)
    if declared := getattr(model, "observation_kind", None):
        return Frozen(model, observation=declared)
    if space is None:
        warnings.warn(
            f"{type(model).__name__} has no observation_space, so it is fed the environment's "
            f"{problem.observation} observation. If it was trained on another, its score is wrong: "
            'enter Frozen(model, observation="summary") with the kind that it was trained on',
            stacklevel=2,
        )
        return Frozen(model, observation=problem.observation)
    laws = problem.covariates, covariate_law("uniform"), covariate_law("normal")
    for kind, observer in OBSERVERS.items():
        if any(space == observer(problem.horizon, law).space() for law in laws):
            return Frozen(model, observation=kind)
    raise SettingError(
        f"the model's observation space is none of ours. Enter {_likely_call(space)}"
    )


def check_fit(model: Any, observation: str, wrap: Wrap | None, problem: Problem) -> None:
    """Refuse a model that shows signs of other observations than it would be given."""
    space, normalised = space_of(problem, observation), False
    if wrap is not None:
        from woodroofe_gym.harness.loading.trained.wrappers import Wrappers

        wrappers = Wrappers(wrap, space, 2)
        space, normalised = wrappers.outer.observation_space, bool(wrappers.normalizers)
    expected = getattr(model, "observation_space", space)
    if getattr(expected, "shape", None) != space.shape:
        raise SettingError(
            f"the model takes observations of shape {getattr(expected, 'shape', None)}, and would "
            f"get {space.shape}. Enter {_likely_call(expected)}"
        )
    if not is_sb3_model(model) or normalised:
        return
    call = f'Frozen(model, observation="{observation}", wrap={_LOAD_STATISTICS})'
    if wrap is not None:
        if wrappers.outer.unwrapped is not wrappers.outer and _is_normalised(model, None, problem):
            warnings.warn(
                "the model was trained behind VecNormalize, and wrap has none. If observations "
                f"were normalised, its score is wrong: add {_LOAD_STATISTICS}",
                stacklevel=2,
            )
    elif _is_normalised(model, observation, problem):
        raise SettingError(
            f"the model was trained behind VecNormalize. Enter {call}, with the statistics that "
            "you saved; if only rewards were normalised, wrap=lambda venv: venv will do"
        )
    elif _looks_unchanged(model, observation) is False or _has_observation_wrapper(model):
        raise SettingError(
            f"the model was not trained on plain {observation} observations. "
            f"Enter {_likely_call(expected, changed=True)}"
        )


def _likely_call(space: Any, changed: bool = False) -> str:
    size = math.prod(getattr(space, "shape", None) or (0,))
    kinds = {observer.size: kind for kind, observer in OBSERVERS.items()}
    low, high = np.ravel(getattr(space, "low", 0)), np.ravel(getattr(space, "high", 0))
    for width, kind in kinds.items():
        if size > width and size % width == 0 and len(high) == size and np.isfinite(high).all():
            bounds = np.reshape([low, high], (2, width, -1))  # SB3 repeats each entry's bounds.
            if (bounds == bounds[..., :1]).all():
                stack = f"lambda venv: VecFrameStack(venv, {size // width})"
                return f'Frozen(model, observation="{kind}", wrap={stack}), with any other wrapper'
    kind = kinds.get(size, "summary")
    plain = "" if changed else f'Frozen(model, observation="{kind}") if nothing changed them; '
    return (
        f'{plain}Frozen(model, observation="{kind}", wrap=...) with the VecEnv wrappers of '
        "training; or, for a Gymnasium wrapper such as NormalizeObservation, Frozen(lambda seen: "
        f'model.predict(transform(seen), deterministic=True)[0], observation="{kind}")'
    )


def _is_normalised(model: Any, observation: str | None, problem: Problem) -> bool:
    """A saved model lacks its VecNormalize, but keeps an observation from each side of it."""
    if (normalizer := model.get_vec_normalize_env()) is not None:
        return bool(normalizer.norm_obs)
    original, seen = model._last_original_obs, model._last_obs
    if original is None or np.array_equal(original, seen):
        return False
    unchanged = _looks_unchanged(model, observation) if observation else None
    if unchanged is not None:
        return not unchanged
    if not hasattr(model, "replay_buffer"):
        return True
    if observation is None:
        return False
    # Off-policy models keep an original observation in any case: without VecNormalize it is the
    # previous one, and with it the one that was seen, before it was standardised.
    values, weights = problem.covariates.atoms()
    mean = weights @ values
    standardised = (original - mean) / max(math.sqrt(weights @ (values - mean) ** 2), 1e-4)
    slack = 4 / math.sqrt(max(model.num_timesteps, 1))
    return bool(np.allclose(seen, standardised, rtol=slack, atol=slack))


def _looks_unchanged(model: Any, observation: str) -> bool | None:
    """Whether the model's last observations are ones that we make. None if they cannot show it."""
    seen = model._last_obs
    if not isinstance(seen, np.ndarray):
        return None
    if observation == "covariate":
        space = model.observation_space
        if not ((space.low <= seen) & (seen <= space.high)).all():
            return False
        return True if len(seen) >= _ENOUGH_ENVS and space.high[0] == 1 else None
    if observation == "history":
        _, _, action, reward, elapsed = seen.T
        fits = (action == 1) | ((action == 0) & (reward == 0))
    else:
        covariate, estimate, gap, _, doubt, elapsed = seen.T.astype(np.float64)
        pulls = 1 / np.maximum(doubt, 1e-4) ** 2
        fits = np.isclose(gap, covariate - estimate, 1e-4, 1e-4 * (1 + abs(covariate)))
        fits |= abs(gap) == model.observation_space.high[2]
        fits &= (doubt > 0) & np.isclose(pulls, np.round(pulls), 1e-4, 0)
    return bool((fits & (elapsed >= 0) & (elapsed <= 1)).all())


def _has_observation_wrapper(model: Any) -> bool:
    """Of the environments that a model still holds. Flattening changes nothing here."""
    for env in getattr(getattr(model.env, "unwrapped", None), "envs", ())[:1]:
        while isinstance(env, gymnasium.Wrapper):
            if isinstance(env, gymnasium.ObservationWrapper):
                probe = np.full(env.env.observation_space.shape or (), 0.3, np.float32)
                if hasattr(env, "obs_rms") or not np.array_equal(env.observation(probe), probe):
                    return True
            env = env.env
    return False
