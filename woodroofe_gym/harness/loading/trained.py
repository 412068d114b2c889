"""Policies that were trained elsewhere: a `Loop` of the user's own, and `Frozen`, its short cut."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.harness.isolation.copies import Copier, CopyError
from woodroofe_gym.harness.isolation.fingerprint import weights_digest
from woodroofe_gym.harness.isolation.object_graph import is_instance
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

Play = Callable[[Any], object]
Wrap = Callable[[Any], Any]
_VECTORS = ("gymnasium", "sb3")
_LONGEST_AID = 100


class Loop:
    """Your own evaluation loop, ready for `score`, `compare`, `sweep` or the leaderboard.

    The harness calls `play(env)`, and `play` steps that environment to its end, behind any
    wrappers and with any library. The moves are recorded beneath the wrappers, and graded.

    The environment is the real one, with its keywords, `spec` and `facts()`. Only theta, the
    scoring `info` and the draws to come are hidden, and `render` draws nothing. A seed given to
    `reset` changes nothing, and the reset that an autoreset makes at the end is harmless. To stop
    early, to reset midway, to play on past the end or to copy the environment is a failure.

    Args:
        play: The function. What it returns is ignored. A list of functions stands for training
            seeds, and gets the interval over seeds.
        observation: The environment's observation kind, such as "covariate" or "history".
        vector: By default `env` is one episode, as a Gymnasium `Env`. With "gymnasium" it is many
            as a `VectorEnv`, and with "sb3" as a `VecEnv`, which is far faster.
        aids: The help that it had in training, such as "trained on the optimal labels", or a list
            of such phrases. Each is one line of at most 100 characters, with no semicolon. Tables
            show each after "aid:". The aid "trained on regret" is also a column there.

    Raises:
        SettingError: If an argument cannot be used.

    Example:
        ```python
        def play(venv):
            evaluate_policy(model, VecFrameStack(venv, 4), venv.num_envs)


        agent = Loop(play, observation="history", vector="sb3")
        ```
    """

    def __init__(
        self,
        play: Play | Sequence[Play],
        *,
        observation: str,
        vector: str | None = None,
        aids: str | Sequence[str] = (),
    ) -> None:
        self.observation = checks.choice("observation", observation, OBSERVERS)
        self.vector = None if vector is None else checks.choice("vector", vector, _VECTORS)
        self.aids = checked_aids(aids)
        self.plays: list[Any] = list(play) if isinstance(play, list | tuple) else [play]
        if not self.plays or not all(map(callable, self.plays)):
            raise SettingError(
                f"play must be a function of the environment, or a list of them, got {play!r:.80}"
            )


class Frozen:
    """A trained policy: the short cut for a `Loop` that plays its best action at each step.

    It holds the policy itself, not a copy. If the weights change later, it plays the new ones
    and warns.

    Args:
        policy: An SB3 model, a torch module, or a function. The last two map a float32 batch of
            observations, of shape (runs, size), to an action or to two scores for each run.
            A list of policies stands for training seeds, and gets the interval over seeds.
        observation: The environment's observation kind in training: "covariate", "history",
            "summary" or "posterior".
        wrap: A function that puts the wrappers of training on an SB3 `VecEnv`, such as
            `lambda venv: VecNormalize.load("statistics.pkl", venv)`. They see no scoring `info`,
            and their statistics do not move. With a list of policies, it may be a list as well.
        aids: The help that it had in training, as for a `Loop`.

    Raises:
        SettingError: If an argument cannot be used.
    """

    def __init__(
        self,
        policy: Any,
        *,
        observation: str,
        wrap: Wrap | Sequence[Wrap] | None = None,
        aids: str | Sequence[str] = (),
    ) -> None:
        self.observation = checks.choice("observation", observation, OBSERVERS)
        self.aids = checked_aids(aids)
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
        if any(each is not None for each in self.wraps):
            checks.require_rl("wrap")
        self._weights = weights_digest(self.policies)


def checked_aids(aids: object) -> tuple[str, ...]:
    phrases = tuple(aids) if isinstance(aids, list | tuple) else (aids,)
    for phrase in phrases:
        if not isinstance(phrase, str):
            raise SettingError(f"aids must be a few words, or a list of phrases, got {aids!r:.80}")
        if not (phrase.strip() and phrase.isprintable() and len(phrase) <= _LONGEST_AID):
            raise SettingError(
                f"each of the aids must be one line of 1 to {_LONGEST_AID} characters, "
                f"got {phrase!r:.80}"
            )
        if ";" in phrase:
            raise SettingError(
                f"tables put a semicolon between aids, so give a list in place of {phrase!r}"
            )
    return phrases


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
    """Return the part of a model that plays. A torch module is copied, and put in eval mode."""
    predict = getattr(type(model), "predict", None)
    if getattr(predict, "__module__", "").startswith(("stable_baselines3", "sb3_contrib")):
        model = getattr(model, "policy", model)  # It holds no environment, buffer or open log.
    return Copier(model)().eval() if is_instance(model, "torch.nn", "Module") else model


def _play_a_copy(policy: Any, wrap: Wrap | None, envs: Any) -> None:
    # It may keep a memory. If one that cannot be copied does, the second play shows that.
    with suppress(CopyError):
        policy = Copier(policy)()
    play_policy(policy, wrap, envs)


def play_policy(policy: Any, wrap: Wrap | None, envs: Any) -> None:
    """Play a `VectorEnv` to its end, or with `wrap` a `VecEnv`."""
    if wrap is None:
        seen, _ = envs.reset()
    else:
        from woodroofe_gym.harness.loading.stacks import wrapped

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
    """List the arguments of SB3's `predict` that the policy's own takes."""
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
        output = output.detach().cpu().double().numpy()  # NumPy has no bfloat16.
    if isinstance(output, tuple):
        raise TypeError(
            "the policy returned a tuple. If that holds its memory, enter a Loop or a batched "
            "agent that passes the memory on. If not, return only its actions or its scores"
        )
    if np.shape(output) != (runs, 2):
        return output
    if np.isnan(output).any():
        raise ValueError("the policy returned a score that is not a number")
    return np.argmax(output, axis=1)


def _is_policy(policy: object) -> bool:
    return not isinstance(policy, type) and (callable(policy) or hasattr(policy, "predict"))
