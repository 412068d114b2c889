"""A policy of the paper in an ordinary Gymnasium loop."""

import gymnasium as gym

from woodroofe_agents import NearlyMyopic

env = gym.make("woodroofe_gym:Woodroofe-v0", horizon=500)
for seed in range(3):
    agent = NearlyMyopic()  # One agent plays one episode.
    observation, info = env.reset(seed=seed)
    terminated = False
    while not terminated:
        action = agent.act(observation)
        upcoming, reward, terminated, _, info = env.step(action)
        agent.update(observation, action, reward)
        observation = upcoming
    print(f"seed {seed}: regret {info['cumulative_regret']:.2f}, estimate {agent.estimate:+.3f}")
