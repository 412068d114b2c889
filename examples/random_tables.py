"""Train plain PPO on synthetic tables alone, and then enter it on a real table."""

from stable_baselines3 import PPO

import woodroofe_gym
from woodroofe_gym.sb3 import make_vec_env

env = make_vec_env("WoodroofeRandomTable-v0", n_envs=32)
model = PPO(
    "MlpPolicy",
    env,
    n_steps=128,
    batch_size=512,
    n_epochs=3,
    learning_rate=3e-3,
    gae_lambda=0.8,
    ent_coef=0.01,
    policy_kwargs={"net_arch": [32]},
    seed=0,
)
model.learn(100_000)  # This takes half a minute. The shipped weights trained 80 times as long.

agents = {
    "my ppo": woodroofe_gym.Frozen(model, observation="posterior"),
    "kernel-ucb": "kernel-ucb",
    "ridge-ucb": "ridge-ucb",
}
print(woodroofe_gym.compare("WoodroofeAbalone-v0", agents, runs=10))
