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


def _tenths(low: float, high: float) -> BaseDistribution:
    return FloatDistribution(low, high, step=0.1)


# An online learner has the same space on every task with one X.
ONLINE = {
    "ppo": Space(
        fixed={"batch_size": 32, "gamma": 0, "width": 16},
        ranges={
            "learning_rate": _between(0.003, 0.15),
            "decay": _among(False, True),
            "depth": _among(0, 1),
            "ent_coef": _between(0.002, 0.2),
            "normalize_advantage": _among(False, True),
            "n_steps": _among(8, 16, 32),
            "n_epochs": _among(1, 2, 4),
            "clip_range": _between(0.1, 1),
        },
    ),
    "a2c": Space(
        fixed={"gamma": 0, "width": 16},
        ranges={
            "learning_rate": _between(0.003, 0.5),
            "decay": _among(False, True),
            "depth": _among(0, 1),
            "ent_coef": _between(0.002, 0.2),
            "normalize_advantage": _among(False, True),
            "n_steps": _among(4, 8, 16),
            "use_rms_prop": _among(False, True),
        },
    ),
    "dqn": Space(
        fixed={"batch_size": 128, "buffer_size": 10_000, "gamma": 0, "width": 16},
        ranges={
            "learning_rate": _between(0.003, 0.15),
            "decay": _among(False, True),
            "depth": _among(0, 1),
            "train_freq": _among(4, 8),
            "learning_starts": _among(4, 8, 16),
            "exploration_fraction": _between(0.01, 0.2),
            "reward_scale": _between(0.1, 1),
            "exploration_final_eps": _between(0.001, 0.03),
        },
    ),
    "recurrent-ppo": Space(
        fixed={"batch_size": 32, "gamma": 0, "width": 16, "critic_lstm": False},
        ranges={
            "learning_rate": _between(0.003, 0.15),
            "decay": _among(False, True),
            "depth": _among(0, 1),
            "ent_coef": _between(0.002, 0.2),
            "normalize_advantage": _among(False, True),
            "n_steps": _among(8, 16, 32),
            "n_epochs": _among(1, 2, 4),
            "clip_range": _between(0.1, 1),
            "lstm_size": _among(8, 32, 64),
            "lstm_memory": _among(None, 1),
        },
    ),
}

# Tables are wide, so the rates are lower. Each search keeps to updates that are quick enough.
_ON_TABLES = {"gamma": 0, "normalize_rewards": True}
ON_TABLES = {
    "ppo-online-table": Space(
        fixed=_ON_TABLES | {"batch_size": 32, "width": 32},
        ranges={
            "learning_rate": _between(0.003, 0.08),
            "decay": _among(False, True),
            "depth": _among(0, 1),
            "ent_coef": _between(0.002, 0.1),
            "normalize_advantage": _among(False, True),
            "n_steps": _among(16, 32),
            "n_epochs": _among(2, 4),
            "clip_range": _between(0.1, 1),
        },
    ),
    "a2c-online-table": Space(
        fixed=_ON_TABLES | {"width": 32},
        ranges={
            "learning_rate": _between(0.002, 0.08),
            "decay": _among(False, True),
            "depth": _among(0, 1),
            "ent_coef": _between(0.002, 0.1),
            "normalize_advantage": _among(False, True),
            "n_steps": _among(4, 8, 16),
            "use_rms_prop": _among(False, True),
        },
    ),
    # With reward_scale above 1, DQN's Huber loss would play down rare large losses.
    "dqn-online-table": Space(
        fixed=_ON_TABLES
        | {
            "train_freq": 4,
            "batch_size": 64,
            "buffer_size": 10_000,
            "learning_starts": 8,
            "depth": 1,
        },
        ranges={
            "learning_rate": _between(0.001, 0.02),
            "decay": _among(False, True),
            "width": _among(32, 64),
            "exploration_fraction": _between(0.01, 0.2),
            "exploration_final_eps": _between(0.001, 0.03),
        },
    ),
}

# On Meta, a large entropy bonus and a small gamma keep the noise down. On Explore, smaller batches
# and shorter trainings often end in never pulling.
PRETRAINED = {
    "ppo-pretrained-meta": Space(
        fixed={
            "steps": 12_000_000,
            "n_envs": 1024,
            "siblings": 8,
            "n_steps": 16,
            "batch_size": 4096,
            "n_epochs": 1,
            "decay": True,
            "ent_boost": 0.1,
            "width": 16,
            "activation": "SiLU",
        },
        ranges={
            "learning_rate": _between(0.003, 0.03),
            "ent_coef": _between(0.02, 0.25),
            "gae_lambda": _tenths(0, 0.8),
            "gamma": _among(0.8, 0.9, 0.95),
            "averaging": _among(0.03, 0.1, 0.15, 0.3),
        },
    ),
    "ppo-pretrained-explore": Space(
        fixed={
            "steps": 6_000_000,
            "n_envs": 1024,
            "n_steps": 16,
            "batch_size": 4096,
            "n_epochs": 1,
            "decay": True,
            "ent_boost": 0.1,
            "width": 32,
            "activation": "SiLU",
        },
        ranges={
            "learning_rate": _between(0.003, 0.03),
            "ent_coef": _between(0.003, 0.1),
            "gae_lambda": _tenths(0, 0.8),
            "siblings": _among(1, 4, 8, 16),
            "averaging": _among(0, 0.03, 0.1, 0.15),
            "gamma": _among(0.99, 0.995, 1),
        },
    ),
    "a2c-pretrained-meta": Space(
        fixed={
            "steps": 6_000_000,
            "n_envs": 1024,
            "n_steps": 4,
            "decay": True,
            "use_rms_prop": False,
            "normalize_advantage": True,
            "ent_boost": 0.2,
            "width": 16,
            "activation": "SiLU",
        },
        ranges={
            "learning_rate": _between(0.003, 0.03),
            "ent_coef": _between(0.003, 0.1),
            "gae_lambda": _tenths(0, 0.8),
            "siblings": _among(1, 4, 8, 16),
            "averaging": _among(0, 0.03, 0.1, 0.15),
            "gamma": _among(0, 0.9, 0.97),
        },
    ),
    "a2c-pretrained-explore": Space(
        fixed={
            "steps": 20_000_000,
            "n_envs": 1024,
            "siblings": 16,
            "n_steps": 4,
            "decay": True,
            "use_rms_prop": False,
            "gamma": 1,
            "normalize_advantage": True,
            "ent_boost": 0.1,
            "averaging": 0.03,
            "width": 16,
            "activation": "SiLU",
        },
        ranges={
            "learning_rate": _between(0.003, 0.03),
            "ent_coef": _between(0.002, 0.04),
            "gae_lambda": _tenths(0.1, 0.9),
            "n_steps": _among(5, 10, 16, 20),
        },
    ),
    "dqn-pretrained-meta": Space(
        fixed={
            "steps": 8_000_000,
            "n_envs": 1024,
            "siblings": 8,
            "train_freq": 1,
            "batch_size": 1024,
            "buffer_size": 3_000_000,
            "learning_starts": 20_000,
            "decay": True,
            "exploration_fraction": 0.1,
            "width": 32,
            "activation": "SiLU",
        },
        ranges={
            "learning_rate": _between(0.001, 0.01),
            "exploration_final_eps": _between(0.0003, 0.03),
            "target_update_interval": _among(10_000, 20_000, 40_000),
            "n_steps": _among(1, 2),
            "gamma": _among(0.8, 0.9, 0.95),
            "averaging": _among(0.03, 0.1, 0.15, 0.3),
        },
    ),
    "dqn-pretrained-explore": Space(
        fixed={
            "steps": 4_000_000,
            "n_envs": 1024,
            "train_freq": 1,
            "batch_size": 1024,
            "buffer_size": 3_000_000,
            "learning_starts": 20_000,
            "decay": True,
            "exploration_fraction": 0.1,
            "width": 32,
            "activation": "SiLU",
        },
        ranges={
            "learning_rate": _between(0.001, 0.01),
            "exploration_final_eps": _between(0.0003, 0.03),
            "target_update_interval": _among(10_000, 20_000, 40_000),
            "n_steps": _among(1, 4, 8, 16),
            "siblings": _among(1, 4, 8, 16),
            "averaging": _among(0, 0.03, 0.1, 0.15),
            "reward_scale": _between(0.1, 1),
            "gamma": _among(0.99, 0.995, 1),
        },
    ),
    "recurrent-ppo-pretrained-meta": Space(
        fixed={
            "steps": 8_000_000,
            "n_envs": 128,
            "n_steps": 250,
            "batch_size": 2000,
            "n_epochs": 2,
            "decay": True,
            "reward_scale": 0.3,
            "ent_boost": 0.1,
            "width": 32,
            "depth": 1,
            "activation": "SiLU",
            "lstm_size": 16,
            "lstm_memory": 250,
            "shared_lstm": True,
            "critic_lstm": False,
        },
        ranges={
            "learning_rate": _between(0.003, 0.03),
            "ent_coef": _between(0.02, 0.25),
            "gae_lambda": _tenths(0, 0.3),
            "gamma": _among(0.8, 0.9, 0.95),
            "averaging": _among(0.03, 0.1, 0.15, 0.3),
        },
    ),
    "recurrent-ppo-pretrained-explore": Space(
        fixed={
            "steps": 4_000_000,
            "n_envs": 128,
            "n_steps": 250,
            "batch_size": 2000,
            "n_epochs": 2,
            "decay": True,
            "width": 32,
            "depth": 1,
            "activation": "SiLU",
            "lstm_size": 16,
            "lstm_memory": 250,
            "shared_lstm": True,
        },
        ranges={
            "learning_rate": _between(0.003, 0.03),
            "ent_coef": _between(0.003, 0.1),
            "gae_lambda": _tenths(0, 0.8),
            "reward_scale": _between(0.1, 1),
            "ent_boost": _between(0.05, 1),
            "gamma": _among(0.99, 0.995, 1),
        },
    ),
}

RULES = {
    "discounted-ucb-rule-drift": Space(
        fixed={},
        ranges={
            "gamma": FloatDistribution(0.85, 0.99),
            "c": _between(0.01, 1),
            "k": _between(0.05, 4),
        },
    ),
    "gp-ucb-rule-mixed": Space(
        fixed={},
        ranges={
            "c": _between(0.2, 1.5),
            "length": _between(0.2, 1),
            "scale": _between(0.3, 1.5),
            "walk": _between(0.02, 0.12),
        },
    ),
    "model-averaging-rule-mixed": Space(fixed={}, ranges={"c": _between(0.2, 2)}),
}

SPACES = PRETRAINED | ON_TABLES | RULES
for algorithm, space in ONLINE.items():
    for task in ("fixed", "meta", "explore"):
        SPACES[f"{algorithm}-online-{task}"] = space
