"""Who plays a problem, and for how many episodes, unless the user says."""

import dataclasses

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.datasets.limits import MAX_COLUMNS
from woodroofe_gym.theory.floor import why_no_floor

DEFAULT_RUNS = 2000
DEFAULT_ONLINE_RUNS = 50
# Wide tables are slow, so they get fewer runs. Each key is the most columns for that many runs.
_TABLE_RUNS = {50: DEFAULT_RUNS, 200: 300, MAX_COLUMNS: 20}


class Defaults:
    """Those of a simulated problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.runs, self.online_runs = DEFAULT_RUNS, DEFAULT_ONLINE_RUNS

    def agents(self, discount: float) -> list[str]:
        """List the agents of a comparison."""
        problem, agents = self._problem, self.policies(discount)
        if problem.is_mixed:
            agents += ["discounted-ucb", "gp-ucb", "model-averaging"]
        if not problem.is_mixed or problem.prior is None:
            agents += ["ppo", "a2c", "dqn"]
        if problem.prior is not None and (problem.drift or problem.fold):
            agents.append("recurrent-ppo")  # The others see the paper's estimator, now wrong.
        # The shipped weights were made for the history, and refuse to be given the summary.
        if problem.prior is not None and problem.is_mixed and problem.observation != "summary":
            agents.append("recurrent-ppo:weights=mixed")
        return agents

    def policies(self, discount: float) -> list[str]:
        """List those of the agents that need no training."""
        played = self._problem.for_stream(Stream.EVALUATION)
        has_floor = not why_no_floor(dataclasses.replace(played, noise="normal"), discount)
        return [*self._rules(), *(["bayes-optimal"] if has_floor else [])]

    def swept_agents(self, keyword: str, discount: float) -> list[str]:
        """List the agents of a sweep over this keyword."""
        if keyword in ("drift", "fold"):
            # Rules that assume ever less, and one with the true model.
            return ["adaptive", "nearly-myopic", "linucb", "binned-ucb", "thompson"]
        return Defaults(dataclasses.replace(self._problem, theta_std=0.0)).policies(discount)

    def _rules(self) -> list[str]:
        rules = ["myopic", "nearly-myopic", "forced-sampling", "adaptive", "thompson"]
        return [*rules, "bayes-myopic"] if self._problem.prior else rules


class TableDefaults(Defaults):
    """Those of a table."""

    def __init__(self, problem: Problem) -> None:
        self._problem, columns = problem, problem.covariates.columns
        self.runs = next(runs for most, runs in _TABLE_RUNS.items() if columns <= most)
        if "order" in problem.keywords():  # The runs reorder the same rows, so they differ little.
            self.runs = min(self.runs, 300)
        self.online_runs = 20

    def agents(self, discount: float) -> list[str]:
        return [*self.policies(discount), "kernel-ucb", "ppo:weights=tables", "ppo", "a2c", "dqn"]

    def swept_agents(self, keyword: str, discount: float) -> list[str]:
        return self._rules()

    def _rules(self) -> list[str]:
        rules = ["ridge-greedy", "ridge-thompson", "ridge-ucb", "linucb"]
        if self._problem.covariates.columns == 1:
            rules.append("binned-ucb")  # It can follow a response that is no line.
        return rules


def defaults_for(problem: Problem) -> Defaults:
    return TableDefaults(problem) if problem.is_table else Defaults(problem)
