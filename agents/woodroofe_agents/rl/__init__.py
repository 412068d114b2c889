"""The stable-baselines3 baselines. torch loads only once one of them is used."""

from woodroofe_agents.rl.baselines import A2C, DQN, PPO, RecurrentPPO

__all__ = ["A2C", "DQN", "PPO", "RecurrentPPO"]
