"""Every tuned RL setting. `scripts/tuning/` holds the trials that they were chosen from.

A name is SB3's constructor argument, but for these:
    steps, full_steps   training steps by default, and with `steps=full`
    n_envs              episodes trained on at once
    siblings            episodes that share theta; each reward loses the mean of the others'
    signal              "reward", or "regret" to train on minus the regret
    checkpoints         evenly spaced weights that the best is chosen from
    averaging           the share of the training so far that a checkpoint is averaged over
    width, depth, activation, lstm_size     the network
    critic_lstm, shared_lstm                the critic has its own LSTM, or trains the actor's
    lstm_memory         the longest time scale that the LSTM starts with, in steps
    decay               whether the learning rate falls linearly to 0
    reward_scale        a constant factor on the environment's rewards
    ent_boost           added to ent_coef, times the fourth power of the share of training left

On "meta" a greedy rule is nearly the best, so a small gamma mostly removes noise. On "explore" a
pull pays through what it teaches: gamma is near 1, and ent_boost keeps the agent pulling until the
critic has learned to price that. A policy that is sure not to pull gets no gradient, so agents
drift towards exploring too little, and the last checkpoint is often not the best.
"""

from typing import Any

Settings = dict[str, Any]

CHECKPOINTS, FULL_CHECKPOINTS = 8, 32

_COMMON: Settings = {"learning_rate": 0.015, "decay": True, "width": 16, "activation": "SiLU"}
_PPO = _COMMON | {"n_envs": 1024, "n_steps": 16, "batch_size": 4096, "n_epochs": 1}
_A2C = _COMMON | {"n_envs": 1024, "n_steps": 4, "use_rms_prop": False, "normalize_advantage": True}
_DQN = _COMMON | {"learning_rate": 0.005, "train_freq": 1, "batch_size": 1024}
_DQN |= {"learning_starts": 20_000}
_LSTM = _COMMON | {"learning_rate": 0.01, "depth": 1}
_LSTM |= {"lstm_size": 16, "lstm_memory": 250, "shared_lstm": True, "critic_lstm": False}


def _steps(quick: float, full: float) -> Settings:
    return {"steps": int(quick * 1e6), "full_steps": int(full * 1e6)}


def _credit(gamma: float, gae_lambda: float) -> Settings:
    return {"gamma": gamma, "gae_lambda": gae_lambda}


def _entropy(boost: float, lasting: float) -> Settings:
    return {"ent_boost": boost, "ent_coef": lasting}


def _steadied(siblings: int, averaging: float) -> Settings:
    return {"siblings": siblings, "averaging": averaging}


PRETRAINED: dict[str, dict[str, Settings]] = {
    "ppo": {
        "meta": _PPO
        | _steps(3, 24)
        | _credit(0.95, 0.3)
        | _entropy(0.1, 0.07)
        | _steadied(8, 0.15),
        "explore": _PPO
        | _steps(6, 16)
        | _credit(1, 0.5)
        | _entropy(0.1, 0.005)
        | _steadied(16, 0.03),
    },
    "a2c": {
        "meta": _A2C | _steps(3, 10) | _credit(0.9, 0) | _entropy(0.1, 0.05) | _steadied(8, 0.1),
        "explore": _A2C
        | _steps(8, 36)
        | _credit(1, 0.3)
        | _entropy(0.25, 0.012)
        | _steadied(16, 0.03)
        | {"n_steps": 5, "learning_rate": 0.0057},
    },
    "dqn": {
        "meta": _DQN
        | _steps(2, 8)
        | _steadied(8, 0.15)
        | {"gamma": 0.8, "width": 32}
        | {"n_envs": 512, "buffer_size": 2_000_000, "target_update_interval": 10_000}
        | {"exploration_fraction": 0.2, "exploration_final_eps": 0.01},
        "explore": _DQN
        | _steps(4, 10)
        | _steadied(8, 0.15)
        | {"gamma": 0.995, "n_steps": 8, "reward_scale": 0.1, "width": 32, "learning_rate": 0.003}
        | {"n_envs": 1024, "buffer_size": 3_000_000, "target_update_interval": 40_000}
        | {"exploration_fraction": 0.1, "exploration_final_eps": 0.002},
    },
    "recurrent-ppo": {
        "meta": _LSTM
        | _steps(2, 8)
        | _credit(0.8, 0.3)
        | _entropy(0.1, 0.23)
        | {"averaging": 0.15, "reward_scale": 0.3, "width": 32, "learning_rate": 0.022}
        | {"n_envs": 128, "n_steps": 250, "batch_size": 2000, "n_epochs": 2},
        "explore": _LSTM
        | _steps(8, 20)
        | _credit(1, 0.7)
        | _entropy(0.6, 0.012)
        | _steadied(4, 0.05)
        | {"reward_scale": 0.1, "width": 32, "learning_rate": 0.007}
        | {"n_envs": 512, "n_steps": 32, "batch_size": 4096, "n_epochs": 1},
    },
}

# What changes with `signal=regret`, where that was searched.
ON_REGRET: dict[tuple[str, str], Settings] = {
    ("ppo", "explore"): _steps(6, 6)
    | _credit(1, 0)
    | _entropy(0.1, 0.05)
    | {"width": 32, "learning_rate": 0.01, "averaging": 0},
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

# The search was on a fixed theta and 1,000 steps.
_FIXED_PPO = _SMALL | {"learning_rate": 0.042, "decay": True, "n_steps": 16, "batch_size": 32}
_FIXED_PPO |= {"n_epochs": 2, "clip_range": 0.44, "ent_coef": 0.032}
_FIXED_DQN = _ONLINE_DQN | {"learning_rate": 0.024, "decay": True, "learning_starts": 16}
_FIXED_DQN |= {"exploration_fraction": 0.061, "exploration_final_eps": 0.008, "reward_scale": 0.59}
_FIXED_LSTM = _FIXED_PPO | {"learning_rate": 0.13, "depth": 0, "n_steps": 32, "n_epochs": 4}
_FIXED_LSTM |= {"clip_range": 0.15, "ent_coef": 0.0054, "normalize_advantage": False}
_FIXED_LSTM |= {"lstm_size": 8, "lstm_memory": 1, "critic_lstm": False}

ONLINE: dict[str, dict[str, Settings]] = {
    "ppo": {"fixed": _FIXED_PPO, "meta": _ONLINE_PPO | _BOLD, "explore": _ONLINE_PPO | _BOLD},
    "a2c": {"fixed": _ONLINE_A2C | _TIMID, "meta": _ONLINE_A2C, "explore": _ONLINE_A2C},
    "dqn": {"fixed": _FIXED_DQN, "meta": _ONLINE_DQN | _BOLD, "explore": _ONLINE_DQN | _BOLD},
    "recurrent-ppo": {"fixed": _FIXED_LSTM, "meta": _ONLINE_LSTM, "explore": _ONLINE_LSTM},
}

# `settings=sb3` leaves everything else to the library, on one environment.
UNTUNED: Settings = _steps(0.1, 1)
