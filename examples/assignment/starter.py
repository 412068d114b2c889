"""An agent to improve. `python starter.py` scores it on practice episodes."""

import woodroofe_gym
from woodroofe_agents import ThresholdPolicy
from woodroofe_gym.agent import PerRun


class Agent(ThresholdPolicy):
    """Pulls arm 1 when X is at least `threshold()`.

    `self.steps` counts the steps so far, out of 250, and `self.pulls` the pulls among them.
    `self.estimate` is the mean of X - reward over those pulls, or 0 before the first. The last
    two are arrays with an entry for each of many runs, so use NumPy's `sqrt`, `log` and `where`.
    """

    def threshold(self) -> PerRun:
        return self.estimate - 1


if __name__ == "__main__":
    found = woodroofe_gym.score(Agent, "WoodroofeExplore-v0")
    print(f"ratio {found.ratio:.2f} [{found.ratio_low:.2f}, {found.ratio_high:.2f}]; 1 is perfect")
