"""Small changes that make SB3's algorithms work well on a large batch of episodes."""

import math
from typing import Any, Self

import numpy as np
import stable_baselines3
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.common.recurrent.type_aliases import RNNStates
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn
from torch.nn import functional

from woodroofe_gym.agent import Float32s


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


class FusedLstmPolicy(RecurrentActorCriticPolicy):
    """sb3-contrib's policy without its Python loop over time. The critic trains a shared LSTM."""

    def __init__(self, *arguments: Any, lstm_memory: int | None = None, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        if lstm_memory is not None:
            # By default a cell forgets in about 2 steps. Spread them up to `lstm_memory`.
            for lstm in (each for each in self.children() if isinstance(each, torch.nn.LSTM)):
                biases = torch.linspace(0, math.log(lstm_memory), lstm.hidden_size)
                input_gate, forget_gate, *_ = lstm.get_parameter("bias_hh_l0").data.chunk(4)
                input_gate.copy_(-biases)
                forget_gate.copy_(biases)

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


class TrainingRewards(VecEnvWrapper):
    """Takes from each reward the mean reward of its siblings, if it has any, and then scales it.

    Siblings are the envs that share a theta. Most of the variance of a return is the luck of
    theta, which they have in common. Their covariates, noise and actions are their own, so no
    action changes what is taken off its episode, and the best policy stays the same.
    """

    def __init__(self, env: VecEnv, scale: float, has_siblings: bool) -> None:
        super().__init__(env)
        self._scale = scale
        self._families = np.array(env.get_attr("family")) if has_siblings else None

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        if (families := self._families) is not None:
            totals = np.bincount(families, rewards).astype(np.float32)[families]
            others = (np.bincount(families) - 1).astype(np.float32)[families]
            rewards = rewards - (totals - rewards) / others
        return observations, self._scale * rewards, dones, infos


class UnitFreeRewards(VecNormalize):
    """Divides each reward by the largest, in absolute value, that has been paid so far.

    Behind a `VecNormalize`, SB3's replay buffer keeps the rewards as they were paid, and has them
    divided when it is sampled. So old and new rewards always have the same scale. SB3's own divisor
    would not do: it starts from a variance of 1, which depends on the unit.
    """

    def __init__(self, env: VecEnv, scale: float) -> None:
        super().__init__(env, norm_obs=False)
        self._scale = scale
        self._largest = 0.0

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        self.old_obs, self.old_reward = observations, rewards  # type: ignore[assignment]
        self._largest = max(self._largest, float(np.abs(rewards).max()))
        return observations, self.normalize_reward(rewards), dones, infos

    def normalize_reward(self, reward: Float32s) -> Float32s:
        return self._scale * (reward / self._largest) if self._largest else reward
