"""`Frozen`: a policy that was trained elsewhere, and the plain loop that plays it."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.harness.isolation.copies import Copier
from woodroofe_gym.harness.isolation.fingerprint import weights_digest
from woodroofe_gym.harness.isolation.object_graph import is_instance
from woodroofe_gym.harness.loading.trained.loop import Loop
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

Wrap = Callable[[Any], Any]


class Frozen:
    """A trained policy: the short cut for a `Loop` that plays its best action at each step.

    It holds the policy itself, not a copy. If the weights change later, it plays the new ones
    and warns.

    Args:
        policy: An SB3 model, a torch module, or a function. The last two map a float32 batch of
            observations, of shape (runs, size), to an action or to two scores for each run.
            A list of policies stands for training seeds, and gets the interval over seeds.
        observation: The environment's observation kind in training: "covariate", "history" or
            "summary".
        wrap: A function that puts the wrappers of training on an SB3 `VecEnv`, such as
            `lambda venv: VecNormalize.load("statistics.pkl", venv)`. They see no scoring `info`,
            and their statistics do not move. With a list of policies, it may be a list as well.

    Raises:
        SettingError: If an argument cannot be used.
    """

    def __init__(
        self, policy: Any, *, observation: str, wrap: Wrap | Sequence[Wrap] | None = None
    ) -> None:
        self.observation = checks.choice("observation", observation, OBSERVERS)
        self.policies = list(policy) if isinstance(policy, list | tuple) else [policy]
        self.wraps: list[Any] = (
            list(wrap) if isinstance(wrap, list | tuple) else [wrap] * len(self.policies)
        )
        if not self.policies or not all(map(_is_policy, self.policies)):
            raise SettingError(
                "policy must be an SB3 model, a torch module, a function or a list of them, "
                f"got {policy!r:.80}"
            )
        if len(self.wraps) != len(self.policies):
            raise SettingError(f"{len(self.policies)} policies need one wrap, or one for each")
        if not all(each is None or callable(each) for each in self.wraps):
            raise SettingError("wrap must be a function from a VecEnv to a wrapped VecEnv")
        self._weights = weights_digest(self.policies)


def has_new_weights(frozen: Frozen) -> bool:
    return frozen._weights != weights_digest(frozen.policies)


def loop_of(frozen: Frozen) -> Loop:
    has_wraps = any(wrap is not None for wrap in frozen.wraps)
    plays = [
        partial(_play_a_copy, acting_part(policy), wrap or (unwrapped if has_wraps else None))
        for policy, wrap in zip(frozen.policies, frozen.wraps, strict=True)
    ]
    return Loop(plays, observation=frozen.observation, vector="sb3" if has_wraps else "gymnasium")


def unwrapped(venv: Any) -> Any:
    return venv


def acting_part(model: Any) -> Any:
    """What plays. A torch module is copied, so that the user's own stays in training mode."""
    predict = getattr(type(model), "predict", None)
    if getattr(predict, "__module__", "").startswith(("stable_baselines3", "sb3_contrib")):
        model = getattr(model, "policy", model)  # It holds no environment, buffer or open log.
    return Copier(model)().eval() if is_instance(model, "torch.nn", "Module") else model


def _play_a_copy(policy: Any, wrap: Wrap | None, envs: Any) -> None:
    with suppress(Exception):  # A copy, where there can be one, since it may keep a memory.
        policy = Copier(policy)()
    play_policy(policy, wrap, envs)


def play_policy(policy: Any, wrap: Wrap | None, envs: Any) -> None:
    """Play a `VectorEnv` to its end, or with `wrap` a `VecEnv`."""
    if wrap is None:
        seen, _ = envs.reset()
    else:
        from woodroofe_gym.harness.loading.trained.stacks import wrapped

        envs = wrapped(envs, wrap)
        seen = envs.reset()
    takes, state = _sb3_arguments(policy), None
    starts, ended = np.ones(envs.num_envs, bool), np.zeros(envs.num_envs, bool)
    while not ended.all():
        if takes:
            given = {"state": state, "episode_start": starts, "deterministic": True}
            actions = policy.predict(seen, **{name: given[name] for name in takes})
            actions, state = actions if isinstance(actions, tuple) else (actions, None)
        else:
            actions = _best_actions(policy, seen, envs.num_envs)
        seen, _, ended, *_ = envs.step(actions)
        starts = ended


def _sb3_arguments(policy: Any) -> list[str]:
    """Those that its `predict` takes. Without any, it is no `predict` in SB3's sense."""
    if not hasattr(policy, "predict"):
        return []
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return [k for k in ("state", "episode_start", "deterministic") if takes_any or k in parameters]


def _best_actions(policy: Any, seen: Any, runs: int) -> Any:
    if is_instance(policy, "torch.nn", "Module"):
        import torch

        like = next(policy.parameters(), torch.zeros(0))
        with torch.no_grad():
            output = policy(torch.tensor(seen, dtype=like.dtype, device=like.device))
    else:
        output = policy(seen) if callable(policy) else policy.predict(seen)
    if is_instance(output, "torch", "Tensor"):
        output = output.detach().cpu().numpy()
    if isinstance(output, tuple):
        raise TypeError("the policy returned a tuple: return only its actions or its scores")
    if np.shape(output) != (runs, 2):
        return output
    if np.isnan(output).any():
        raise ValueError("the policy returned a score that is not a number")
    return np.argmax(output, axis=1)


def _is_policy(policy: object) -> bool:
    return not isinstance(policy, type) and (callable(policy) or hasattr(policy, "predict"))
