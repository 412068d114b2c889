"""The algorithms, the settings that each takes, and the values that each setting may have."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from woodroofe_gym import SettingError
from woodroofe_gym.agent import checks

Settings = dict[str, Any]
Check = Callable[[str, Any], Any]

_ACTIVATIONS = ("Tanh", "ReLU", "SiLU", "ELU", "GELU", "LeakyReLU")
POLICY_ARGUMENTS = {  # From our settings to the names in SB3's `policy_kwargs`.
    "net_arch": "net_arch",
    "activation": "activation_fn",
    "ortho_init": "ortho_init",
    "lstm_size": "lstm_hidden_size",
    "lstm_memory": "lstm_memory",
    "critic_lstm": "enable_critic_lstm",
    "shared_lstm": "shared_lstm",
}


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SettingError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def _or_none(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _activation(name: str, value: object) -> str:
    if isinstance(value, type) and value.__module__.startswith("torch.nn."):
        value = value.__name__
    return checks.choice(name, value, _ACTIVATIONS)


def _layers(name: str, value: object) -> list[int]:
    if not isinstance(value, list | tuple) or len(value) > 16:
        raise SettingError(f"{name} must be a list of at most 16 layer widths, got {value!r}")
    return [checks.whole(f"a width in {name}", width, 1, 4096) for width in value]


def _actor_critic_layers(name: str, value: object) -> list[int] | dict[str, list[int]]:
    if not isinstance(value, Mapping):
        return _layers(name, value)
    return {checks.choice(f"{name} key", k, ("pi", "vf")): _layers(k, v) for k, v in value.items()}


def _train_freq(name: str, value: object) -> int:
    if isinstance(value, list | tuple) and len(value) == 2:
        value, unit = value
        checks.choice(f"{name} unit", unit, ("step",))
    return checks.whole(name, value, 1, 10**8)


def _schedule(name: str, value: Any) -> float | list[list[float]]:
    """Check a positive number, or a function of the share of training left.

    A function is kept as [share left, value] corners, joined by lines, so that it is JSON.
    """
    if callable(value):
        shares = np.linspace(0, 1, 1001).round(3)
        try:
            given = [value(left) for left in shares.tolist()]
        except Exception as error:
            needs = "must take the share of training left, from 1 to 0"
            raise SettingError(f"the schedule of {name} {needs}: {error!r}") from error
        values = np.array([checks.real(f"the schedule of {name}", each, 0) for each in given])
        bends = np.abs(np.diff(values, 2)) > 1e-12 * values[1:-1]
        value = np.c_[shares, values][np.r_[True, bends, True]].tolist()
    if not isinstance(value, list):
        return checks.positive(name, value)
    if not all(isinstance(corner, list | tuple) and len(corner) == 2 for corner in value):
        raise SettingError(f"{name} must be a number, a function, or [share left, value] pairs")
    corners = sorted([checks.real(name, x, 0, 1), checks.real(name, y, 0)] for x, y in value)
    if not corners or (corners[0][0], corners[-1][0]) != (0, 1):
        raise SettingError(f"the schedule of {name} needs a value at the shares 0 and 1")
    return corners


def _count(low: int, high: int = 10**8) -> Check:
    return partial(checks.whole, low=low, high=high)


_share: Check = partial(checks.real, low=0, high=1)
_weight: Check = partial(checks.real, low=0)
_theta: Check = partial(checks.real, low=-10_000, high=10_000)

_COMMON: dict[str, Check] = {
    "width": _count(1, 4096),
    "depth": _count(0, 16),
    "net_arch": _layers,
    "activation": _activation,
    "n_envs": _count(1, 100_000),
    "siblings": _count(1, 100_000),
    "signal": partial(checks.choice, options=("reward", "regret")),
    "checkpoints": _count(1, 1000),
    "averaging": _share,
    "decay": _flag,
    "normalize_rewards": _flag,
    "reward_scale": checks.positive,
    "learning_rate": _schedule,
    "gamma": _share,
    "n_steps": _count(1),
    "max_grad_norm": checks.positive,
}
_ACTOR_CRITIC: dict[str, Check] = _COMMON | {
    "net_arch": _actor_critic_layers,
    "ortho_init": _flag,
    "gae_lambda": _share,
    "ent_coef": _weight,
    "ent_boost": _weight,
    "vf_coef": _weight,
    "normalize_advantage": _flag,
}
_PPO: dict[str, Check] = _ACTOR_CRITIC | {
    "batch_size": _count(2),
    "n_epochs": _count(1),
    "clip_range": _schedule,
    "clip_range_vf": _or_none(_schedule),
    "target_kl": _or_none(checks.positive),
}
_A2C: dict[str, Check] = _ACTOR_CRITIC | {"use_rms_prop": _flag, "rms_prop_eps": checks.positive}
_ADVERSARY: dict[str, Check] = {"adversary": _flag, "low": _theta, "high": _theta}
_LSTM: dict[str, Check] = {
    "lstm_size": _count(1, 4096),
    "lstm_memory": _or_none(checks.positive),
    "critic_lstm": _flag,
    "shared_lstm": _flag,
}
_DQN: dict[str, Check] = _COMMON | {
    "buffer_size": _count(1),
    "learning_starts": _count(0),
    "batch_size": _count(1),
    "tau": _share,
    "train_freq": _train_freq,
    "gradient_steps": _count(-1),
    "target_update_interval": _count(1),
    "exploration_fraction": partial(checks.positive, high=1),
    "exploration_initial_eps": _share,
    "exploration_final_eps": _share,
}


class Algorithm(NamedTuple):
    """All that differs between algorithms. `model` names a class, whose import loads torch."""

    options: Mapping[str, Check]
    model: str
    rollout_setting: str = "n_steps"  # The steps of each environment between two updates.
    recurrent: bool = False


ALGORITHMS = {
    "ppo": Algorithm(_PPO | _ADVERSARY, "stable_baselines3:PPO"),
    "recurrent-ppo": Algorithm(_PPO | _LSTM, "sb3_contrib:RecurrentPPO", recurrent=True),
    "a2c": Algorithm(_A2C, "stable_baselines3:A2C"),
    "dqn": Algorithm(_DQN, "woodroofe_agents.rl.algorithms:BatchDQN", "train_freq"),
}


def checked(algorithm: str, settings: Settings) -> Settings:
    """Return the settings as JSON values under our names, with `policy_kwargs` unpacked."""
    options = ALGORITHMS[checks.choice("algorithm", algorithm, ALGORITHMS)].options
    named = {
        checks.choice(f"{algorithm} setting", name, [*options, "policy_kwargs"]): value
        for name, value in settings.items()
    }
    inner = named.pop("policy_kwargs", None)
    if not isinstance(inner, Mapping | None):
        raise SettingError(f"policy_kwargs must be a dict, got {inner!r}")
    ours = {theirs: name for name, theirs in POLICY_ARGUMENTS.items() if name in options}
    for theirs, value in (inner or {}).items():
        name = ours[checks.choice("key of policy_kwargs", theirs, ours)]
        if name in named:
            raise SettingError(f"{name} is given both by itself and in policy_kwargs")
        named[name] = value
    return {name: options[name](name, value) for name, value in named.items()}
