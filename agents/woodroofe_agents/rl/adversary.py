"""Picks the thetas of training episodes, and favours those on which the policy does worst.

It plays the Hedge rule on a grid of theta. It needs the regret at each theta, and nothing of the
minimax solution.
"""

import numpy as np

from woodroofe_gym.agent import BatchedAgent, Floats, Training
from woodroofe_gym.sb3 import make_vec_env

POINTS = 21
ROUNDS = 100  # How often in a training the policy is tested.
TEST_RUNS = 100  # For each theta, in each round.
STEP = 0.25
DAMPING = 1.0
UNIFORM_SHARE = 0.03  # So that no theta drops out of training.


class Adversary:
    """A law on evenly spaced values of theta, which `respond` moves towards the worst ones."""

    def __init__(self, training: Training) -> None:
        settings = training.plan.settings
        self._thetas = np.linspace(settings["low"], settings["high"], POINTS)
        self._log_weights = np.zeros(POINTS)
        self.probabilities: Floats = np.full(POINTS, 1 / POINTS)
        self._rng = np.random.default_rng(training.model_seed)
        # The tests have training seeds of their own, and every theta meets the same ones.
        seeds = training.episode_seeds(settings.get("n_envs", 1) + TEST_RUNS)[-TEST_RUNS:]
        self._tests = make_vec_env(
            training.env_id,
            POINTS * TEST_RUNS,
            seeds=list(seeds) * POINTS,
            thetas=lambda _: np.repeat(self._thetas, TEST_RUNS),
            env_kwargs=training.keywords,
        )
        self._observations = np.asarray(self._tests.reset())

    def draw(self, count: int) -> Floats:
        """The thetas of `count` episodes that start."""
        return self._rng.choice(self._thetas, count, p=self.probabilities)

    def respond(self, agent: BatchedAgent) -> None:
        """Test the agent, and move weight to the thetas where its regret is above its mean."""
        regrets = self._regrets(agent)
        mean = self.probabilities @ regrets
        if mean == 0:
            return
        excess = np.minimum(regrets / mean - 1, 1)  # An untrained policy would empty the grid.
        self._log_weights += STEP * excess
        # The policy lags behind. Counting the latest round extra keeps the two from circling.
        logits = self._log_weights + DAMPING * excess
        weights = np.exp(logits - logits.max())
        self.probabilities = (1 - UNIFORM_SHARE) * weights / weights.sum() + UNIFORM_SHARE / POINTS

    def _regrets(self, agent: BatchedAgent) -> Floats:
        """The mean regret at each theta, in one episode of each test env."""
        while True:
            actions = agent.act(self._observations)
            observations, rewards, ended, infos = self._tests.step(actions)
            agent.update(self._observations, actions, rewards)
            self._observations = np.asarray(observations)
            if ended.all():
                regrets = np.array([info["cumulative_regret"] for info in infos])
                means: Floats = regrets.reshape(POINTS, TEST_RUNS).mean(axis=1)
                return means
