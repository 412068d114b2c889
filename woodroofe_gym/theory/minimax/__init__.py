"""The least possible worst-case regret over a range of theta, and the policy that attains it."""

from woodroofe_gym.theory.minimax.solution import (
    MinimaxSolution,
    minimax_bounds,
    minimax_policy,
    minimax_regret,
)

__all__ = ["MinimaxSolution", "minimax_bounds", "minimax_policy", "minimax_regret"]
