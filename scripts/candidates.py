"""The settings that tune.py tries. Each cell is a base, and a list of changes to it.

`train_seed` is no setting: it repeats a candidate, since one training can be lucky.
"""

from woodroofe_agents.rl.settings import Settings

_FALLING: Settings = {"learning_rate": 3e-3, "decay": True}
_PPO = _FALLING | {"n_envs": 128, "n_steps": 250, "batch_size": 4000, "n_epochs": 4}
_A2C = _FALLING | {"n_envs": 1000, "n_steps": 4, "width": 32, "activation": "SiLU"}
_A2C |= {"use_rms_prop": False, "normalize_advantage": True}
_DQN = _FALLING | {"n_envs": 500, "train_freq": 1, "batch_size": 1024, "activation": "SiLU"}
_DQN |= {"buffer_size": 2_000_000, "learning_starts": 20_000, "exploration_fraction": 0.2}
_LSTM = _FALLING | {"n_envs": 64, "n_steps": 250, "batch_size": 2000, "n_epochs": 2}
_LSTM |= {"lstm_size": 16, "width": 32, "depth": 1, "learning_rate": 1e-2}

_NARROW: Settings = {"activation": "SiLU", "width": 32}
_FAST: Settings = {"learning_rate": 1e-2}
_AGAIN: Settings = {"train_seed": 1}
_BRIEF = _NARROW | {"n_envs": 1000, "n_steps": 16, "n_epochs": 1, "reward_scale": 0.1}
_LEAN: Settings = {"n_envs": 128, "activation": "SiLU"}
_REMEMBERS: Settings = {"lstm_memory": 250}
_PATIENT = _REMEMBERS | {"gamma": 0.995, "gae_lambda": 0.9, "learning_rate": 5e-3}

_SMALL: Settings = {"gamma": 0, "depth": 1, "width": 16, "learning_rate": 0.02}
_RATES: list[Settings] = [{}, {"learning_rate": 0.005}, {"learning_rate": 0.05, "decay": True}]
_ONLINE: dict[str, Settings] = {
    "ppo": _SMALL | {"n_steps": 16, "batch_size": 16, "n_epochs": 4},
    "a2c": _SMALL | {"n_steps": 4},
    "dqn": _SMALL
    | {"train_freq": 4, "batch_size": 128, "learning_starts": 8, "buffer_size": 10_000}
    | {"exploration_fraction": 0.05, "exploration_final_eps": 0.01},
    "recurrent-ppo": _SMALL
    | {"n_steps": 16, "batch_size": 16, "n_epochs": 2, "lstm_size": 8, "critic_lstm": False},
}


def _millions(steps: int) -> Settings:
    return {"steps": steps * 1_000_000}


def _credit(gamma: float, gae_lambda: float) -> Settings:
    return {"gamma": gamma, "gae_lambda": gae_lambda}


def _entropy(boost: float, lasting: float) -> Settings:
    return {"ent_boost": boost, "ent_coef": lasting}


_LONG = _BRIEF | _millions(30) | {"learning_rate": 5e-3}

CELLS: dict[str, tuple[Settings, list[Settings]]] = {
    "ppo pretrained meta": (
        _PPO | _millions(3) | {"gamma": 0},
        [
            {},
            _AGAIN,
            _millions(8),
            _millions(8) | _credit(0.9, 0),
            _millions(4) | {"ent_coef": 0.02},
            _millions(4) | _NARROW | {"ent_coef": 0.2},
            _LONG | _credit(0.995, 0.7) | _entropy(0.3, 0.02),
            _LONG | _credit(0.97, 0) | _entropy(0.2, 0.05) | {"n_steps": 8},
            _LONG | _credit(0.9, 0) | _FAST | {"ent_coef": 0.1},
            _LONG | _credit(0.9, 0) | _FAST | {"ent_coef": 0.1} | _AGAIN,
        ],
    ),
    "ppo pretrained explore": (
        _PPO | _millions(6) | _credit(1, 0),
        [
            _millions(2) | _NARROW,
            {"ent_boost": 1},
            _millions(12) | {"ent_boost": 1},
            _BRIEF | _FAST | {"n_steps": 4, "n_epochs": 2, "gamma": 0.99, "ent_boost": 0.3},
            _LONG | _credit(0.995, 0.7) | _entropy(0.3, 0.02),
        ],
    ),
    "a2c pretrained meta": (
        _A2C | _millions(4) | {"gamma": 0},
        [{}, _FAST, _FAST | {"ent_boost": 0.3}],
    ),
    "a2c pretrained explore": (
        _A2C | _millions(6) | _credit(0.99, 0) | {"reward_scale": 0.1},
        [
            {"ent_boost": 1},
            {"ent_boost": 1} | _AGAIN,
            _entropy(1, 0.05) | _AGAIN,
            _FAST | {"ent_boost": 0.3},
            _FAST | {"ent_boost": 0.3} | _AGAIN,
        ],
    ),
    "dqn pretrained meta": (_DQN | _millions(2) | {"gamma": 0}, [{}, {"activation": "ReLU"}]),
    "dqn pretrained explore": (
        _DQN
        | _millions(4)
        | {"gamma": 0.98, "reward_scale": 0.1, "target_update_interval": 10_000}
        | {"exploration_final_eps": 0.01},
        [
            {},
            {"exploration_final_eps": 0.05},
            _FAST | {"gamma": 0.99, "exploration_final_eps": 0.002},
            {"reward_scale": 0.3},
            _millions(12) | {"target_update_interval": 30_000},
        ],
    ),
    "recurrent-ppo pretrained meta": (
        _LSTM | _millions(4) | {"gamma": 0, "critic_lstm": False},
        [
            {"lstm_size": 32},
            _LEAN | {"ent_boost": 0.1},
            _LEAN | {"ent_boost": 0.1} | _REMEMBERS,
            _LEAN | {"ent_boost": 0.1} | _millions(12),
        ],
    ),
    "recurrent-ppo pretrained explore": (
        _LSTM | _millions(4) | _credit(0.98, 0.3) | {"reward_scale": 0.1, "ent_boost": 0.3},
        [
            {},
            _REMEMBERS,
            _LEAN | {"gae_lambda": 0},
            _PATIENT | _millions(6) | {"ent_boost": 0.5},
            _PATIENT | _millions(16) | {"n_envs": 128, "gae_lambda": 0.85},
            _PATIENT | _millions(8) | {"ent_coef": 0.03, "activation": "SiLU"},
        ],
    ),
}
CELLS |= {
    f"{algorithm} online {task}": (base, _RATES if task == "fixed" else _RATES[::2])
    for task in ("fixed", "meta", "explore")
    for algorithm, base in _ONLINE.items()
}
