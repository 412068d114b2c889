"""TorchRL: a short policy-gradient training through its Gymnasium adapter."""

import torch
from tensordict.nn import InteractionType, TensorDictModule
from torchrl.envs import GymEnv, check_env_specs
from torchrl.modules import ProbabilisticActor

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
print(f"TorchRL: the last episode earned {episode['next', 'reward'].sum():.1f}")
