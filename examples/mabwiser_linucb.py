"""MABWiser's LinUCB, entered through the agent interface. It needs `pip install mabwiser`."""

import numpy as np
from mabwiser.mab import MAB, LearningPolicy
from numpy.typing import NDArray

import woodroofe_gym


class LinUCB:
    """A general linear bandit: it must also learn the slope, and that arm 0 pays nothing."""

    def __init__(self) -> None:
        self.bandit = MAB([0, 1], LearningPolicy.LinUCB(alpha=1.0))
        self.fitted = False

    def act(self, observation: NDArray[np.float32]) -> int:
        return int(self.bandit.predict([[1.0, float(observation[0])]])) if self.fitted else 1

    def update(self, observation: NDArray[np.float32], action: int, reward: float) -> None:
        self.bandit.partial_fit([action], [reward], [[1.0, float(observation[0])]])
        self.fitted = True


if __name__ == "__main__":
    print(woodroofe_gym.compare("WoodroofeMeta-v0", [LinUCB, "adaptive"], runs=20))
