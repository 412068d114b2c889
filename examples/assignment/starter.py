"""An agent to improve. `python starter.py` scores it on practice episodes.

A ratio of 1 is perfect. Under-pulling is what the agent loses by waiting when a pull was better,
and over-pulling is the opposite. Before you hand it in, see what the marking will do with it:

    woodroofe check starter.py --env WoodroofeDrift-v0 --time-limit 60
"""

import woodroofe_gym
from woodroofe_agents import ThresholdPolicy
from woodroofe_gym.agent import Float32s, PerRun


class Agent(ThresholdPolicy):
    """Pulls arm 1 when X is at least `threshold()`. Change either method, or add `__init__`.

    It plays many episodes at once, so every value but `self.steps` is an array with an entry for
    each. Use NumPy's `sqrt`, `maximum` and `where`, not `math` or `if`.
    """

    def threshold(self) -> PerRun:
        return self.estimate  # self.total / self.pulls, or 0 before the first pull.

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Learn from one of the 250 steps.

        `action` is an array of booleans: True after a pull, and False after a wait. In a sum or a
        product with a number, they count as 1 and 0. `observation[..., 0]` is each episode's X.
        """
        measured = observation[..., 0] - reward  # After a pull, this is theta plus noise.
        self.steps = self.steps + 1
        self.pulls = self.pulls + action
        self.total = self.total + action * measured


if __name__ == "__main__":
    # This call names the agent to mark. The marking runs all that is above it, and nothing below.
    # To hand in another agent, edit this call. Do not add one, since only the first call counts.
    # For trials, use woodroofe_gym.score, which takes the same arguments.
    woodroofe_gym.hand_in(Agent, "WoodroofeDrift-v0")
