"""Your own agent against the paper's. From the command line:

woodroofe compare --agent examples/own_agent.py:ExploreFirst --agent nearly-myopic
"""

import numpy as np
from numpy.typing import NDArray

import woodroofe_gym


class ExploreFirst:
    """Pulls arm 1 a fixed number of times, and from then on trusts its estimate."""

    def __init__(self, warm_up: int = 10) -> None:
        self.warm_up = warm_up
        self.pulls = 0
        self.total = 0.0

    def act(self, observation: NDArray[np.float32]) -> int:
        return int(self.pulls < self.warm_up or observation[0] >= self.total / self.pulls)

    def update(self, observation: NDArray[np.float32], action: int, reward: float) -> None:
        if action == 1:
            self.pulls += 1
            self.total += float(observation[0]) - reward  # theta, plus noise.


if __name__ == "__main__":
    print(woodroofe_gym.compare("WoodroofeMeta-v0", [ExploreFirst, "nearly-myopic"], runs=500))
