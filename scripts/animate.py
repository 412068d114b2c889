"""Makes the README's animation: nearly-myopic on one episode."""

from pathlib import Path
from typing import Any

import gymnasium as gym
from PIL import Image

from woodroofe_agents import NearlyMyopic

TARGET = Path(__file__).parent.parent / "docs" / "episode.gif"


def main() -> None:
    env: Any = gym.make("woodroofe_gym:WoodroofeMeta-v0", horizon=60, render_mode="rgb_array")
    agent = NearlyMyopic()
    observation, _ = env.reset(seed=0)
    frames, terminated = [env.render()], False
    while not terminated:
        action = agent.act(observation)
        upcoming, reward, terminated, _, _ = env.step(action)
        agent.update(observation, action, reward)
        observation = upcoming
        frames.append(env.render())
    # One palette for all frames, so that the file stores only what changes.
    palette = Image.fromarray(frames[-1]).quantize(32, Image.Quantize.FASTOCTREE)
    first, *rest = (
        Image.fromarray(f).quantize(palette=palette, dither=Image.Dither.NONE) for f in frames
    )
    durations = [200] * len(rest) + [3000]
    first.save(TARGET, save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    main()
