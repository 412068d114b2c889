"""Scored episodes as environments, for agents that drive their own loop."""

from collections.abc import Callable, Generator
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from woodroofe_gym.agent import Learner
from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.loading.trained.loop import Loop
from woodroofe_gym.utils.arrays import Float32s


class LoopError(gymnasium.error.ResetNeeded):
    """A loop did not play its episode once, from the start to the end."""


class EpisodeGuard:
    """Passes on the steps of one episode, or of a batch, and keeps a loop to the rules.

    `episode` yields each observation with the last reward, and takes what `check` makes of an
    action.
    """

    def __init__(
        self,
        episode: Generator[tuple[Float32s, Any], Any, None],
        check: Callable[[Any], Any],
        problem: Problem,
        facts: Facts,
    ) -> None:
        self.facts, self.space = facts, problem.observer().space()
        self.is_strict = True  # If not, a reset changes nothing, wherever it comes.
        self._episode, self._check, self._horizon = episode, check, problem.horizon
        self._first = self._seen = next(episode)[0]
        self._steps = 0
        self._foul: LoopError | None = None  # Kept, since the loop may catch it.

    @property
    def ended(self) -> bool:
        return self._steps == self._horizon

    def reset(self, options: Any = None) -> Float32s:
        if self.is_strict and options and "theta" in options:
            self._refuse("it tried to set theta, which is fixed in a scored episode")
        if self.is_strict and self._steps and not self.ended:
            self._refuse(f"it called reset midway, after {self._steps} of {self._horizon} steps")
        return (self._first if self.ended else self._seen).copy()

    def step(self, action: Any) -> tuple[Float32s, Any]:
        if self.ended:
            self._refuse(f"it played on past the end, which came at step {self._horizon}")
        self._seen, reward = self._episode.send(self._check(action))
        self._steps += 1
        return self._seen.copy(), reward

    def finish(self) -> None:
        if self._foul and self.is_strict:
            raise self._foul
        if not self.ended:
            raise LoopError(f"it stopped early, after {self._steps} of {self._horizon} steps")

    def _refuse(self, text: str) -> None:
        self._foul = LoopError(text)
        raise self._foul


class PublicFacts:
    """What a wrapper may read of a scored environment. The tables list what it did read."""

    _guard: EpisodeGuard

    @property
    def horizon(self) -> int:
        return self._guard.facts.horizon

    @property
    def sigma(self) -> float:
        return self._guard.facts.sigma

    def facts(self) -> Facts:
        return self._guard.facts


class ScoredEnv(PublicFacts, gymnasium.Env[Float32s, Any]):
    def __init__(self, guard: EpisodeGuard) -> None:
        self._guard = guard
        self.observation_space, self.action_space = guard.space, gymnasium.spaces.Discrete(2)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        return self._guard.reset(options), {}

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        seen, reward = self._guard.step(action)
        return seen, reward, self._guard.ended, False, {}


class ScoredVectorEnv(PublicFacts, VectorEnv[Any, Any, Any]):
    def __init__(self, guard: EpisodeGuard) -> None:
        self._guard, self.num_envs = guard, guard.facts.runs or 1
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = guard.space
        self.single_action_space = gymnasium.spaces.Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._resets_next = False

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        self._resets_next = False
        return self._guard.reset(options), {}

    def step(self, actions: Any) -> tuple[Float32s, Any, Any, Any, dict[str, Any]]:
        if self._resets_next:
            seen, rewards = self.reset()[0], np.zeros(self.num_envs)
        else:
            seen, rewards = self._guard.step(actions)
            self._resets_next = self._guard.ended
        ended = np.full(self.num_envs, self._resets_next)
        return seen, rewards, ended, np.zeros(self.num_envs, bool), {}


def play_own_loop(agent: Loop | Learner, guard: EpisodeGuard) -> None:
    if isinstance(agent, Learner):
        guard.is_strict = False  # SB3 resets at each call of `learn`.
        agent.learn_online(ScoredEnv(guard), guard.facts)
    elif agent.vector == "sb3":
        from woodroofe_gym.harness.play.scored_vec_env import ScoredVecEnv

        agent.plays[0](ScoredVecEnv(guard))
    else:
        agent.plays[0](ScoredVectorEnv(guard) if agent.vector else ScoredEnv(guard))
    guard.finish()
