"""Small changes that make SB3's algorithms work well on a large batch of episodes."""

import math
from typing import Any

import numpy as np
import stable_baselines3
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy


def _spread_time_scales(lstm: torch.nn.LSTM, longest: int) -> None:
    """Starts the cells at time scales up to `longest`. By default each forgets in about 2 steps."""
    biases = torch.linspace(0, math.log(longest), lstm.hidden_size)
    input_gate, forget_gate, *_ = lstm.get_parameter("bias_hh_l0").data.chunk(4)
    input_gate.copy_(-biases)
    forget_gate.copy_(biases)


class FusedLstmPolicy(RecurrentActorCriticPolicy):
    """Computes what sb3-contrib's policy does, without its Python loop over time."""

    def __init__(self, *arguments: Any, lstm_memory: int | None = None, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        if lstm_memory is not None:
            for lstm in (each for each in self.children() if isinstance(each, torch.nn.LSTM)):
                _spread_time_scales(lstm, lstm_memory)

    @staticmethod
    def _process_sequence(
        features: torch.Tensor,
        lstm_states: tuple[torch.Tensor, torch.Tensor],
        episode_starts: torch.Tensor,
        lstm: torch.nn.LSTM,
    ) -> tuple[torch.Tensor, torch.Tensor]:
        # The rollout buffer cuts sequences at episode starts, so a start is always at the head.
        # Clearing those states here lets the parent run the whole sequence in one LSTM call.
        starts = episode_starts.reshape(lstm_states[0].shape[1], -1)
        if not starts[:, 1:].any():
            keep = (1 - starts[:, 0]).view(1, -1, 1)
            lstm_states = (keep * lstm_states[0], keep * lstm_states[1])
            episode_starts = torch.zeros_like(episode_starts)
        return RecurrentActorCriticPolicy._process_sequence(
            features, lstm_states, episode_starts, lstm
        )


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
