"""Teach an LSTM the moves of `model-averaging` on Mixed, where nobody is told the model.

`python examples/imitation.py --env WoodroofeMixed-v0` runs this file. The teacher sees only the
history, as the student does, so the student has all that it needs to reproduce the labels.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from imitation import as_agent
from torch import Tensor, nn

import woodroofe_gym
from woodroofe_agents import ModelAveraging

ENV = "WoodroofeMixed-v0"
BATCH = 16
Memory = tuple[Tensor, Tensor]


class Student(nn.Module):
    """Maps observations of shape (steps, runs, 5) to scores. It pulls where a score is above 0."""

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(4, 48)
        self.head = nn.Sequential(
            nn.Linear(48 + 1, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
        )

    def forward(self, observations: Tensor, memory: Memory | None = None) -> tuple[Tensor, Memory]:
        x, last_x, pulled, reward, elapsed = torch.split(observations, 1, dim=-1)
        # Only a pull tells anything of the problem, so the memory gets no other X.
        evidence = torch.cat([last_x * pulled, pulled, reward, elapsed], dim=-1)
        belief, new_memory = self.lstm(evidence, memory)
        scores = self.head(torch.cat([belief, x], dim=-1))
        return scores.squeeze(-1), new_memory


def new_teacher() -> ModelAveraging:
    env: Any = gym.make(ENV).unwrapped
    env.reset(seed=0)
    teacher = ModelAveraging()
    teacher.start(env.facts())  # It reads only sigma.
    return teacher


def demonstrations(episodes: int, horizon: int, seed: int) -> tuple[Tensor, Tensor]:
    """Return observations and the teacher's upper bounds. It pulls where a bound is above 0."""
    envs = gym.make_vec(ENV, episodes, observation="history", horizon=horizon)
    observation, _ = envs.reset(seed=seed * episodes)
    teacher = new_teacher()
    rng = np.random.default_rng(seed)
    observations, bounds = [], []
    for _ in range(horizon):
        bound = teacher.upper_bound(observation[:, 0])
        observations.append(observation)
        bounds.append(bound.astype(np.float32))
        # The noise shows the student how to recover from mistakes.
        actions = bound + rng.normal(0, 0.1, episodes) > 0
        next_observation, rewards, _, _, _ = envs.step(actions)
        teacher.update(observation, actions, rewards)
        observation = next_observation
    return torch.from_numpy(np.array(observations)), torch.from_numpy(np.array(bounds))


def train(observations: Tensor, bounds: Tensor, updates: int, seed: int) -> Student:
    torch.manual_seed(seed)
    student = Student()
    optimiser = torch.optim.Adam(student.parameters(), betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, updates, pct_start=0.1)
    for _ in range(updates):
        runs = torch.randint(observations.shape[1], (BATCH,))
        scores, _ = student(observations[:, runs])
        targets = bounds[:, runs]
        weights = 1 / (1 + (targets / 0.4) ** 2)  # Only near 0 does an error change the move.
        loss = (weights * (scores - targets) ** 2).mean()
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(student.parameters(), 0.02)
        optimiser.step()
        schedule.step()
    return student


def main(
    episodes: int = 30_000,
    horizon: int = 250,
    updates: int = 13_000,
    runs: int = 10_000,
    seed: int = 0,
) -> None:
    torch.set_num_threads(1)  # The network is too small to gain from more.
    student = train(*demonstrations(episodes, horizon, seed), updates, seed)
    agents = {
        "student": as_agent(student, aids="trained on the scores of model-averaging"),
        "model-averaging": "model-averaging",
    }
    result = woodroofe_gym.compare(ENV, agents, keywords={"horizon": horizon}, runs=runs, workers=1)
    print(result)
    row = result.summary.set_index("agent").loc["student"]
    print(f"The student's ratio is {row.ratio:.3f}")


if __name__ == "__main__":
    main()
