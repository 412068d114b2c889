"""What both games share: the problem, its rules, the grades, and the agents to measure up to."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import numpy as np

from woodroofe_gym.agent import Clairvoyant, Facts
from woodroofe_gym.core.problem import Problem, tidy_keywords
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.registration import environment_id, problem_of
from woodroofe_gym.theory import floor
from woodroofe_gym.utils.arrays import Float32s, PerRun

DEFAULT_HORIZON = 30

POLICIES = {
    "oracle": "Is shown theta.",
    "bayes-optimal": "Makes the best move at each step.",
    "bayes-myopic": "Trusts its best guess of theta.",
    "thompson": "Acts on a random guess of theta.",
    "adaptive": "Pulls more while it is unsure.",
    "nearly-myopic": "Pulls below its estimate too, to keep learning.",
    "forced-sampling": "Adds pulls on a schedule, whatever X is.",
    "myopic": "Trusts the mean of its clues.",
}


class Move(NamedTuple):
    covariate: float
    pull: bool
    reward: float
    regret: float
    inferior: bool


class Rival(NamedTuple):
    """A built-in agent that plays the same episode as the person."""

    name: str
    about: str
    build: Callable[[], Any]
    observation: str = "covariate"


class Game:
    """One problem, cut to a length that a person will play."""

    def __init__(self, env: str, keywords: Mapping[str, Any]) -> None:
        self.env_id = environment_id(env)
        short = {"horizon": min(DEFAULT_HORIZON, problem_of(self.env_id).horizon)}
        self.problem = problem_of(self.env_id, short | tidy_keywords(keywords))
        low, high = self.problem.covariates.quantile(np.array([0.01, 0.99]))
        self.decimals = max(2, 2 - math.floor(math.log10(high - low or 1)))
        scale = 10 ** (self.decimals - 1)
        self.usual_covariates = math.floor(low * scale) / scale, math.ceil(high * scale) / scale

    def rules(self) -> list[str]:
        problem, (low, high) = self.problem, self.usual_covariates
        least, most = problem.covariates.support()
        nearly = "" if low <= least and most <= high else "nearly always "
        theta = "It is the same in every episode."
        if problem.prior:
            theta = (
                f"Each episode draws it from a normal law with mean {problem.theta:g} and "
                f"standard deviation {problem.theta_std:g}."
            )
        return [
            f"At each step you see a new random number X, {nearly}between {low:g} and {high:g}.",
            "Wait (arm 0), and you get 0. Pull (arm 1), and you get X - theta + noise. The noise "
            f"has mean 0 and standard deviation {problem.sigma:g}.",
            f"theta is hidden, and stays put for the whole episode. {theta}",
            "Each pull gives a clue: X minus your reward is theta, blurred by the noise. "
            "Waiting tells you nothing.",
        ]

    def why_no_grades(self) -> str | None:
        reason = floor.why_no_floor(self.problem, 1.0)
        return reason and f"Moves are not graded, since the best move is not known: {reason}."

    def threshold(self, steps: int, pulls: PerRun, total: PerRun) -> PerRun:
        """The least X at which it is best to pull. `total` is the sum of the clues so far."""
        solution, prior = floor.optimal_play(self.problem, 1.0), self.problem.prior
        assert solution is not None
        assert prior is not None
        mean = prior.posterior_mean(self.problem.sigma, pulls, total)
        return solution.threshold(steps, pulls, mean)

    def grades(self, moves: list[Move]) -> Iterator[tuple[float, float]]:
        """Each move's best threshold, and what the move is expected to lose against it."""
        pulls, total = 0, 0.0
        for steps, move in enumerate(moves):
            threshold = float(self.threshold(steps, pulls, total))
            advantage = move.covariate - threshold
            yield threshold, abs(advantage) * (move.pull != (advantage >= 0))
            pulls += move.pull
            total += move.pull * (move.covariate - move.reward)

    def rivals(self) -> list[Rival]:
        points, absent = entry_points(group="woodroofe_gym.agents"), set()
        if self.why_no_grades():
            absent = {"bayes-optimal"} if self.problem.prior else {"bayes-optimal", "bayes-myopic"}
        policies = [
            Rival(name, about, points[name].load())
            for name, about in POLICIES.items()
            if name not in absent
        ]
        return [*policies, self._shipped(points["ppo"].load()(weights="shipped"))]

    def environment(self, observation: str = "covariate") -> WoodroofeEnv:
        return WoodroofeEnv(**vars(self.problem) | {"observation": observation})

    def moves_of(self, rival: Rival, seed: int, steps: int) -> list[Move]:
        env, agent = self.environment(rival.observation), rival.build()
        observation, _ = env.reset(seed=seed)
        if hasattr(agent, "start"):
            agent.start(env.facts())
        if isinstance(agent, Clairvoyant):
            agent.reveal(env.theta)
        moves = []
        for _ in range(steps):
            action = agent.act(observation)
            move, upcoming = play_move(env, observation, action)
            agent.update(observation, action, move.reward)
            moves.append(move)
            observation = upcoming
        return moves

    def _shipped(self, learner: Any) -> Rival:
        problem = Problem.from_keywords(vars(self.problem) | {"observation": "covariate"})
        plan = learner.plan(Facts(problem, 0))
        trained, here = plan.trained_on, problem.keywords()
        about = f"A neural network, trained on episodes of {trained['horizon']} steps."
        if trained["horizon"] != problem.horizon:
            about += (
                " It sees the share of the episode that has gone, and is not told that this one"
                f" has {problem.horizon} steps, so it may do worse than usual."
            )
        changed = [name for name in here if here[name] != trained.get(name)]
        if others := [name for name in changed if name not in ("horizon", "observation")]:
            about += f" It was trained with other values of {', '.join(others)}."
        return Rival(
            "ppo", about, functools.partial(learner.freeze, plan.weights), plan.observation
        )


def play_move(env: WoodroofeEnv, observation: Float32s, action: Any) -> tuple[Move, Float32s]:
    upcoming, reward, _, _, info = env.step(action)
    move = Move(float(observation[0]), bool(action), reward, info["regret"], info["inferior"])
    return move, upcoming
