"""What `tune.py` searches. A cell is one algorithm on one task, named "ppo-pretrained-meta"."""

from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution


class Space(NamedTuple):
    """The settings that every trial of a cell shares, and the range of each of the others."""

    fixed: dict[str, Any]
    ranges: dict[str, BaseDistribution]


def _among(*values: Any) -> BaseDistribution:
    return CategoricalDistribution(values)


def _between(low: float, high: float) -> BaseDistribution:
    return FloatDistribution(low, high, log=True)


_ONE_STEP = {"gamma": 0, "width": 16}
_ONLINE = {
    "learning_rate": _between(0.003, 0.15),
    "decay": _among(False, True),
    "depth": _among(0, 1),
}
_ONLINE_ACTOR = _ONLINE | {
    "ent_coef": _between(0.002, 0.2),
    "normalize_advantage": _among(False, True),
}
_ONLINE_PPO = _ONLINE_ACTOR | {
    "n_steps": _among(8, 16, 32),
    "n_epochs": _among(1, 2, 4),
    "clip_range": _between(0.1, 1),
}
_ONLINE_SPACES = {
    "ppo": Space(_ONE_STEP | {"batch_size": 32}, _ONLINE_PPO),
    "a2c": Space(
        _ONE_STEP,
        _ONLINE_ACTOR
        | {"learning_rate": _between(0.003, 0.5), "n_steps": _among(4, 8, 16)}
        | {"use_rms_prop": _among(False, True)},
    ),
    "dqn": Space(
        _ONE_STEP | {"buffer_size": 10_000, "batch_size": 128},
        _ONLINE
        | {"train_freq": _among(4, 8), "learning_starts": _among(4, 8, 16)}
        | {"exploration_fraction": _between(0.01, 0.2), "reward_scale": _between(0.1, 1)}
        | {"exploration_final_eps": _between(0.001, 0.03)},
    ),
    "recurrent-ppo": Space(
        _ONE_STEP | {"batch_size": 32, "critic_lstm": False},
        _ONLINE_PPO | {"lstm_size": _among(8, 32, 64), "lstm_memory": _among(None, 1)},
    ),
}

_BATCHED = {"decay": True, "activation": "SiLU", "n_envs": 1024, "steps": 6_000_000}
_PPO = _BATCHED | {"width": 32, "n_steps": 16, "batch_size": 4096, "n_epochs": 1, "ent_boost": 0.1}
_A2C = _BATCHED | {"width": 16, "n_steps": 4, "ent_boost": 0.2}
_A2C |= {"use_rms_prop": False, "normalize_advantage": True}
_DQN = _BATCHED | {"width": 32, "train_freq": 1, "batch_size": 1024, "steps": 4_000_000}
_DQN |= {"learning_starts": 20_000, "exploration_fraction": 0.1, "buffer_size": 3_000_000}
_LSTM = _BATCHED | {"n_envs": 128, "n_steps": 250, "batch_size": 2000, "n_epochs": 2, "width": 32}
_LSTM |= {"depth": 1, "lstm_size": 16, "lstm_memory": 250, "shared_lstm": True, "steps": 4_000_000}
_ACTOR = {
    "learning_rate": _between(0.003, 0.03),
    "ent_coef": _between(0.003, 0.1),
    "gae_lambda": FloatDistribution(0, 0.8, step=0.1),
}
_STEADYING = {"siblings": _among(1, 4, 8, 16), "averaging": _among(0, 0.03, 0.1, 0.15)}
_SCALE = {"reward_scale": _between(0.1, 1)}
_Q = {
    "learning_rate": _between(0.001, 0.01),
    "exploration_final_eps": _between(0.0003, 0.03),
    "target_update_interval": _among(10_000, 20_000, 40_000),
    "n_steps": _among(1, 4, 8, 16),
}
_PRETRAINED_SPACES = {
    "ppo": Space(_PPO, _ACTOR | _STEADYING),
    "a2c": Space(_A2C, _ACTOR | _STEADYING),
    "dqn": Space(_DQN, _Q | _STEADYING | _SCALE),
    "recurrent-ppo": Space(_LSTM, _ACTOR | _SCALE | {"ent_boost": _between(0.05, 1)}),
}
_GAMMAS = {"meta": _among(0, 0.9, 0.97), "explore": _among(0.99, 0.995, 1)}

SPACES = {
    f"{algorithm}-online-{task}": space
    for algorithm, space in _ONLINE_SPACES.items()
    for task in ("fixed", "meta", "explore")
} | {
    f"{algorithm}-pretrained-{task}": Space(fixed, ranges | {"gamma": gammas})
    for algorithm, (fixed, ranges) in _PRETRAINED_SPACES.items()
    for task, gammas in _GAMMAS.items()
}

# Smaller batches and shorter trainings often end in never pulling.
SPACES["a2c-pretrained-explore"] = Space(
    _A2C | {"gamma": 1, "ent_boost": 0.1, "siblings": 16, "averaging": 0.03, "steps": 20_000_000},
    {
        "learning_rate": _between(0.003, 0.03),
        "ent_coef": _between(0.002, 0.04),
        "gae_lambda": FloatDistribution(0.1, 0.9, step=0.1),
        "n_steps": _among(5, 10, 16, 20),
    },
)

# On Meta, a large entropy bonus and a short view keep the noise down.
_SHORT_VIEW = {"gamma": _among(0.8, 0.9, 0.95), "averaging": _among(0.03, 0.1, 0.15, 0.3)}
_SOFT_ACTOR = _ACTOR | _SHORT_VIEW | {"ent_coef": _between(0.02, 0.25)}
SPACES["ppo-pretrained-meta"] = Space(
    _PPO | {"width": 16, "siblings": 8, "steps": 12_000_000}, _SOFT_ACTOR
)
SPACES["dqn-pretrained-meta"] = Space(
    _DQN | {"siblings": 8, "steps": 8_000_000}, _Q | _SHORT_VIEW | {"n_steps": _among(1, 2)}
)
SPACES["recurrent-ppo-pretrained-meta"] = Space(
    _LSTM | {"critic_lstm": False, "ent_boost": 0.1, "reward_scale": 0.3, "steps": 8_000_000},
    _SOFT_ACTOR | {"gae_lambda": FloatDistribution(0, 0.3, step=0.1)},
)
