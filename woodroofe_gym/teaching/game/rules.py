"""Holds what the terminal game and the page share: the problem, rules, grades and rivals."""

import functools
import math
from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import numpy as np

from woodroofe_gym.agent import Clairvoyant, Facts
from woodroofe_gym.core.facts import PAPER_MODEL, assumptions_of, wrong_about
from woodroofe_gym.core.problem import Problem, tidy_keywords
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.registration import environment_id, problem_of
from woodroofe_gym.theory import floor
from woodroofe_gym.theory.grading import Grade, Referee
from woodroofe_gym.utils.arrays import Float32s
from woodroofe_gym.utils.checks import SettingError, missing_rl_modules

DEFAULT_HORIZON = 30

ORACLE_HAS_NO_GRADE = (
    "The oracle has no grade: it is shown theta, and a grade compares with the best move of a "
    "player who is not."
)
MISTAKES = (
    "Over-pulling is to pull when waiting was best. Under-pulling is to wait when a pull was best, "
    "for its reward or for its clue."
)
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
    theta: float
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
        if self.problem.is_table:
            raise SettingError("the game does not play a table: use `woodroofe compare`")
        if self.problem.is_mixed:
            raise SettingError(
                "the game needs one drift and one fold, as in --set drift=0.1 --set fold=0.5"
            )
        self.offer = "f(X)" if self.problem.fold else "X"  # It is compared with theta.
        low, high = self.problem.covariates.quantile(np.array([0.01, 0.99]))
        self.decimals = max(2, 2 - math.floor(math.log10(high - low or 1)))
        scale = 10 ** (self.decimals - 1)
        self.usual_covariates = math.floor(low * scale) / scale, math.ceil(high * scale) / scale

    def response(self, covariate: float) -> float:
        return float(self.problem.model.response(covariate))

    def response_corners(self) -> list[tuple[float, float]]:
        """Return the points that the broken line f runs through."""
        return [(x, self.response(x)) for x in sorted({-1.0, 2 * self.problem.fold - 1, 1.0})]

    def rules(self) -> list[str]:
        problem, (low, high) = self.problem, self.usual_covariates
        least, most = problem.covariates.support()
        nearly = "" if low <= least and most <= high else "nearly always "
        rules = [
            f"At each step you see a new random number X, {nearly}between {low:g} and {high:g}.",
            f"Wait (arm 0), and you get 0. Pull (arm 1), and you get {self.offer} - theta + noise. "
            f"The noise has mean 0 and standard deviation {problem.sigma:g}.",
        ]
        if problem.fold:
            rules.append(self._response_rule())
        clue = (
            f"Each pull gives a clue: {self.offer} minus your reward is theta, blurred by the "
            "noise. Waiting tells you nothing."
        )
        if problem.drift:
            clue += " Since theta moves, old clues go stale."
        return [*rules, self._theta_rule(), clue]

    def _response_rule(self) -> str:
        shape = "is -X"
        if self.problem.fold < 1:
            knee = 2 * self.problem.fold - 1
            shape = f"falls from 1 at X = -1 to -1 at X = {knee:g}, and rises again to 1 at X = 1"
        return f"The response f(X) {shape}. This is called the fold. You see f(X) beside X."

    def _theta_rule(self) -> str:
        problem = self.problem
        rule, first = "theta is hidden, and stays put for the whole episode.", "it"
        if problem.drift:
            first = "its first value"
            rule = (
                "theta is hidden, and after each step it moves by a normal draw with standard "
                f"deviation {problem.drift:g}. This is called the drift."
            )
        if not problem.prior:
            return f"{rule} {first.capitalize()} is the same in every episode."
        return (
            f"{rule} Each episode draws {first} from a normal distribution with mean "
            f"{problem.theta:g} and standard deviation {problem.theta_std:g}."
        )

    def scoring(self) -> str:
        """Say what the player is scored by."""
        if self.why_no_grades():
            return (
                "Your score is your regret: what knowing theta would have gained you, noise aside. "
                "0 is perfect."
            )
        return (
            "Your score is your graded loss, and 0 is perfect. Each move is compared with the best "
            "move, given what you had seen. A mistake adds what it is expected to cost, so a lucky "
            f"reward does not help. {MISTAKES}"
        )

    def why_no_grades(self) -> str | None:
        reason = floor.why_no_floor(self.problem, 1.0)
        return reason and f"Moves are not graded, since the best move is not known: {reason}."

    def grades(self, moves: list[Move]) -> list[Grade]:
        referee = Referee(self.problem)
        return [referee.grade(move.covariate, move.pull, move.reward) for move in moves]

    def rivals(self) -> list[Rival]:
        points, absent = entry_points(group="woodroofe_gym.agents"), set()
        if self.why_no_grades():
            absent = {"bayes-optimal"} if self.problem.prior else {"bayes-optimal", "bayes-myopic"}
        policies = [
            Rival(name, about, points[name].load())
            for name, about in POLICIES.items()
            if name not in absent
        ]
        if missing_rl_modules():
            return policies
        return [*policies, self._shipped(points["ppo"].load()(weights="shipped"))]

    def ignored_by(self, rival: Rival) -> str:
        """Name what the rival's model ignores, as in "the drift and the fold", if anything."""
        relies_on = assumptions_of(rival.build)
        if rival.observation == "summary":
            relies_on += PAPER_MODEL
        wrong = wrong_about(relies_on, self.problem)
        return " and ".join(f"the {keyword}" for keyword in wrong)

    def environment(self, observation: str = "covariate") -> WoodroofeEnv:
        return WoodroofeEnv(**vars(self.problem) | {"observation": observation})

    def moves_of(self, rival: Rival, seed: int, steps: int) -> list[Move]:
        env, agent = self.environment(rival.observation), rival.build()
        observation, _ = env.reset(seed=seed)
        if hasattr(agent, "start"):
            agent.start(env.facts())
        moves = []
        for _ in range(steps):
            if isinstance(agent, Clairvoyant):
                agent.reveal(env.theta)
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
        changed = [name for name in here | trained if here.get(name) != trained.get(name)]
        if others := [name for name in changed if name not in ("horizon", "observation")]:
            about += f" It was trained with other values of {', '.join(others)}."
        return Rival(
            "ppo", about, functools.partial(learner.freeze, plan.weights), plan.observation
        )


def play_move(env: WoodroofeEnv, observation: Float32s, action: Any) -> tuple[Move, Float32s]:
    covariate, theta = float(observation[0]), env.theta
    upcoming, reward, _, _, info = env.step(action)
    return Move(covariate, theta, bool(action), reward, info["regret"], info["inferior"]), upcoming
