"""The policy of recurrent PPO: sb3-contrib's, made faster and given a long memory."""

import math
from typing import Any

import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.common.recurrent.type_aliases import RNNStates


def _spread_time_scales(lstm: torch.nn.LSTM, longest: int) -> None:
    """Starts the cells at time scales up to `longest`. By default each forgets in about 2 steps."""
    biases = torch.linspace(0, math.log(longest), lstm.hidden_size)
    input_gate, forget_gate, *_ = lstm.get_parameter("bias_hh_l0").data.chunk(4)
    input_gate.copy_(-biases)
    forget_gate.copy_(biases)


class FusedLstmPolicy(RecurrentActorCriticPolicy):
    """sb3-contrib's policy without its Python loop over time. The critic trains a shared LSTM."""

    def __init__(self, *arguments: Any, lstm_memory: int | None = None, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        if lstm_memory is not None:
            for lstm in (each for each in self.children() if isinstance(each, torch.nn.LSTM)):
                _spread_time_scales(lstm, lstm_memory)

    def evaluate_actions(  # type: ignore[override]
        self,
        obs: torch.Tensor,
        actions: torch.Tensor,
        lstm_states: RNNStates,
        episode_starts: torch.Tensor,
    ) -> tuple[torch.Tensor, torch.Tensor, Any]:
        if not self.shared_lstm:
            return super().evaluate_actions(obs, actions, lstm_states, episode_starts)
        # The parent keeps the critic's gradient out of a shared LSTM. But values depend on theta,
        # so that gradient teaches the LSTM to estimate it much sooner than the actor's does.
        hidden, cell = lstm_states.pi
        memory, _ = self._process_sequence(obs, (hidden, cell), episode_starts, self.lstm_actor)
        for_actor, for_critic = self.mlp_extractor(memory)
        distribution = self._get_action_dist_from_latent(for_actor)
        return self.value_net(for_critic), distribution.log_prob(actions), distribution.entropy()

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
        if starts.shape[1] == 1:  # Setting up the fused call costs more than one step does.
            state = lstm_states[0][0], lstm_states[1][0]
            hidden, cell = torch.lstm_cell(features, state, *lstm.parameters())
            return hidden, (hidden[None], cell[None])  # type: ignore[return-value]
        return RecurrentActorCriticPolicy._process_sequence(
            features, lstm_states, episode_starts, lstm
        )
