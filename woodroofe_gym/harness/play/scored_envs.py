"""The real environments, as an agent that drives its own loop is given them.

Each is pinned to its scored episodes, and hides theta, the scoring `info`, the draws to come and
a table's outcomes.
"""

import dataclasses
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding

from woodroofe_gym.agent import Learner
from woodroofe_gym.core.dynamics import as_pull, as_pulls
from woodroofe_gym.core.facts import Facts, hide_outcomes, note_keyword, with_discount
from woodroofe_gym.core.problem import MODEL_KEYWORDS, FixedKeywords, Problem
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.loading.trained import Loop
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import Tally
from woodroofe_gym.registration import ENTRY_POINT, VECTOR_ENTRY_POINT
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Float32s
from woodroofe_gym.vector_env import WoodroofeVectorEnv

_IN_THIS_PROCESS = (
    "step the environment that you are given, in this process: use DummyVecEnv or SyncVectorEnv, "
    "or vector=... for many episodes. To plan ahead, make another with gym.make"
)


class LoopError(gymnasium.error.ResetNeeded):
    """A loop did not play its episodes once, from the start to the end."""

    def __str__(self) -> str:
        return f"{super().__str__()}. {checks.LOG_INSTEAD}"


class Scored(FixedKeywords):
    """What the single and the vector env share: all that they hide, and the rules of a loop."""

    is_strict = True  # If not, a reset changes nothing, wherever it comes.

    def _begin(self, block: Block, facts: Facts, first: Float32s) -> None:
        self._is_mixed = (problem := block.mixture or block.problem).is_mixed
        observed = dataclasses.replace(problem, observation=self._problem.observation)
        self.spec: EnvSpec | None = _public_spec(block.env, observed)
        self.steps_played = 0
        hide_outcomes(facts)
        self._facts, self._first, self._seen = facts, first, first
        self._violation: LoopError | None = None  # Kept, since the loop may catch it.

    @cached_property
    def np_random(self) -> np.random.Generator:
        """A generator for wrappers, whose draws neither show the episode's nor move them."""
        return np.random.default_rng(self.np_random_seed)

    @cached_property
    def np_random_seed(self) -> int:
        return seeding.np_random()[1]

    @property
    def theta(self) -> Any:
        raise AttributeError("theta is hidden in a scored episode")

    @theta.setter
    def theta(self, value: Any) -> None:
        self._refuse("it tried to set theta, which is fixed in a scored episode")

    @property
    def has_ended(self) -> bool:
        return self.steps_played == self._problem.horizon

    def facts(self, discount: float | None = None) -> Facts:
        """Return the facts, by default with the discount that the episodes are scored with."""
        return self._facts if discount is None else with_discount(self._facts, discount)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Float32s, dict[str, Any]]:
        if self.is_strict and options and "theta" in options:
            self.theta = options["theta"]
        if self.is_strict and self.steps_played and not self.has_ended:
            self._refuse(f"it called reset midway, {self._progress()}")
        return (self._first if self.has_ended else self._seen).copy(), {}

    def render(self) -> None:
        """Draw nothing, since a frame shows theta."""

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        raise LoopError(
            "a scored environment cannot be copied or sent to another process, since a copy would "
            f"show withheld rewards: {_IN_THIS_PROCESS}"
        )

    def _keyword(self, name: str) -> Any:
        if name in self._problem.hidden_data:
            raise AttributeError(f"a table's {name} are hidden in a scored episode")
        note_keyword(self._facts, name)
        return super()._keyword(name)

    def _check_running(self) -> None:
        if self.has_ended:
            self._refuse(f"it played on past the end, which came at step {self.steps_played}")

    def _stepped(self, seen: Float32s) -> Float32s:
        self._seen = seen
        self.steps_played += 1
        return seen.copy()

    def _check_finished(self) -> None:
        if self._violation and self.is_strict:
            raise self._violation
        if not self.has_ended:
            advice = "" if self.steps_played else f": {_IN_THIS_PROCESS}"
            raise LoopError(f"it stopped early, {self._progress()}{advice}")

    def _progress(self) -> str:
        return f"after {self.steps_played} of {self._problem.horizon} steps"

    def _refuse(self, text: str) -> NoReturn:
        self._violation = LoopError(text)
        raise self._violation


class ScoredEnv(Scored, WoodroofeEnv):  # type: ignore[override]
    """One episode. `record` is told each pull."""

    def __init__(
        self,
        block: Block,
        observation: str,
        seed: int,
        facts: Facts,
        record: Callable[[bool], None],
    ) -> None:
        WoodroofeEnv.__init__(self, **vars(block.observing(observation)))
        self._begin(block, facts, WoodroofeEnv.reset(self, seed=seed)[0])
        self._record = record

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        self._check_running()
        seen, reward, ended, _, _ = super().step(pull := as_pull(action))
        self._record(pull)
        return self._stepped(seen), reward, ended, False, {}


class ScoredVectorEnv(Scored, WoodroofeVectorEnv):  # type: ignore[override]
    """A block's episodes. Each step goes to `tally` at once, so memory stays flat."""

    def __init__(self, block: Block, observation: str, facts: Facts, tally: Tally) -> None:
        WoodroofeVectorEnv.__init__(self, len(block.runs), **vars(block.observing(observation)))
        self._begin(block, facts, WoodroofeVectorEnv.reset(self, seed=block.seeds)[0])
        self._tally, self._resets_next = tally, False

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Float32s, dict[str, Any]]:
        self._resets_next = False
        return super().reset(options=options)

    def _keyword(self, name: str) -> Any:
        value = super()._keyword(name)
        # The runs of a block share a model, which a mixed problem shows once for each.
        return np.full(self.num_envs, value) if self._is_mixed and name in MODEL_KEYWORDS else value

    def step(self, actions: Any) -> tuple[Float32s, Any, Any, Any, dict[str, Any]]:
        if self._resets_next:
            seen, rewards = self.reset()[0], np.zeros(self.num_envs)
        else:
            self._check_running()
            covariates, pulls = self._batch.covariates(), as_pulls(actions, self.num_envs)
            rewards, regrets, inferior = self._batch.step(pulls)
            self._tally.add_step(covariates, pulls, rewards, regrets, inferior)
            seen, self._resets_next = self._stepped(self._batch.observe()), self.has_ended
        ended = np.full(self.num_envs, self._resets_next)
        return seen, rewards, ended, np.zeros(self.num_envs, bool), {}


def play_own_loop(agent: Loop | Learner, env: ScoredEnv | ScoredVectorEnv) -> None:
    """Hand the env to the agent, and check that it was played by the rules."""
    try:
        if isinstance(agent, Learner):
            assert isinstance(env, ScoredEnv)
            env.is_strict = False  # SB3 resets at each call of `learn`.
            agent.learn_online(env, env.facts())
        elif agent.vector == "sb3":
            checks.require_rl('a Loop with vector="sb3"')
            from woodroofe_gym.harness.play.scored_vec_env import ScoredVecEnv

            agent.plays[0](ScoredVecEnv(env))
        else:
            agent.plays[0](env)
    except (AssertionError, ValueError) as error:
        # A recorder's own advice, to pass a render mode, cannot be followed here.
        if not re.search("render.mode", str(error), re.I):
            raise
        raise LoopError(
            "a scored episode cannot be recorded as a video or shown, since frames show theta: "
            f"leave that wrapper out, and replay the episode_seed on gym.make ({error})"
        ) from error
    env._check_finished()


def _public_spec(env_id: str, problem: Problem) -> EnvSpec:
    keywords = problem.public_keywords()
    return EnvSpec(env_id, ENTRY_POINT, kwargs=keywords, vector_entry_point=VECTOR_ENTRY_POINT)
