"""The paper's theorems, the Bayes floor and the minimax regret.

Each refuses settings outside its conditions with a `SettingError`.
"""

from woodroofe_gym.theory.classes import MarginClass, class_constants
from woodroofe_gym.theory.floor import bayes_floor, optimal_policy
from woodroofe_gym.theory.lower_bounds import (
    hard_pair,
    lemma5_regret,
    theorem3_inferior,
    theorem3_regret,
    theorem4_rate,
    van_trees_sum,
)
from woodroofe_gym.theory.minimax.solution import MinimaxSolution, minimax_policy, minimax_regret
from woodroofe_gym.theory.solution import BayesSolution
from woodroofe_gym.theory.upper_bounds import (
    theorem1_inferior,
    theorem1_regret,
    theorem2_inferior,
    theorem2_regret,
)

__all__ = [
    "BayesSolution",
    "MarginClass",
    "MinimaxSolution",
    "bayes_floor",
    "class_constants",
    "hard_pair",
    "lemma5_regret",
    "minimax_policy",
    "minimax_regret",
    "optimal_policy",
    "theorem1_inferior",
    "theorem1_regret",
    "theorem2_inferior",
    "theorem2_regret",
    "theorem3_inferior",
    "theorem3_regret",
    "theorem4_rate",
    "van_trees_sum",
]
