"""Plays agents that take one run at a time, in the very environment that users get."""

from collections.abc import Callable
from typing import Any

import gymnasium

from woodroofe_gym.agent import Learner
from woodroofe_gym.core.actions import as_pull
from woodroofe_gym.core.facts import facts_read
from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.play.batched import Block, start_agent
from woodroofe_gym.harness.play.randomness import seed_globals
from woodroofe_gym.harness.play.scores import RunningScores
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Float32s


class ScoredRun(gymnasium.Env[Float32s, Any]):
    """One fixed episode, with `info` kept for the scorecard. No reset can start another."""

    def __init__(self, env: WoodroofeEnv, episode_seed: int, card: RunningScores) -> None:
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self._env, self._card = env, card
        self._observation, _ = env.reset(seed=episode_seed)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        return self._observation.copy(), {}

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        pull = as_pull(action)
        self._observation, reward, ended, _, info = self._env.step(pull)
        self._card.add(pull, reward, info["regret"], info["inferior"])
        return self._observation, reward, ended, False, {}


def play_singly(block: Block, build: Callable[[], Any], observation: str) -> Scores | Failure:
    problem = block.observing(observation)
    env = WoodroofeEnv(**vars(problem))
    runs = []
    for run, episode_seed in zip(block.runs, block.seeds, strict=True):
        card = RunningScores(problem.horizon, block.discount)
        episode = ScoredRun(env, episode_seed, card)
        facts = env.facts(block.discount)
        seed_globals(library_seed(episode_seed))
        steps_done = 0
        try:
            agent = build()
            if isinstance(agent, Learner):
                try:
                    agent.learn_online(episode, facts)
                finally:
                    steps_done = card.steps
                if steps_done < problem.horizon:
                    raise RuntimeError("the learner stopped before the episode ended")
            else:
                start_agent(agent, facts, env.theta)
                seen, _ = episode.reset()
                for steps_done in range(problem.horizon):  # noqa: B007
                    action = agent.act(seen)
                    upcoming, reward, _, _, _ = episode.step(action)
                    agent.update(seen, action, reward)
                    seen = upcoming
        except AGENT_ERRORS as error:
            return Failure.in_play(error, range(run, run + 1), steps_done)
        runs.append(card.scores(env.theta, facts_read(facts)))
    return Scores.join(runs)
