"""Every tuned RL setting. `scripts/candidates.py` holds those that they were chosen from.

A name is SB3's constructor argument, but for these:
    steps, full_steps   training steps by default, and with `steps=full`
    n_envs              episodes trained on at once
    width, depth, activation, lstm_size, critic_lstm     the network
    lstm_memory         the longest time scale that the LSTM starts with, in steps
    decay               whether the learning rate falls linearly to 0
    reward_scale        a constant factor on the environment's rewards
    ent_boost           added to ent_coef, times the fourth power of the share of training left

On "meta" a greedy rule is nearly the best, so a small gamma mostly removes noise. On "explore" a
pull pays through what it teaches: gamma is near 1, and ent_boost keeps the agent pulling until the
critic has learned to price that. A lasting ent_coef matters in long trainings: a policy that is
sure not to pull gets no gradient, so without it agents drift towards exploring too little.
"""

from typing import Any

Settings = dict[str, Any]

_FALLING: Settings = {"learning_rate": 3e-3, "decay": True}
_PPO = _FALLING | {"n_envs": 1000, "n_steps": 16, "batch_size": 4000, "n_epochs": 1}
_PPO |= {"width": 32, "activation": "SiLU", "reward_scale": 0.1}
_A2C = _FALLING | {"n_envs": 1000, "n_steps": 4, "width": 32, "activation": "SiLU"}
_A2C |= {"use_rms_prop": False, "normalize_advantage": True}
_DQN = _FALLING | {"n_envs": 500, "train_freq": 1, "batch_size": 1024, "activation": "SiLU"}
_DQN |= {"buffer_size": 2_000_000, "learning_starts": 20_000, "exploration_fraction": 0.2}
_LSTM = _FALLING | {"n_envs": 128, "n_steps": 250, "batch_size": 2000, "n_epochs": 2}
_LSTM |= {"lstm_size": 16, "lstm_memory": 250, "width": 32, "depth": 1}
_LSTM |= {"activation": "SiLU", "learning_rate": 1e-2}


def _steps(quick: float, full: float) -> Settings:
    return {"steps": int(quick * 1e6), "full_steps": int(full * 1e6)}


PRETRAINED: dict[str, dict[str, Settings]] = {
    "ppo": {
        "meta": _PPO
        | _steps(4, 30)
        | {"gamma": 0.9, "gae_lambda": 0, "learning_rate": 1e-2, "ent_coef": 0.1},
        "explore": _PPO
        | _steps(6, 60)
        | {"gamma": 0.995, "gae_lambda": 0.7, "learning_rate": 5e-3}
        | {"ent_boost": 0.3, "ent_coef": 0.02},
    },
    "a2c": {
        "meta": _A2C | _steps(2, 8) | {"gamma": 0},
        "explore": _A2C
        | _steps(3, 6)
        | {"gamma": 0.99, "gae_lambda": 0, "reward_scale": 0.1}
        | {"learning_rate": 1e-2, "ent_boost": 0.3},
    },
    "dqn": {
        "meta": _DQN | _steps(2, 2) | {"gamma": 0},
        "explore": _DQN
        | _steps(1.5, 12)
        | {"gamma": 0.98, "reward_scale": 0.1, "target_update_interval": 30_000}
        | {"exploration_final_eps": 0.01},
    },
    "recurrent-ppo": {
        "meta": _LSTM | _steps(2, 12) | {"gamma": 0, "critic_lstm": False, "ent_boost": 0.1},
        "explore": _LSTM
        | _steps(4, 8)
        | {"gamma": 0.995, "gae_lambda": 0.9, "reward_scale": 0.1, "n_envs": 64}
        | {"learning_rate": 5e-3, "ent_boost": 0.3, "ent_coef": 0.03},
    },
}

# An online learner has one episode: a tiny network, large steps, and an update every few pulls.
_SMALL: Settings = {"gamma": 0, "depth": 1, "width": 16, "learning_rate": 0.02}
_TIMID: Settings = {"learning_rate": 0.005}
_BOLD: Settings = {"learning_rate": 0.05, "decay": True}
_ONLINE_PPO = _SMALL | {"n_steps": 16, "batch_size": 16, "n_epochs": 4}
_ONLINE_A2C = _SMALL | {"n_steps": 4}
_ONLINE_DQN = _SMALL | {"train_freq": 4, "batch_size": 128, "learning_starts": 8}
_ONLINE_DQN |= {"buffer_size": 10_000, "exploration_fraction": 0.05, "exploration_final_eps": 0.01}
_ONLINE_LSTM = _ONLINE_PPO | _BOLD | {"n_epochs": 2, "lstm_size": 8, "critic_lstm": False}

ONLINE: dict[str, dict[str, Settings]] = {
    "ppo": {"fixed": _ONLINE_PPO, "meta": _ONLINE_PPO | _BOLD, "explore": _ONLINE_PPO | _BOLD},
    "a2c": {"fixed": _ONLINE_A2C | _TIMID, "meta": _ONLINE_A2C, "explore": _ONLINE_A2C},
    "dqn": {"fixed": _ONLINE_DQN, "meta": _ONLINE_DQN | _BOLD, "explore": _ONLINE_DQN | _BOLD},
    "recurrent-ppo": {"fixed": _ONLINE_LSTM, "meta": _ONLINE_LSTM, "explore": _ONLINE_LSTM},
}

# `settings=sb3` leaves everything else to the library, on one environment.
UNTUNED: Settings = _steps(0.1, 1)
