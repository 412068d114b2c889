"""One pretraining: SB3's loop, with checkpoints and the adversary's turns along the way."""

import numpy as np
import torch

from woodroofe_agents.rl.models import GreedyAgent, learn, pretraining_model, rollout_steps
from woodroofe_agents.rl.weights import Weights
from woodroofe_gym.agent import BatchedAgent, Float32s, Floats, Training
from woodroofe_gym.sb3 import make_vec_env

CHECKPOINTS = 8

# The adversary's constants.
POINTS = 21
ROUNDS = 100  # How often in a training the policy is tested.
TEST_RUNS = 100  # For each theta, in each round.
STEP = 0.25
DAMPING = 1.0
UNIFORM_SHARE = 0.03  # So that no theta drops out of training.


def _checkpoint_shares(count: int) -> list[float]:
    """Space the checkpoints evenly over training, after a few early ones for the learning curve."""
    early = [1 / count / 2**halvings for halvings in range(5, 0, -1)] if count > 1 else []
    return early + [i / count for i in range(1, count)]


def pretrain(algorithm: str, training: Training) -> dict[int, bytes]:
    """Train once, and return the checkpoints by the steps that they were trained for."""
    plan = training.plan
    adversary = Adversary(training) if plan.theta_range else None
    model = pretraining_model(algorithm, training, adversary.draw if adversary else None)
    average = RunningAverage(model.policy, plan.settings.get("averaging", 0))
    latest = RunningAverage(model.policy, 0)  # An average would lag behind the adversary's moves.
    rollout = rollout_steps(algorithm, plan.settings)
    round_steps = rollout * max(1, round(plan.steps / rollout / ROUNDS))
    shares = _checkpoint_shares(plan.settings.get("checkpoints", CHECKPOINTS))
    due = [share * plan.steps for share in shares]
    checkpoints: dict[int, bytes] = {}

    def weights_at(steps: int, kept: RunningAverage = average) -> Weights:
        kept.update(steps)
        return Weights(
            algorithm=algorithm,
            settings=plan.settings,
            trained_on=training.trained_on,
            steps=steps,
            seed=training.seed,
            train_seed=training.train_seed,
            arrays=kept.arrays(),
            adversary=adversary.probabilities.tolist() if adversary else None,
        )

    def after_step(steps: int) -> None:
        training.report(steps)
        if steps >= plan.steps:
            return
        if due and due[0] <= steps:
            due[:] = [later for later in due if later > steps]
            checkpoints[steps] = weights_at(steps).to_bytes()
        elif steps % rollout == 0:
            average.update(steps)
        if adversary and steps % round_steps == 0:
            adversary.respond(GreedyAgent(weights_at(steps, latest)))

    learn(model, plan.settings, plan.steps, after_step)
    checkpoints[plan.steps] = weights_at(plan.steps).to_bytes()
    return checkpoints


class RunningAverage:
    """The Polyak average of the weights, over about the last `share` of the training so far.

    It only watches, so training goes on as without it. A `share` of 0 gives the latest weights.
    """

    def __init__(self, policy: torch.nn.Module, share: float) -> None:
        self._latest = policy.state_dict()  # These tensors share the policy's memory.
        self._mean = {name: value.clone() for name, value in self._latest.items()}
        self._share, self._steps = share, 0

    def update(self, steps: int) -> None:
        """Take in the weights as they are after `steps` training steps."""
        new, self._steps = steps - self._steps, steps
        weight = new / max(new, self._share * steps) if new else 0
        for name, mean in self._mean.items():
            mean.lerp_(self._latest[name], weight)

    def arrays(self) -> dict[str, Float32s]:
        return {name: np.array(mean.numpy()) for name, mean in self._mean.items()}


class Adversary:
    """Picks the thetas of training episodes, and favours those on which the policy does worst.

    It plays the Hedge rule on a grid of theta, and uses nothing of the minimax solution.
    """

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
        """Draw the thetas of `count` episodes that start."""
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
        """Measure the mean regret at each theta, in one episode of each test env."""
        while True:
            actions = agent.act(self._observations)
            observations, rewards, ended, infos = self._tests.step(actions)
            agent.update(self._observations, actions, rewards)
            self._observations = np.asarray(observations)
            if ended.all():
                regrets = np.array([info["cumulative_regret"] for info in infos])
                means: Floats = regrets.reshape(POINTS, TEST_RUNS).mean(axis=1)
                return means
