"""Enters the models that rl-baselines3-zoo trained. Loading can run code: load only your own."""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from woodroofe_gym import Frozen

ID = "WoodroofeMetaSummary-v0"
PLAIN = f"build/trainers/plain/ppo/{ID}_1/{ID}"
NORMALISED = f"build/trainers/normalised/ppo/{ID}_1/{ID}"

plain = Frozen(PPO.load(f"{PLAIN}.zip"), observation="summary")
normalised = Frozen(
    PPO.load(f"{NORMALISED}.zip"),
    observation="summary",
    wrap=lambda venv: VecNormalize.load(f"{NORMALISED}/vecnormalize.pkl", venv),
)
