"""Plays agents that take one run at a time. Their pulls are scored afterwards, all at once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from woodroofe_gym.agent import Clairvoyant, Learner
from woodroofe_gym.core.dynamics import apply_action
from woodroofe_gym.core.facts import Facts, facts_read
from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.isolation.randomness import seed_everything
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure, check_that_it_ran
from woodroofe_gym.harness.loading.trained import Loop
from woodroofe_gym.harness.play.block import Block, chunks_of
from woodroofe_gym.harness.play.scored_envs import ScoredEnv, play_own_loop
from woodroofe_gym.harness.play.scores import Tally, Watch, join_models
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Bools


def play_singly(
    block: Block,
    build: Callable[[], Any],
    observation: str,
    generators: Sequence[Any] = (),
    watch: Watch | None = None,
) -> Scores | Failure:
    """Play a new agent in each run. `generators` outlive a run, so each run seeds them anew.

    `watch` hears of each step of the first run.
    """
    problem = block.observing(observation)
    env = WoodroofeEnv(**vars(problem))
    pulls, read, agent = bytearray(), set[str](), None

    def record_and_tell(pull: bool) -> None:
        pulls.append(pull)
        if watch:
            watch(len(pulls))

    for index, (run, seed) in enumerate(zip(block.runs, block.seeds, strict=True)):
        facts, agent = Facts(problem, seed, block.discount), None
        record = record_and_tell if index == 0 else pulls.append
        seed_everything(library_seed(seed), generators)
        try:
            agent = build()
            if isinstance(agent, Loop | Learner):
                play_own_loop(agent, ScoredEnv(block, observation, seed, facts, record))
            else:
                _play_episode(agent, env, seed, facts, record)
        except AGENT_ERRORS as error:
            return Failure.in_play(error, [run], len(pulls) - index * problem.horizon, agent)
        read |= facts_read(facts)
    by_run = np.frombuffer(pulls, bool).reshape(len(block.runs), -1)
    parts, graded = block.by_model(), not isinstance(agent, Clairvoyant)
    by_part = (by_run[np.searchsorted(block.runs, part.runs)].T for part in parts)
    scores = [_score_pulls(*each, read, graded) for each in zip(parts, by_part, strict=True)]
    return join_models(parts, scores)


def _play_episode(
    agent: Any, env: WoodroofeEnv, seed: int, facts: Facts, record: Callable[[bool], None]
) -> None:
    """Play the usual Gymnasium loop, and tell `record` each pull."""
    observation, _ = env.reset(seed=seed)
    if hasattr(agent, "start"):
        check_that_it_ran("start", agent.start(facts))
    if is_shown_theta := isinstance(agent, Clairvoyant):
        agent.reveal(env.theta)
    follows_theta, ended = is_shown_theta and env.drift, False
    while not ended:
        action = agent.act(observation)
        upcoming, reward, ended, _, _ = env.step(action)
        returned = agent.update(observation, action, reward)
        if returned is not None:
            check_that_it_ran("update", returned)
        record(env._pull)
        observation = upcoming
        if follows_theta and not ended:
            agent.reveal(env.theta)


def _score_pulls(block: Block, pulls: Bools, facts: set[str], graded: bool) -> Scores:
    """Score pulls of shape (steps, runs), on the block's episodes drawn as a batch."""
    tally = Tally(block, graded)
    for draws in chunks_of(block):
        if tally.steps == 0:
            first_thetas = draws.thetas[0]
        made = pulls[tally.steps : tally.steps + len(draws.covariates)]
        tally.add(draws.covariates, made, *apply_action(draws.outcomes(block.problem.model), made))
    return tally.scores(first_thetas, facts)
