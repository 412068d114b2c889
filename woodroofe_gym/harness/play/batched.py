"""Plays batched agents on a block of episodes, which is drawn once for all of them."""

from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import Any

from woodroofe_gym.agent import Clairvoyant
from woodroofe_gym.core.actions import as_pulls
from woodroofe_gym.core.dynamics import PotentialOutcomes, apply_action
from woodroofe_gym.core.facts import Facts, facts_read
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.loading.trained.loop import Loop
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.episodes import Draws, steps_of
from woodroofe_gym.harness.play.grading import Grader, has_floor
from woodroofe_gym.harness.play.scored_envs import EpisodeGuard, play_own_loop
from woodroofe_gym.harness.play.scores import RunningScores
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Bools, Float32s, Floats


def start_agent(agent: Any, facts: Facts, theta: Any) -> None:
    if hasattr(agent, "start"):
        agent.start(facts)
    if isinstance(agent, Clairvoyant):
        agent.reveal(theta)


class BatchRollout:
    """One batched agent's side of a block: what it has seen, and how it has scored."""

    def __init__(self, block: Block, build: Callable[[], Any], observation: str) -> None:
        self._block, self._build, self._observed = block, build, block.observing(observation)
        self.observer = self._observed.observer((len(block.runs),))
        self.running = RunningScores(block.problem.horizon, block.discount, block.horizons)
        self.grader = Grader(block) if has_floor(block) else None
        self.failure: Failure | None = None
        self.agent: Any = None

    @property
    def is_playing(self) -> bool:
        return self.failure is None and self.running.steps < self._block.problem.horizon

    def start(self, thetas: Floats) -> None:
        """A `Loop` plays all its steps here."""
        self._thetas = thetas.copy()
        self._facts = Facts(self._block.problem, self._block.seeds, self._block.discount)
        try:
            self.agent = self._build()
            if isinstance(self.agent, Loop):
                check = partial(as_pulls, runs=len(thetas))
                play_own_loop(
                    self.agent, EpisodeGuard(self._episodes(), check, self._observed, self._facts)
                )
            start_agent(self.agent, self._facts, thetas.copy())
            if isinstance(self.agent, Clairvoyant):
                self.grader = None
        except AGENT_ERRORS as error:
            self._fail(error, self.running.steps)

    def step(self, draws: Draws, outcomes: PotentialOutcomes) -> None:
        steps = self.running.steps
        observation = self.observer.observe(draws.covariates, steps)
        try:
            if self._block.problem.drift and steps and isinstance(self.agent, Clairvoyant):
                self.agent.reveal(draws.thetas.copy())
            action = self.agent.act(observation)
            pulls = as_pulls(action, len(observation))
            # Scored first, so that nothing the agent does to these arrays can count.
            rewards = self._score(draws.covariates, outcomes, pulls)
            self.agent.update(observation, action, rewards)
        except AGENT_ERRORS as error:
            self._fail(error, steps)

    def outcome(self) -> Scores | Failure:
        if self.failure:
            return self.failure
        scores = self.running.scores(self._thetas, facts_read(self._facts))
        return self.grader.with_grades(scores) if self.grader else scores

    def _episodes(self) -> Generator[tuple[Float32s, Any], Bools, None]:
        rewards = None
        for steps, draws in enumerate(steps_of(self._block)):
            pulls = yield self.observer.observe(draws.covariates, steps), rewards
            rewards = self._score(draws.covariates, draws.outcomes(self._observed.fold), pulls)

    def _score(self, covariates: Float32s, outcomes: PotentialOutcomes, pulls: Bools) -> Any:
        rewards, regrets, inferior = apply_action(outcomes, pulls)
        self.running.add(pulls[None], rewards[None], regrets[None], inferior[None])
        self.observer.record(covariates, pulls, rewards)
        if self.grader:
            self.grader.add(covariates, pulls, rewards)
        return rewards

    def _fail(self, error: BaseException, steps: int) -> None:
        self.failure = Failure.in_play(error, self._block.runs, steps, self.agent)


def play_steps(block: Block, rollouts: Sequence[BatchRollout]) -> Iterator[int]:
    """Play the block, and pause after each step with the number of steps done."""
    for steps, draws in enumerate(steps_of(block)):
        if steps == 0:
            for rollout in rollouts:
                rollout.start(draws.thetas)
        playing = [rollout for rollout in rollouts if rollout.is_playing]
        if not playing:
            return
        outcomes = draws.outcomes(block.problem.fold)
        for rollout in playing:
            rollout.step(draws, outcomes)
        yield steps + 1


def play_batch(
    block: Block, agents: Sequence[tuple[Callable[[], Any], str]]
) -> list[Scores | Failure]:
    """Each agent is given as a function that builds it, and its observation kind."""
    rollouts = [BatchRollout(block, build, observation) for build, observation in agents]
    for _ in play_steps(block, rollouts):
        pass
    return [rollout.outcome() for rollout in rollouts]
