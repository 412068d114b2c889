"""Enters any object that has stable-baselines3's `predict`."""

import hashlib
from typing import Any

import numpy as np

from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.utils.arrays import Float32s
from woodroofe_gym.utils.checks import SettingError


class Predictor:
    """Plays a model greedily, and carries its recurrent state from step to step."""

    batched = True

    def __init__(self, model: Any) -> None:
        self._model = model
        self._state = None
        self._first_step = True

    def act(self, observations: Float32s) -> Any:
        starts = np.full(len(observations), self._first_step)
        actions, self._state = self._model.predict(
            observations, state=self._state, episode_start=starts, deterministic=True
        )
        self._first_step = False
        return actions

    def update(self, observations: Float32s, actions: Any, rewards: Any) -> None:
        """The model is frozen."""


def acting_part(model: Any) -> Any:
    """An SB3 model's policy predicts alike, and holds no environment, buffer or open log."""
    is_plain_sb3 = type(model).predict.__module__.startswith(("stable_baselines3", "sb3_contrib"))
    return getattr(model, "policy", model) if is_plain_sb3 else model


def observation_kind(model: Any) -> str | None:
    """The kind whose size fits the model's observation space, if it has one."""
    if hasattr(model, "get_vec_normalize_env") and model.get_vec_normalize_env() is not None:
        normalizer = model.get_vec_normalize_env()
        if normalizer.norm_obs:
            raise SettingError(
                "the model was trained behind VecNormalize: enter an object whose predict "
                "calls normalize_obs first"
            )
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    kinds = {(observer.size,): kind for kind, observer in OBSERVERS.items()}
    if shape is not None and shape not in kinds:
        raise SettingError(f"the model takes observations of shape {shape}, not one of {kinds}")
    return kinds.get(shape) if shape else None


def weights_digest(model: Any) -> str | None:
    """For a torch module, whose pickle differs from one process to the next."""
    if not hasattr(model, "state_dict"):
        return None
    arrays = [tensor.cpu().numpy().tobytes() for tensor in model.state_dict().values()]
    return hashlib.sha256(b"".join([repr(model).encode(), *arrays])).hexdigest()
