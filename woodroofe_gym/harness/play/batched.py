"""Plays batched agents on a block of episodes, which is drawn once for all of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from woodroofe_gym.agent import Clairvoyant
from woodroofe_gym.core.actions import as_pulls
from woodroofe_gym.core.dynamics import (
    PotentialOutcomes,
    apply_action,
    potential_outcomes,
    response,
)
from woodroofe_gym.core.facts import Facts, facts_read
from woodroofe_gym.core.streams import (
    CHUNK,
    draw_chunk,
    draw_deviates,
    draw_drifts,
    drift_generators,
    empty_chunk,
    first_thetas,
)
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.grading import Grader, has_floor
from woodroofe_gym.harness.play.scores import RunningScores
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Float32s, Floats


def start_agent(agent: Any, facts: Facts, theta: Any) -> None:
    if hasattr(agent, "start"):
        agent.start(facts)
    if isinstance(agent, Clairvoyant):
        agent.reveal(theta)


class BatchRollout:
    """One batched agent's side of a block: what it has seen, and how it has scored."""

    def __init__(self, block: Block, build: Callable[[], Any], observation: str) -> None:
        self._block, self._build = block, build
        self.observer = block.observing(observation).observer((len(block.runs),))
        self.running = RunningScores(block.problem.horizon, block.discount, block.horizons)
        self.grader = Grader(block) if has_floor(block) else None
        self.failure: Failure | None = None

    def start(self, thetas: Floats) -> None:
        self._thetas = thetas
        self._facts = Facts(self._block.problem, self._block.seeds, self._block.discount)
        try:
            self.agent = self._build()
            start_agent(self.agent, self._facts, thetas.copy())
            if isinstance(self.agent, Clairvoyant):
                self.grader = None
        except AGENT_ERRORS as error:
            self.failure = Failure.in_play(error, self._block.runs, 0)

    def step(self, covariates: Float32s, thetas: Floats, outcomes: PotentialOutcomes) -> None:
        if self.failure:
            return
        steps = self.running.steps
        observation = self.observer.observe(covariates, steps)
        try:
            if self._block.problem.drift and steps and isinstance(self.agent, Clairvoyant):
                self.agent.reveal(thetas.copy())
            action = self.agent.act(observation)
            pulls = as_pulls(action, len(covariates))
            rewards, regrets, inferior = apply_action(outcomes, pulls)
            # Scored first, so that nothing the agent does to these arrays can count.
            self.running.add(pulls, rewards, regrets, inferior)
            self.observer.record(covariates, pulls, rewards)
            if self.grader:
                self.grader.add(covariates, pulls, rewards)
            self.agent.update(observation, action, rewards)
        except AGENT_ERRORS as error:
            self.failure = Failure.in_play(error, self._block.runs, steps, self.agent)

    def outcome(self) -> Scores | Failure:
        if self.failure:
            return self.failure
        scores = self.running.scores(self._thetas, facts_read(self._facts))
        return self.grader.with_grades(scores) if self.grader else scores


def play_steps(block: Block, rollouts: Sequence[BatchRollout]) -> Iterator[int]:
    """Play the block, and pause after each step with the number of steps done."""
    problem = block.problem
    generators = [np.random.default_rng(seed) for seed in block.seeds]
    deviates = draw_deviates(generators)
    thetas = first_thetas(problem, deviates)
    drifting = drift_generators(deviates) if problem.drift else []
    covariates, noise = empty_chunk(len(generators))
    for rollout in rollouts:
        rollout.start(thetas)
    for steps in range(problem.horizon):
        place = steps % CHUNK
        if place == 0:
            if all(rollout.failure for rollout in rollouts):
                return
            draw_chunk(problem, generators, (covariates, noise))
            if drifting:
                drifts = draw_drifts(problem, drifting)
        responses = response(covariates[place], problem.fold)
        outcomes = potential_outcomes(responses, thetas, noise[place])
        for rollout in rollouts:
            rollout.step(covariates[place], thetas, outcomes)
        if drifting:
            thetas = thetas + drifts[place]  # Not in place: the rollouts keep the first ones.
        yield steps + 1


def play_batch(
    block: Block, agents: Sequence[tuple[Callable[[], Any], str]]
) -> list[Scores | Failure]:
    """Each agent is given as a function that builds it, and its observation kind."""
    rollouts = [BatchRollout(block, build, observation) for build, observation in agents]
    for _ in play_steps(block, rollouts):
        pass
    return [rollout.outcome() for rollout in rollouts]
