WoodroofeMetaSummary-v0:
  policy: MlpPolicy
  n_timesteps: 100000
  n_envs: 16
  n_steps: 125
  batch_size: 500
  n_epochs: 4
  gamma: 0.5
  learning_rate: 0.003
  normalize: false
