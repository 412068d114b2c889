"""Plays agents that take one run at a time, in the very environment that users get."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

from woodroofe_gym.agent import Clairvoyant, Learner
from woodroofe_gym.core.actions import as_pull
from woodroofe_gym.core.facts import facts_read
from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.isolation.randomness import seed_everything
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.play.batched import start_agent
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.grading import Grader, graded_steps, has_floor
from woodroofe_gym.harness.play.scores import RunningScores
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Float32s


class ScoredRun(gymnasium.Env[Float32s, Any]):
    """One fixed episode, with `info` kept from the agent. No reset can start another."""

    def __init__(
        self, env: WoodroofeEnv, episode_seed: int, running: RunningScores, recorded_steps: int
    ) -> None:
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self._env, self._running, self._recorded_steps = env, running, recorded_steps
        self._observation, _ = env.reset(seed=episode_seed)
        self.moves: list[tuple[float, bool, float]] = []  # Covariate, pull, reward.

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        return self._observation.copy(), {}

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        pull, seen = as_pull(action), self._observation
        self._observation, reward, ended, _, info = self._env.step(pull)
        if self._running.steps < self._recorded_steps:
            self.moves.append((seen.item(0), pull, reward))
        self._running.add(pull, reward, info["regret"], info["inferior"])
        # A copy, since the agent may change what it is given.
        return self._observation.copy(), reward, ended, False, {}


def play_singly(
    block: Block, build: Callable[[], Any], observation: str, generators: Sequence[Any] = ()
) -> Scores | Failure:
    """`generators` outlive a run, and so are seeded anew for each, as the global ones are."""
    problem = block.observing(observation)
    env = WoodroofeEnv(**vars(problem))
    recorded_steps = graded_steps(block) if has_floor(block) else 0
    runs, moves, agent = [], [], None
    for run, episode_seed in zip(block.runs, block.seeds, strict=True):
        running = RunningScores(problem.horizon, block.discount, block.horizons)
        episode = ScoredRun(env, episode_seed, running, recorded_steps)
        facts, first_theta = env.facts(block.discount), env.theta
        seed_everything(library_seed(episode_seed), generators)
        steps_done = 0
        try:
            agent = build()
            if isinstance(agent, Learner):
                try:
                    agent.learn_online(episode, facts)
                finally:
                    steps_done = running.steps
                if steps_done < problem.horizon:
                    raise RuntimeError("the learner stopped before the episode ended")
            else:
                start_agent(agent, facts, env.theta)
                seen, _ = episode.reset()
                for steps_done in range(problem.horizon):
                    if problem.drift and steps_done and isinstance(agent, Clairvoyant):
                        agent.reveal(env.theta)
                    action = agent.act(seen)
                    upcoming, reward, _, _, _ = episode.step(action)
                    agent.update(seen, action, reward)
                    seen = upcoming
        except AGENT_ERRORS as error:
            return Failure.in_play(error, range(run, run + 1), steps_done, agent)
        runs.append(running.scores(first_theta, facts_read(facts)))
        moves.append(np.array(episode.moves))
    scores = Scores.join(runs)
    if not recorded_steps or isinstance(agent, Clairvoyant):
        return scores
    grader = Grader(block)  # It takes all the runs at once, which is far faster.
    for covariates, pulls, rewards in np.transpose(moves, (1, 2, 0)):
        grader.add(covariates, pulls == 1, rewards)
    return grader.with_grades(scores)
