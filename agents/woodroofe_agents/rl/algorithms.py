"""Small changes that make SB3's algorithms work well on a large batch of episodes."""

from typing import Any, Self

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.distributions import CategoricalDistribution
from torch.nn import functional


class TwoArms(CategoricalDistribution):
    """SB3's distribution of two actions, from the gap of their logits. A softmax is far slower."""

    def __init__(self) -> None:
        super().__init__(action_dim=2)

    def proba_distribution(self, action_logits: torch.Tensor) -> Self:
        self._lead = action_logits[:, 1] - action_logits[:, 0]
        return self

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return functional.logsigmoid((2 * actions - 1) * self._lead)

    def entropy(self) -> torch.Tensor:
        return functional.softplus(self._lead) - self._lead * torch.sigmoid(self._lead)

    def sample(self) -> torch.Tensor:
        return (torch.rand_like(self._lead) < torch.sigmoid(self._lead)).long()

    def mode(self) -> torch.Tensor:
        return (self._lead > 0).long()


class BatchDQN(stable_baselines3.DQN):
    """Explores with a coin for each episode, where SB3 tosses one for the whole batch."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        actions, state = super().predict(observation, state, episode_start, deterministic=True)
        if not deterministic:
            # The global generator is the one that SB3 seeds.
            explore = np.random.random(actions.shape) < self.exploration_rate
            actions = np.where(explore, np.random.randint(2, size=actions.shape), actions)
        return actions, state
