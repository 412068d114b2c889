"""Which settings a user may override, and the values that each may take."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from woodroofe_agents.rl.schedules import number_or_corners
from woodroofe_agents.rl.settings import Settings
from woodroofe_gym import SettingError
from woodroofe_gym.agent import checks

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


def _count(low: int, high: int = 10**8) -> Check:
    return partial(checks.whole, low=low, high=high)


_share: Check = partial(checks.real, low=0, high=1)
_weight: Check = partial(checks.real, low=0)
_theta: Check = partial(checks.real, low=-10_000, high=10_000)

_NETWORK: dict[str, Check] = {
    "width": _count(1, 4096),
    "depth": _count(0, 16),
    "net_arch": _layers,
    "activation": _activation,
}
_LSTM: dict[str, Check] = {
    "lstm_size": _count(1, 4096),
    "lstm_memory": _or_none(checks.positive),
    "critic_lstm": _flag,
    "shared_lstm": _flag,
}
_COMMON: dict[str, Check] = _NETWORK | {
    "n_envs": _count(1, 100_000),
    "siblings": _count(1, 100_000),
    "signal": partial(checks.choice, options=("reward", "regret")),
    "checkpoints": _count(1, 1000),
    "averaging": _share,
    "decay": _flag,
    "reward_scale": checks.positive,
    "learning_rate": number_or_corners,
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
    "clip_range": number_or_corners,
    "clip_range_vf": _or_none(number_or_corners),
    "target_kl": _or_none(checks.positive),
}
OPTIONS: dict[str, dict[str, Check]] = {
    "ppo": _PPO | {"adversary": _flag, "low": _theta, "high": _theta},
    "recurrent-ppo": _PPO | _LSTM,
    "a2c": _ACTOR_CRITIC | {"use_rms_prop": _flag, "rms_prop_eps": checks.positive},
    "dqn": _COMMON
    | {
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
    },
}


def checked(algorithm: str, settings: Settings) -> Settings:
    """The settings as JSON values under our names, with those in `policy_kwargs` taken out."""
    options = OPTIONS[algorithm]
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
