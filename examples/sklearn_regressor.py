"""Any scikit-learn regressor as an optimistic agent on a table. It needs scikit-learn.

The leaderboard's track Real has the results of `forest` and `logistic`. To play them again:

    woodroofe leaderboard --track Real --agent examples/sklearn_regressor.py:forest
"""

import math
from typing import Any, Self

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression

import woodroofe_gym


class Optimistic:
    """Pulls where the regressor's prediction, plus a bonus that fades, is at least 0."""

    def __init__(self, regressor: Any, assumes: str = "") -> None:
        self.regressor, self.assumes = regressor, assumes
        self.rows: list[Any] = []
        self.rewards: list[float] = []
        self.predictions: dict[bytes, float] = {}
        self.steps = self.fitted_at = 0

    def start(self, facts: Any) -> None:
        self.horizon = facts.horizon
        self.table = facts.covariates.rows[facts.covariates.numbers]  # It holds no outcome.
        self.keys = [row.tobytes() for row in self.table]

    def act(self, row: Any) -> int:
        if len(self.rewards) < 20 or max(self.rewards) <= 0:
            return 1
        if self.steps >= 1.1 * self.fitted_at:
            self.fit()
        bonus = 0.05 * self.spread * math.sqrt((self.horizon - self.steps) / len(self.rewards))
        return int(self.predictions[row.tobytes()] + bonus >= 0)

    def update(self, row: Any, action: int, reward: float) -> None:
        self.steps += 1
        if action:  # Only a pull shows an outcome.
            self.rows.append(row)
            self.rewards.append(reward)

    def fit(self) -> None:
        self.regressor.fit(np.array(self.rows), np.array(self.rewards))
        # One call for all rows takes about as long as one call for a single row.
        self.predictions = dict(zip(self.keys, self.regressor.predict(self.table), strict=True))
        self.fitted_at, self.spread = self.steps, float(np.std(self.rewards))


class GainOrLoss:
    """Predicts a reward from the chance of a gain, the mean gain and the mean loss."""

    def fit(self, rows: Any, rewards: Any) -> Self:
        gained = rewards > 0
        self.gain = rewards[gained].mean()
        self.classifier = None
        if not gained.all():
            self.loss = rewards[~gained].mean()
            self.classifier = LogisticRegression(max_iter=1000).fit(rows, gained)
        return self

    def predict(self, rows: Any) -> Any:
        if self.classifier is None:
            return np.full(len(rows), self.gain)
        return self.classifier.predict_proba(rows) @ [self.loss, self.gain]


def forest() -> Optimistic:
    trees = ExtraTreesRegressor(30, min_samples_leaf=3, max_features=0.5)
    return Optimistic(trees, assumes="a response that a forest can fit")


def logistic() -> Optimistic:
    return Optimistic(GainOrLoss(), assumes="linear log-odds of a gain")


if __name__ == "__main__":
    agents = {"forest": forest, "logistic": logistic, "kernel-ucb": "kernel-ucb"}
    print(woodroofe_gym.compare("WoodroofeAbalone-v0", agents, keywords={"horizon": 300}, runs=4))
