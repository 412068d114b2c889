"""Plays agents that take one run at a time. Their moves are scored afterwards, many at once."""

import dataclasses
import itertools
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np

from woodroofe_gym.agent import Clairvoyant, Learner
from woodroofe_gym.core.actions import as_pull
from woodroofe_gym.core.dynamics import apply_action
from woodroofe_gym.core.facts import Facts, facts_read
from woodroofe_gym.core.observations import Observer
from woodroofe_gym.core.seeding import library_seed
from woodroofe_gym.core.streams import CHUNK
from woodroofe_gym.harness.isolation.randomness import seed_everything
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.loading.trained.loop import Loop
from woodroofe_gym.harness.play.batched import start_agent
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.episodes import Draws, chunks_of
from woodroofe_gym.harness.play.grading import Grader, graded_steps, has_floor
from woodroofe_gym.harness.play.scored_envs import EpisodeGuard, play_own_loop
from woodroofe_gym.harness.play.scores import RunningScores
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.utils.arrays import Float32s, Floats

_PIECE = 16 * CHUNK  # The most steps of one run that wait to be scored.
_SHEET = 2**18  # The same for all the runs of a sheet.


class _Sheet:
    """Steps that are drawn ahead, and the pulls made on them: short runs, or a piece of one run."""

    def __init__(self, block: Block) -> None:
        self._block, self._chunks = block, chunks_of(block)
        self._running = RunningScores(block.problem.horizon, block.discount, block.horizons)
        self._graded_steps = graded_steps(block) if has_floor(block) else 0
        self.moves: list[Floats] = []  # Pieces of covariates, pulls and rewards, to be graded.
        self._draw()
        self._first_thetas = self._draws.thetas[0]

    def episode(
        self, run: int, observer: Observer
    ) -> Generator[tuple[Float32s, float], bool, None]:
        """Yields each observation with the last reward, and takes each pull. Runs go in order."""
        observer.reset()
        observe, record, reward = observer.observe, observer.record, 0.0
        for done in itertools.count(0, _PIECE):
            covariates, note = self._draws.covariates[:, run].tolist(), self._pulls.append
            payoffs = self._payoffs[:, run].tolist()
            for steps, covariate, payoff in zip(itertools.count(done), covariates, payoffs):
                pull = yield observe(covariate, steps), reward
                reward = payoff if pull else 0.0
                note(pull)
                record(covariate, pull, reward)
            self._score()
            self._draw()

    def theta(self, run: int, steps: int) -> float:
        return float(self._draws.thetas[steps % _PIECE, run])

    def steps_of(self, run: int) -> int:
        return self._running.steps + len(self._pulls) - run * self._block.problem.horizon

    def scores(self, facts: set[str]) -> Scores:
        if self._pulls:
            self._score()
        return self._running.scores(self._first_thetas, facts)

    def _draw(self) -> None:
        chunks = [
            [array.copy() for array in chunk]
            for chunk in itertools.islice(self._chunks, _PIECE // CHUNK)
        ]
        self._draws = Draws(*map(np.concatenate, zip(*chunks, strict=True)))
        self._outcomes = self._draws.outcomes(self._block.problem.fold)
        self._payoffs, _, _ = apply_action(self._outcomes, True)
        self._pulls = bytearray()

    def _score(self) -> None:
        pulls = np.frombuffer(self._pulls, bool).reshape(len(self._block.runs), -1).T
        payoffs, oracle_pulls, gaps = (each[: len(pulls)] for each in self._outcomes)
        rewards, regrets, inferior = apply_action((payoffs, oracle_pulls, gaps), pulls)
        if (graded := min(len(pulls), self._graded_steps - self._running.steps)) > 0:
            moves = self._draws.covariates[:graded], pulls[:graded], rewards[:graded]
            self.moves.append(np.stack(moves, axis=1))
        self._running.add(pulls, rewards, regrets, inferior)


def play_singly(
    block: Block, build: Callable[[], Any], observation: str, generators: Sequence[Any] = ()
) -> Scores | Failure:
    """`generators` outlive a run, and so are seeded anew for each, as the global ones are."""
    problem = block.observing(observation)
    observer, horizon = problem.observer(), problem.horizon
    size = _SHEET // horizon if horizon < _PIECE else 1
    parts, moves, agent = [], [], None
    for first in range(0, len(block.runs), size):
        part = dataclasses.replace(block, runs=block.runs[first : first + size])
        sheet, read = _Sheet(part), set[str]()
        for index, episode_seed in enumerate(part.seeds):
            facts = Facts(problem, episode_seed, block.discount)
            episode = sheet.episode(index, observer)
            seed_everything(library_seed(episode_seed), generators)
            agent = steps = None
            try:
                agent = build()
                if isinstance(agent, Loop | Learner):
                    play_own_loop(agent, EpisodeGuard(episode, as_pull, problem, facts))
                else:
                    start_agent(agent, facts, sheet.theta(index, 0))
                    follows_theta = bool(problem.drift) and isinstance(agent, Clairvoyant)
                    seen, _ = next(episode)
                    for steps in range(horizon):
                        if follows_theta and steps:
                            agent.reveal(sheet.theta(index, steps))
                        action = agent.act(seen)
                        upcoming, reward = episode.send(as_pull(action))
                        agent.update(seen, action, reward)
                        seen = upcoming
            except AGENT_ERRORS as error:
                steps = sheet.steps_of(index) if steps is None else steps
                return Failure.in_play(error, part.runs[index : index + 1], steps, agent)
            read |= facts_read(facts)
        parts.append(sheet.scores(read))
        moves.append(sheet.moves)
    scores = Scores.join(parts)
    if not has_floor(block) or isinstance(agent, Clairvoyant):
        return scores
    grader = Grader(block)
    for covariates, pulls, rewards in np.concatenate([*map(np.concatenate, moves)], axis=2):
        grader.add(covariates, pulls == 1, rewards)
    return grader.with_grades(scores)
