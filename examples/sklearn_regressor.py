"""Any scikit-learn regressor as an agent on a table. It needs `pip install scikit-learn`."""

from functools import partial
from typing import Any

from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

import woodroofe_gym


class Greedy:
    """Pulls in its first steps, and then where the regressor predicts a reward of at least 0."""

    def __init__(self, regressor: Any, refit_every: int = 20) -> None:
        self.regressor, self.refit_every = clone(regressor), refit_every
        self.rows: list[Any] = []
        self.rewards: list[float] = []

    def act(self, observation: Any) -> int:
        if len(self.rows) < self.refit_every:
            return 1
        return int(self.regressor.predict([observation])[0] >= 0)

    def update(self, observation: Any, action: int, reward: float) -> None:
        if action:  # Only a pull shows an outcome.
            self.rows.append(observation)
            self.rewards.append(reward)
            if len(self.rows) % self.refit_every == 0:
                self.regressor.fit(self.rows, self.rewards)


if __name__ == "__main__":
    cancer = load_breast_cancer(as_frame=True).frame  # Its target is 0 where malignant.
    keywords = woodroofe_gym.read_table(cancer, "target", payoffs={0: 1, 1: -1})
    agents = {
        "ridge": partial(Greedy, Ridge(alpha=10)),
        "tree": partial(Greedy, DecisionTreeRegressor(max_depth=3)),
        "ridge-greedy": "ridge-greedy",
    }
    print(woodroofe_gym.compare("Woodroofe-v0", agents, keywords=keywords, runs=20))
