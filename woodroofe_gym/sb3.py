"""All that is offered to stable-baselines3's users. The adapter itself is in `sb3_env.py`."""

from woodroofe_gym.harness.callback import RegretCallback
from woodroofe_gym.sb3_env import make_vec_env

__all__ = ["RegretCallback", "make_vec_env"]
