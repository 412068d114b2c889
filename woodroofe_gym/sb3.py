"""All that is offered to stable-baselines3's users. The adapter itself is in `sb3_env.py`."""

from woodroofe_gym.utils import checks

checks.require_rl("woodroofe_gym.sb3")

from woodroofe_gym.harness.callback import RegretCallback  # noqa: E402
from woodroofe_gym.sb3_env import make_vec_env  # noqa: E402

__all__ = ["RegretCallback", "make_vec_env"]
