"""`Frozen`: a policy that was trained elsewhere, with what it needs to see."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.harness.isolation.object_graph import Copier, is_instance
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Float32s, Floats
from woodroofe_gym.utils.checks import SettingError

Wrap = Callable[[Any], Any]


class Frozen:
    """A trained policy, ready for `compare`, `score`, `sweep` or the leaderboard.

    It plays its best action, learns nothing more, and scores as in an evaluation loop of your own.

    Args:
        policy: An SB3 model, a torch module, or a function. The last two map a float32 batch of
            observations, of shape (runs, size), to an action or to two scores for each run.
            A list of policies stands for training seeds, and gets the interval over seeds.
        observation: The environment's observation kind in training: "covariate", "history" or
            "summary".
        wrap: A function that puts the wrappers of training on an SB3 `VecEnv`, such as
            `lambda venv: VecNormalize.load("statistics.pkl", venv)`. They see no `info`, and
            their statistics do not move. With a list of policies, it may be a list as well.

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


class FrozenAgent:
    """Plays one policy on a batch, and carries its recurrent state from step to step."""

    batched = True

    def __init__(self, policy: Any, wrap: Wrap | None, space: Any) -> None:
        self._policy, self._wrap, self._space = policy, wrap, space
        with suppress(Exception):  # A copy, where there can be one, since it may keep a memory.
            self._policy = Copier(policy)()
        self._state: Any = None
        self._wrappers: Any = None
        self._rewards: Floats | None = None

    def act(self, observations: Float32s) -> Any:
        if self._wrap is None:
            return self._choose(observations, len(observations))
        if self._wrappers is None:
            from woodroofe_gym.harness.loading.trained.wrappers import Wrappers

            self._wrappers = Wrappers(self._wrap, self._space, len(observations))
        seen = self._wrappers.observe(observations, self._rewards)
        return self._wrappers.act(self._choose(seen, len(observations)))

    def update(self, observations: Float32s, actions: Any, rewards: Floats) -> None:
        self._rewards = rewards

    def _choose(self, seen: Any, runs: int) -> Any:
        policy = self._policy
        if hasattr(policy, "predict"):
            starts = np.full(runs, self._rewards is None)
            actions, self._state = policy.predict(
                seen, state=self._state, episode_start=starts, deterministic=True
            )
            return actions
        if is_instance(policy, "torch.nn", "Module"):
            import torch

            like = next(policy.parameters(), torch.zeros(0))
            with torch.no_grad():
                output = policy(torch.tensor(seen, dtype=like.dtype, device=like.device))
        else:
            output = policy(seen)
        if is_instance(output, "torch", "Tensor"):
            output = output.detach().cpu().numpy()
        if isinstance(output, tuple):
            raise TypeError("the policy returned a tuple: return only its actions or its scores")
        if np.shape(output) != (runs, 2):
            return output
        if np.isnan(output).any():
            raise ValueError("the policy returned a score that is not a number")
        return np.argmax(output, axis=1)


def acting_part(model: Any) -> Any:
    """What plays. A torch module is copied, so that the user's own stays in training mode."""
    predict = getattr(type(model), "predict", None)
    if getattr(predict, "__module__", "").startswith(("stable_baselines3", "sb3_contrib")):
        model = getattr(model, "policy", model)  # It holds no environment, buffer or open log.
    return Copier(model)().eval() if is_instance(model, "torch.nn", "Module") else model


def _is_policy(policy: object) -> bool:
    return not isinstance(policy, type) and (callable(policy) or hasattr(policy, "predict"))
