"""Plays batched agents on a block of episodes, which is drawn once for all of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from woodroofe_gym.agent import Clairvoyant
from woodroofe_gym.core.dynamics import PotentialOutcomes, apply_action, as_pulls
from woodroofe_gym.core.facts import facts_read
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure, check_that_it_ran
from woodroofe_gym.harness.loading.trained import Loop
from woodroofe_gym.harness.play.block import Block, Draws, chunks_of
from woodroofe_gym.harness.play.scored_envs import ScoredVectorEnv, play_own_loop
from woodroofe_gym.harness.play.scores import Tally, Watch, join_models
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Floats


class BatchRollout:
    """One batched agent's side of a block: what it has seen, and how it has scored."""

    def __init__(
        self, block: Block, build: Callable[[], Any], observation: str, watch: Watch | None = None
    ) -> None:
        self._block, self._build, self._observation = block, build, observation
        self._facts = block.facts(observation)
        self.observer = block.observing(observation).observer((len(block.runs),))
        self.tally = Tally(block, watch=watch)
        self.failure: Failure | None = None
        self.agent: Any = None

    @property
    def is_playing(self) -> bool:
        return self.failure is None and self.tally.steps < self._block.problem.horizon

    def start(self, thetas: Floats) -> None:
        """Build and start the agent. A `Loop` plays all its steps here."""
        self._thetas = thetas.copy()
        try:
            self.agent = self._build()
            if isinstance(self.agent, Loop):
                envs = ScoredVectorEnv(self._block, self._observation, self._facts, self.tally)
                play_own_loop(self.agent, envs)
            elif hasattr(self.agent, "start"):
                check_that_it_ran("start", self.agent.start(self._facts))
            if isinstance(self.agent, Clairvoyant):
                self.agent.reveal(thetas.copy())
                self.tally.grades = None
        except AGENT_ERRORS as error:
            self._fail(error, self.tally.steps)

    def step(self, draws: Draws, outcomes: PotentialOutcomes) -> None:
        steps = self.tally.steps
        observation = self.observer.observe(draws.covariates, steps)
        try:
            if self._block.problem.drift and steps and isinstance(self.agent, Clairvoyant):
                self.agent.reveal(draws.thetas.copy())
            action = self.agent.act(observation)
            pulls = as_pulls(action, len(observation))
            # Scored first, so that nothing the agent does to these arrays can count.
            rewards, regrets, inferior = apply_action(outcomes, pulls)
            self.tally.add_step(draws.covariates, pulls, rewards, regrets, inferior)
            self.observer.record(draws.covariates, pulls, rewards)
            check_that_it_ran("update", self.agent.update(observation, action, rewards))
        except AGENT_ERRORS as error:
            self._fail(error, steps)

    def outcome(self) -> Scores | Failure:
        return self.failure or self.tally.scores(self._thetas, facts_read(self._facts))

    def _fail(self, error: BaseException, steps: int) -> None:
        self.failure = Failure.in_play(error, self._block.runs, steps, self.agent)


def play_steps(block: Block, rollouts: Sequence[BatchRollout]) -> Iterator[int]:
    """Play the block, and pause after each step with the number of steps done."""
    model = block.problem.model
    each_step = (draws for chunk in chunks_of(block) for draws in map(Draws, *chunk))
    for steps, draws in enumerate(each_step):
        if steps == 0:
            for rollout in rollouts:
                rollout.start(draws.thetas)
        playing = [rollout for rollout in rollouts if rollout.is_playing]
        if not playing:
            return
        outcomes = draws.outcomes(model)
        for rollout in playing:
            rollout.step(draws, outcomes)
        yield steps + 1


def play_batch(
    block: Block, agents: Sequence[tuple[Callable[[], Any], str]], watch: Watch | None = None
) -> list[Scores | Failure]:
    """Play some agents, each given as a function that builds it and its observation kind."""
    if block.problem.is_mixed:
        parts = block.by_model()
        by_agent = zip(*(play_batch(part, agents, watch) for part in parts), strict=True)
        return [join_models(parts, outcomes) for outcomes in by_agent]
    rollouts = [BatchRollout(block, build, observation, watch) for build, observation in agents]
    for _ in play_steps(block, rollouts):
        pass
    return [rollout.outcome() for rollout in rollouts]
