"""Watch the ratio to the floor fall while PPO trains. It needs `pip install tensorboard`.

Then run `tensorboard --logdir results/tensorboard`, and look at validation/ratio.
"""

from stable_baselines3 import PPO

from woodroofe_gym.sb3 import RegretCallback, make_vec_env

ENV = "WoodroofeMeta-v0"

venv = make_vec_env(ENV, n_envs=200, observation="summary", stagger=True)
model = PPO(
    "MlpPolicy",
    venv,
    n_steps=20,
    batch_size=1000,
    n_epochs=2,
    learning_rate=5e-3,
    gamma=0,
    seed=0,
    tensorboard_log="results/tensorboard",
)
callback = RegretCallback(ENV, every=40_000, runs=500, best_model_path="results/best_ppo.zip")
model.learn(160_000, callback)

for steps, score in callback.scores.items():
    print(f"{steps:>7} steps: ratio {score.ratio:.2f}")
