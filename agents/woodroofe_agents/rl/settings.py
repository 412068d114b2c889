"""Every tuned RL setting, from the tables in `tuned/`. `scripts/tuning/` holds their trials.

A name is SB3's constructor argument, but for these:
    steps, full_steps   training steps by default, and with `steps=full`
    n_envs              episodes trained on at once
    siblings            episodes that share theta; each reward loses the mean of the others'
    signal              "reward", or "regret" to train on minus the regret
    adversary           whether an adversary picks each training theta, from `low` to `high`
    checkpoints         evenly spaced weights that the best is chosen from
    averaging           the share of the training so far that a checkpoint is averaged over
    width, depth, activation, lstm_size     the network
    critic_lstm, shared_lstm                the critic has its own LSTM, or trains the actor's
    lstm_memory         the longest time scale that the LSTM starts with, in steps
    decay               whether the learning rate falls linearly to 0
    reward_scale        a constant factor on the environment's rewards
    ent_boost           added to ent_coef, times the fourth power of the share of training left
"""

import tomllib
from pathlib import Path
from typing import Any

Settings = dict[str, Any]

CHECKPOINTS = 8
FULL_CHECKPOINTS = 32

# `settings=sb3` leaves everything else to the library, on one environment.
UNTUNED: Settings = {"steps": 100_000, "full_steps": 1_000_000}


def _tables(name: str) -> dict[str, dict[str, Settings]]:
    """The settings by algorithm, then by task."""
    return tomllib.loads((Path(__file__).parent / "tuned" / name).read_text("utf-8"))


PRETRAINED = _tables("pretrained.toml")
ONLINE = _tables("online.toml")
