"""Tianshou: a short DQN training on its own vector env, and its row."""

import gymnasium as gym
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import woodroofe_gym

envs = DummyVectorEnv(
    [lambda: gym.make("woodroofe_gym:WoodroofeMeta-v0", observation="summary")] * 8
)
envs.seed(0)
torch.manual_seed(0)

policy = DiscreteQLearningPolicy(
    model=Net(state_shape=6, action_shape=2, hidden_sizes=[32]),
    action_space=gym.spaces.Discrete(2),
    eps_training=0.1,
)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=3e-3), gamma=0)
collector = Collector(algorithm, envs, VectorReplayBuffer(20_000, 8), exploration_noise=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=10_000,
        collection_step_num_env_steps=80,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=64,
        show_progress=False,
        verbose=False,
    )
)


def play(env):
    Collector(policy, DummyVectorEnv([lambda: env])).collect(n_episode=1, reset_before_collect=True)


agent = woodroofe_gym.Loop(play, observation="summary")
print(woodroofe_gym.compare("WoodroofeMeta-v0", {"tianshou": agent}, runs=50))
