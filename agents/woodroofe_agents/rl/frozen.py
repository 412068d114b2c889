"""Plays a trained policy greedily, on one run or on a batch."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
import torch

from woodroofe_agents.rl.models import CLASSES, in_float32, policy_keywords
from woodroofe_agents.rl.weights import Weights
from woodroofe_agents.threshold import as_action
from woodroofe_gym import SettingError
from woodroofe_gym.agent import OBSERVATION_SIZES, Float32s, PerRun


@in_float32()
def rebuild_policy(weights: Weights) -> Any:
    """The SB3 policy that `weights` were taken from."""
    size = OBSERVATION_SIZES[weights.trained_on["observation"]]
    spaces = gymnasium.spaces.Box(-np.inf, np.inf, (size,)), gymnasium.spaces.Discrete(2)
    try:
        with torch.random.fork_rng(devices=[]):  # Initialising must not disturb the caller's draws.
            policy = CLASSES[weights.algorithm][1](
                *spaces, lambda _: 0.0, **policy_keywords(weights.settings)
            )
        policy.load_state_dict({k: torch.tensor(array) for k, array in weights.arrays.items()})
    except (AssertionError, RuntimeError) as error:
        raise SettingError("the weights do not fit the network that their settings give") from error
    return policy


class GreedyAgent:
    """Runs in float64: float32 products round by batch size, which could flip a close call."""

    batched: ClassVar[bool] = True

    def __init__(self, weights: Weights) -> None:
        policy = rebuild_policy(weights).double().requires_grad_(False)
        self._lstm = getattr(policy, "lstm_actor", None)
        if weights.algorithm == "dqn":
            self._head = policy.q_net.q_net
        else:
            self._head = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
        self._state = self._next_state = None

    def act(self, observation: Float32s) -> PerRun:
        features = torch.from_numpy(np.array(observation, np.float64, ndmin=2))
        if self._lstm is not None:
            outputs, self._next_state = self._lstm(features[None], self._state)
            features = outputs[0]
        scores = self._head(features).numpy()
        return as_action((scores[:, 1] > scores[:, 0]).reshape(np.shape(observation)[:-1]))

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        self._state = self._next_state
