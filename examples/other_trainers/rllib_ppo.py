"""RLlib: two iterations of PPO. It starts a local Ray instance."""

from ray.rllib.algorithms.ppo import PPOConfig

config = PPOConfig().environment(
    "woodroofe_gym:WoodroofeMeta-v0", env_config={"observation": "summary"}
)
config.env_runners(num_env_runners=0, num_envs_per_env_runner=4)
config.training(gamma=0, train_batch_size_per_learner=2000, num_epochs=2)
algorithm = config.debugging(seed=0).build_algo()
for _ in range(2):
    result = algorithm.train()
algorithm.stop()
print(f"RLlib: episodes earned {result['env_runners']['episode_return_mean']:.1f} each")
