"""RLlib: a short PPO training, and its row. It starts a local Ray instance."""

import torch
from ray.rllib.algorithms.ppo import PPOConfig

import woodroofe_gym

config = PPOConfig().environment(
    "woodroofe_gym:WoodroofeMeta-v0", env_config={"observation": "summary"}
)
config.env_runners(num_env_runners=0, num_envs_per_env_runner=4)
config.training(gamma=0, lr=1e-3, train_batch_size_per_learner=2000, num_epochs=2)
algorithm = config.debugging(seed=0).build_algo()
for _ in range(5):
    algorithm.train()
module = algorithm.get_module()
algorithm.stop()


def play(envs):
    observations, _ = envs.reset()
    for _ in range(envs.horizon):
        scores = module.forward_inference({"obs": torch.tensor(observations)})["action_dist_inputs"]
        observations, *_ = envs.step(scores.argmax(dim=1).numpy())


agent = woodroofe_gym.Loop(play, observation="summary", vector="gymnasium")
print(woodroofe_gym.compare("WoodroofeMeta-v0", {"rllib": agent}))
