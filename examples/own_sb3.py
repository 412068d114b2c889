"""Train your own stable-baselines3 model on the batched env, and enter it as it is."""

from stable_baselines3 import PPO

import woodroofe_gym
from woodroofe_gym.sb3 import make_vec_env

env = make_vec_env("WoodroofeMeta-v0", n_envs=64, observation="summary")
# gamma=0 suits this task: a greedy rule is nearly the best, and later rewards only add noise.
model = PPO(
    "MlpPolicy", env, n_steps=250, batch_size=2000, n_epochs=4, learning_rate=3e-3, gamma=0, seed=0
)
model.learn(160_000)

print(woodroofe_gym.compare("WoodroofeMeta-v0", {"my ppo": model, "myopic": "myopic"}, runs=1000))
