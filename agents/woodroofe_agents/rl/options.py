"""Which settings a user may override, and the values that each may take."""

from collections.abc import Callable
from functools import partial
from typing import Any

from woodroofe_agents.rl.settings import Settings
from woodroofe_gym import SettingError
from woodroofe_gym.agent import checks

Check = Callable[[str, Any], Any]


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise SettingError(f"{name} must be true or false, got {value!r}")
    return value


def _count(low: int, high: int = 10**8) -> Check:
    return partial(checks.whole, low=low, high=high)


_share: Check = partial(checks.real, low=0, high=1)
_weight: Check = partial(checks.real, low=0)

_NETWORK: dict[str, Check] = {
    "width": _count(1, 4096),
    "depth": _count(0, 16),
    "activation": partial(checks.choice, options=("Tanh", "ReLU", "SiLU")),
}
_LSTM: dict[str, Check] = {
    "lstm_size": _count(1, 4096),
    "lstm_memory": _count(1),
    "critic_lstm": _flag,
}
_COMMON: dict[str, Check] = _NETWORK | {
    "n_envs": _count(1, 100_000),
    "decay": _flag,
    "reward_scale": checks.positive,
    "learning_rate": checks.positive,
    "gamma": _share,
    "n_steps": _count(1),
    "max_grad_norm": checks.positive,
}
_ACTOR_CRITIC: dict[str, Check] = _COMMON | {
    "gae_lambda": _share,
    "ent_coef": _weight,
    "ent_boost": _weight,
    "vf_coef": _weight,
    "normalize_advantage": _flag,
}
_PPO: dict[str, Check] = _ACTOR_CRITIC | {
    "batch_size": _count(2),
    "n_epochs": _count(1),
    "clip_range": checks.positive,
    "clip_range_vf": checks.positive,
    "target_kl": checks.positive,
}
OPTIONS: dict[str, dict[str, Check]] = {
    "ppo": _PPO,
    "recurrent-ppo": _PPO | _LSTM,
    "a2c": _ACTOR_CRITIC | {"use_rms_prop": _flag, "rms_prop_eps": checks.positive},
    "dqn": _COMMON
    | {
        "buffer_size": _count(1),
        "learning_starts": _count(0),
        "batch_size": _count(1),
        "tau": _share,
        "train_freq": _count(1),
        "gradient_steps": _count(-1),
        "target_update_interval": _count(1),
        "exploration_fraction": partial(checks.positive, high=1),
        "exploration_initial_eps": _share,
        "exploration_final_eps": _share,
    },
}
NETWORK_OPTIONS = (*_NETWORK, *_LSTM)


def checked(algorithm: str, settings: Settings) -> Settings:
    options = OPTIONS[algorithm]
    named = {checks.choice(f"{algorithm} setting", k, options): v for k, v in settings.items()}
    return {name: options[name](name, value) for name, value in named.items()}
