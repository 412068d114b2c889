"""Teach a GRU the optimal moves in plain PyTorch, and enter it with its memory.

The network is never told the model, and sees only the last X, action and reward. But its labels
come from the Bayes-optimal policy, which is an aid, so the agent declares it.

Those labels fail on Mixed, so `--env WoodroofeMixed-v0` runs the recipe of imitation_mixed.py.
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import woodroofe_gym
from woodroofe_gym.wrappers import VectorGradeMoves

ENV = "WoodroofeExplore-v0"
BATCH = 64


class Student(nn.Module):
    """Maps observations of shape (steps, runs, 5) to scores. It pulls where a score is above 0."""

    def __init__(self) -> None:
        super().__init__()
        self.gru, self.head = nn.GRU(5, 24), nn.Linear(24, 1)

    def forward(self, observations: Tensor, memory: Tensor | None = None) -> tuple[Tensor, Tensor]:
        features, memory = self.gru(observations, memory)
        return self.head(features).squeeze(-1), memory


def demonstrations(episodes: int, horizon: int) -> tuple[Tensor, Tensor]:
    """Return observations and their advantages. Random moves show how to recover from mistakes."""
    envs = VectorGradeMoves(gym.make_vec(ENV, episodes, observation="history", horizon=horizon))
    rng = np.random.default_rng(0)
    random_share = rng.choice([0, 0.02, 0.2], episodes)
    observations, advantages = [], []
    observation, info = envs.reset(seed=0)
    for _ in range(horizon):
        observations.append(observation)
        advantages.append(info["advantage"])
        is_random = rng.random(episodes) < random_share
        actions = np.where(is_random, rng.integers(2, size=episodes), info["best_action"])
        observation, _, _, _, info = envs.step(actions)
    return torch.tensor(np.array(observations)), torch.tensor(np.array(advantages)).float()


def train(observations: Tensor, advantages: Tensor, updates: int) -> Student:
    torch.manual_seed(0)
    student = Student()
    optimiser = torch.optim.Adam(student.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.03, total_steps=updates)
    for _ in range(updates):
        runs = torch.randint(observations.shape[1], (BATCH,))
        scores, _ = student(observations[:, runs])
        best_actions = (advantages[:, runs] >= 0).float()
        costs = advantages[:, runs].abs()  # What a wrong move would add to the regret.
        optimiser.zero_grad()
        torch.autograd.backward(
            nn.functional.binary_cross_entropy_with_logits(scores, best_actions, weight=costs)
        )
        nn.utils.clip_grad_norm_(student.parameters(), 0.1)
        optimiser.step()
        schedule.step()
    return student


def as_agent(student: nn.Module, aids: str = "trained on the optimal labels") -> woodroofe_gym.Loop:
    def play(envs: Any) -> None:
        observations, _ = envs.reset()
        memory, ended = None, np.zeros(envs.num_envs, bool)
        while not ended.all():
            with torch.no_grad():
                scores, memory = student(torch.tensor(observations)[None], memory)
            observations, _, ended, _, _ = envs.step((scores[0] > 0).numpy())

    return woodroofe_gym.Loop(play, observation="history", vector="gymnasium", aids=aids)


def main(episodes: int = 4000, horizon: int = 250, updates: int = 1000, runs: int = 2000) -> None:
    torch.set_num_threads(1)  # The network is too small to gain from more.
    student = train(*demonstrations(episodes, horizon), updates)
    agents = {"GRU taught the optimal moves": as_agent(student), "thompson": "thompson"}
    print(woodroofe_gym.compare(ENV, agents, keywords={"horizon": horizon}, runs=runs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a network to imitate a teacher.")
    parser.add_argument("--env", choices=[ENV, "WoodroofeMixed-v0"], default=ENV)
    if parser.parse_args().env == ENV:
        main()
    else:
        import imitation_mixed

        imitation_mixed.main()
