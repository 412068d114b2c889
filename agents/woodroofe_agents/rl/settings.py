"""Every tuned RL setting. `scripts/tune.py` holds the candidates that they were chosen from.

A name is SB3's constructor argument, but for these:
    steps, full_steps   training steps by default, and with `steps=full`
    n_envs              episodes trained on at once
    width, depth, activation, lstm_size     the network
    decay               whether the learning rate falls linearly to 0
    reward_scale        a constant factor on the environment's rewards
"""

from typing import Any

Settings = dict[str, Any]

PRETRAINED: dict[str, dict[str, Settings]] = {
    a: {"meta": {"steps": 600000}, "explore": {"steps": 600000}}
    for a in ("ppo", "a2c", "dqn", "recurrent-ppo")
}
ONLINE: dict[str, dict[str, Settings]] = {
    a: {"meta": {}, "explore": {}, "fixed": {}} for a in ("ppo", "a2c", "dqn", "recurrent-ppo")
}

# `settings=sb3` leaves everything else to the library, on one environment.
UNTUNED: Settings = {"steps": 100_000, "full_steps": 1_000_000}
