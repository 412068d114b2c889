"""TorchRL: a short policy-gradient training through its Gymnasium adapter, and its row."""

import torch
from tensordict.nn import InteractionType, TensorDictModule
from torchrl.envs import ExplorationType, GymEnv, GymWrapper, check_env_specs, set_exploration_type
from torchrl.modules import ProbabilisticActor

import woodroofe_gym

env = GymEnv(
    "woodroofe_gym:WoodroofeMeta-v0", observation="summary", categorical_action_encoding=True
)
check_env_specs(env)
env.set_seed(0)
torch.manual_seed(0)

actor = ProbabilisticActor(
    TensorDictModule(torch.nn.Linear(6, 2), ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    default_interaction_type=InteractionType.RANDOM,
)
optimiser = torch.optim.Adam(actor.parameters(), lr=0.1)
for _ in range(30):
    with torch.no_grad():
        episode = env.rollout(250, actor)
    log_probabilities = actor.get_dist(episode).log_prob(episode["action"])
    optimiser.zero_grad()
    (-log_probabilities * episode["next", "reward"].squeeze(-1)).mean().backward()
    optimiser.step()


def play(env):
    with torch.no_grad(), set_exploration_type(ExplorationType.MODE):
        GymWrapper(env, categorical_action_encoding=True).rollout(250, actor)


agent = woodroofe_gym.Loop(play, observation="summary")
print(woodroofe_gym.compare("WoodroofeMeta-v0", {"torchrl": agent}, runs=50))
