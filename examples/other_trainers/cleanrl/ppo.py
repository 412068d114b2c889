"""PPO in one file, in the style of CleanRL. It knows the environment by its id alone."""

import argparse
from pathlib import Path

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

ENVS, ROLLOUT, EPOCHS, MINIBATCH = 16, 125, 4, 500
# A pull pays at once, and a short training learns most from that. What it teaches pays later.
GAMMA, LAMBDA, CLIP, RATE = 0.5, 0.9, 0.2, 3e-3


class Agent(nn.Module):
    def __init__(self, inputs):
        super().__init__()
        self.actor = nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 2))
        self.critic = nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 1))

    def forward(self, observations):
        return Categorical(logits=self.actor(observations)), self.critic(observations)[:, 0]


@torch.no_grad()
def collect(agent, envs, observations):
    """Play one rollout. Returns its steps as flat tensors, and the observations to go on from."""
    steps = []
    for _ in range(ROLLOUT):
        seen = torch.tensor(observations)
        policy, values = agent(seen)
        actions = policy.sample()
        observations, rewards, ended, _, _ = envs.step(actions.numpy())
        paid, going_on = torch.tensor(rewards).float(), torch.tensor(~ended)
        steps.append((seen, actions, policy.log_prob(actions), values, paid, going_on))
    seen, actions, log_probabilities, values, paid, going_on = map(
        torch.stack, zip(*steps, strict=True)
    )

    advantages = torch.zeros_like(paid)
    advantage, next_value = 0, agent(torch.tensor(observations))[1]
    for t in reversed(range(ROLLOUT)):
        future = GAMMA * going_on[t] * (next_value + LAMBDA * advantage)
        advantage = advantages[t] = paid[t] + future - values[t]
        next_value = values[t]
    batch = seen, actions, log_probabilities, advantages, advantages + values
    return [each.flatten(0, 1) for each in batch], observations


def learn(agent, optimiser, batch):
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * ROLLOUT).split(MINIBATCH):
            seen, actions, log_probabilities, advantages, returns = (each[rows] for each in batch)
            policy, values = agent(seen)
            ratio = (policy.log_prob(actions) - log_probabilities).exp()
            gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
            optimiser.zero_grad()
            (0.5 * (values - returns) ** 2 - gain).mean().backward()
            optimiser.step()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env-id", default="woodroofe_gym:WoodroofeMetaSummary-v0")
    parser.add_argument("--total-timesteps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default="build/trainers/cleanrl.pt")
    args = parser.parse_args()

    torch.manual_seed(args.seed)
    # Same-step resets, so that every step in the rollout is one that was played.
    envs = gym.vector.SyncVectorEnv(
        [lambda: gym.make(args.env_id)] * ENVS, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP
    )
    agent = Agent(envs.single_observation_space.shape[0])
    optimiser = torch.optim.Adam(agent.parameters(), lr=RATE)
    observations, _ = envs.reset(seed=args.seed)
    for _ in range(0, args.total_timesteps, ENVS * ROLLOUT):
        batch, observations = collect(agent, envs, observations)
        learn(agent, optimiser, batch)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    torch.save(agent.state_dict(), args.out)
    print(f"Weights: {args.out}")
