"""The settings that tune.py tries. Each cell is a base, and a list of changes to it."""

from woodroofe_agents.rl.settings import Settings

_FALLING: Settings = {"learning_rate": 3e-3, "decay": True}
_PPO = _FALLING | {"n_envs": 128, "n_steps": 250, "batch_size": 4000, "n_epochs": 4}
_A2C = _FALLING | {"n_envs": 1000, "n_steps": 4, "width": 32, "activation": "SiLU"}
_A2C |= {"use_rms_prop": False, "normalize_advantage": True}
_DQN = _FALLING | {"n_envs": 500, "train_freq": 1, "batch_size": 1024, "activation": "SiLU"}
_DQN |= {"buffer_size": 2_000_000, "learning_starts": 20_000, "exploration_fraction": 0.2}
_LSTM = _FALLING | {"n_envs": 64, "n_steps": 250, "batch_size": 2000, "n_epochs": 2}
_LSTM |= {"lstm_size": 32, "width": 32, "depth": 1, "learning_rate": 1e-2}


_LEAN: Settings = {"n_envs": 128, "lstm_size": 16, "activation": "SiLU"}
_SHORT: Settings = {"n_envs": 500, "n_steps": 16, "batch_size": 2000, "n_epochs": 2}
_PATIENT: Settings = {"gamma": 0.99, "reward_scale": 0.1, "learning_rate": 1e-2}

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

CELLS: dict[str, tuple[Settings, list[Settings]]] = {
    "ppo pretrained meta": (
        _PPO | {"steps": 640_000, "gamma": 0},
        [
            {"steps": 3_000_000},
            {"steps": 8_000_000},
            {"steps": 8_000_000, "gamma": 0.9, "gae_lambda": 0},
            {
                "steps": 24_000_000,
                "n_envs": 512,
                "n_epochs": 1,
                "activation": "SiLU",
                "width": 32,
                "ent_boost": 0.1,
            },
            {"steps": 4_000_000, "ent_coef": 0.02},
            {"steps": 4_000_000, "ent_coef": 0.02, "activation": "SiLU", "width": 32},
            {"activation": "SiLU", "width": 32, "learning_rate": 1e-2, "steps": 8_000_000},
            {},
            {"activation": "SiLU", "width": 32},
            {"activation": "SiLU", "width": 32, "learning_rate": 1e-2},
        ],
    ),
    "ppo pretrained explore": (
        _PPO | {"steps": 2_000_000, "gamma": 1, "gae_lambda": 0, "activation": "SiLU", "width": 32},
        [
            {},
            _PATIENT | {"ent_boost": 0.3},
            _PATIENT | _SHORT | {"ent_boost": 1},
            _PATIENT | _SHORT | {"ent_boost": 0.3, "n_envs": 1000, "n_steps": 8, "n_epochs": 1},
            _SHORT | {"ent_boost": 1, "gamma": 0.995, "reward_scale": 0.1, "steps": 8_000_000},
            {"ent_boost": 1, "activation": "Tanh", "width": 64, "steps": 6_000_000},
        ],
    ),
    "a2c pretrained meta": (
        _A2C | {"steps": 4_000_000, "gamma": 0},
        [{}, {"learning_rate": 1e-2}, {"ent_boost": 0.3, "learning_rate": 1e-2}],
    ),
    "a2c pretrained explore": (
        _A2C | {"steps": 6_000_000, "gamma": 0.99, "gae_lambda": 0, "reward_scale": 0.1},
        [{"ent_boost": 1}, {"ent_boost": 0.3, "learning_rate": 1e-2}],
    ),
    "dqn pretrained meta": (
        _DQN | {"steps": 2_000_000, "gamma": 0},
        [{}, {"activation": "ReLU"}],
    ),
    "dqn pretrained explore": (
        _DQN | {"steps": 4_000_000, "reward_scale": 0.1, "target_update_interval": 10_000},
        [
            {"gamma": 0.98},
            {"gamma": 0.98, "exploration_final_eps": 0.01},
            {"gamma": 0.99, "exploration_final_eps": 0.002, "learning_rate": 1e-2},
            {"gamma": 0.98, "exploration_final_eps": 0.01, "reward_scale": 0.3},
            {"gamma": 0.98, "exploration_final_eps": 0.01, "reward_scale": 0.03, "width": 32},
            {
                "gamma": 0.98,
                "exploration_final_eps": 0.01,
                "steps": 12_000_000,
                "target_update_interval": 30_000,
            },
        ],
    ),
    "recurrent-ppo pretrained meta": (
        _LSTM | {"steps": 4_000_000, "gamma": 0, "critic_lstm": False},
        [
            {},
            {"n_envs": 320, "n_steps": 50, "n_epochs": 1, "lstm_size": 16},
            _LEAN | {"ent_boost": 0.1},
            _LEAN | {"ent_boost": 0.1, "steps": 12_000_000},
        ],
    ),
    "recurrent-ppo pretrained explore": (
        _LSTM | {"steps": 4_000_000, "gamma": 0.98, "gae_lambda": 0.3, "reward_scale": 0.1},
        [
            {"ent_boost": 0.3, "lstm_size": 16},
            _LEAN | {"ent_boost": 0.3, "gae_lambda": 0},
            _LEAN | {"ent_boost": 0.2, "gamma": 0.99, "gae_lambda": 0, "steps": 12_000_000},
            _LEAN | {"ent_boost": 0.5, "gae_lambda": 0.5, "steps": 12_000_000},
            {"ent_boost": 0.5, "ent_coef": 0.01, "lstm_size": 24, "steps": 10_000_000},
            {"ent_boost": 0.1, "lstm_size": 16, "gamma": 0.99, "steps": 10_000_000},
            {
                "ent_boost": 0.1,
                "gamma": 0.99,
                "gae_lambda": 0.7,
                "learning_rate": 3e-3,
                "steps": 10_000_000,
            },
        ],
    ),
}
CELLS |= {
    f"{algorithm} online {task}": (base, _RATES if task == "fixed" else _RATES[::2])
    for task in ("fixed", "meta", "explore")
    for algorithm, base in _ONLINE.items()
}
