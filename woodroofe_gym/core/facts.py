"""What an agent may know of its problem, which is never theta, and what it may take for granted."""

import copy
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from woodroofe_gym.core.covariates import CovariateLaw
from woodroofe_gym.core.model import Model, Response
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import agent_generator
from woodroofe_gym.core.streams import models_of
from woodroofe_gym.core.table import Outcomes
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats, PerRun
from woodroofe_gym.utils.checks import SettingError

# Each assumption, and what breaks it in a model, if anything does.
ASSUMPTIONS: dict[str, Callable[[Model], str | None]] = {
    "constant theta": lambda model: "drift" if model.drift else None,
    "linear response": lambda model: model.response.name if model.response.is_curved else None,
    "identity response": lambda model: None if model.response.is_identity else model.response.name,
}
# What the paper's estimator takes for granted, and so the `summary` observation too.
PAPER_MODEL = ("constant theta", "identity response")
TOLD_THE_MODEL = "the episode's model"  # The fact that a drawn drift or fold tells.
TOLD_THE_OUTCOMES = Outcomes.fact
_FACT_OF_KEYWORD = {
    "theta_std": "prior",
    "covariates": "covariate law",
    "alpha": "covariate law",
    "fold": "response",
}


class BatchGenerator:
    """The generators of a batch of runs. `rng[i]` is the NumPy `Generator` of run i."""

    def __init__(self, generators: Sequence[np.random.Generator]) -> None:
        self._generators = generators
        self._drawn_ahead: dict[str, list[Floats]] = {}

    def __getitem__(self, run: int) -> np.random.Generator:
        return self._generators[run]

    def random(self) -> Floats:
        """Draw from the uniform law on [0, 1).

        Returns:
            One draw for each run.
        """
        return self._next("random")

    def standard_normal(self) -> Floats:
        """Draw from the standard normal law.

        Returns:
            One draw for each run.
        """
        return self._next("standard_normal")

    def _next(self, law: str) -> Floats:
        if not self._drawn_ahead.get(law):
            draws = np.array([getattr(generator, law)(256) for generator in self._generators])
            self._drawn_ahead[law] = list(np.ascontiguousarray(draws.T)[::-1])
        return self._drawn_ahead[law].pop()


class Facts:
    """What an agent may know of its problem. The tables list each fact that it read.

    The harness passes one to `start`. In a loop of your own, `env.unwrapped.facts()` makes one.

    Args:
        problem: The problem that is played.
        seeds: The episode's seed, or one for each run of a batch.
        discount: The discount that the run is scored with.
        episode: How many episodes have ended since the environment was seeded.
        model: The drift and the fold of these episodes. By default, those of the first seed.
    """

    def __init__(
        self,
        problem: Problem,
        seeds: int | Sequence[int],
        discount: float = 1.0,
        episode: int = 0,
        model: Model | Sequence[float] | None = None,
    ) -> None:
        if not model:
            first = [seeds] if isinstance(seeds, int) else seeds[:1]
            model = models_of(problem, first)[0] if problem.is_mixed else problem.model
        elif not isinstance(model, Model):
            model = Model.of_pair(*model)
        self._response: Response | None = model.response  # None where it may not be read.
        self._is_table, self._columns = problem.is_table, problem.covariates.columns
        self._values: dict[str, Any] = {
            "horizon": problem.horizon,
            "sigma": problem.sigma,
            "prior": problem.prior,
            "covariate law": problem.law,
            "discount": discount,
            "drift": model.drift,
            "response": model.response.fold,
            "models": tuple(each.pair for each in problem.models),
        }
        by_fact = {"drift": problem.drift, "response": problem.fold}
        self._drawn = {fact for fact, value in by_fact.items() if isinstance(value, tuple)}
        self._observation = problem.observation
        self._seeds = seeds
        self._episode = episode
        self._read: set[str] = set()

    @property
    def horizon(self) -> int:
        """The number of steps in an episode, n."""
        return int(self._reading("horizon"))

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise."""
        return float(self._reading("sigma"))

    @property
    def prior(self) -> Prior | None:
        """The mean and standard deviation of the first theta, or None where it is fixed."""
        prior: Prior | None = self._reading("prior")
        return prior

    @property
    def covariates(self) -> CovariateLaw:
        """The distribution of X, with its `quantile(levels)` function.

        On a table its attribute `rows` holds the rows of all parts, and `numbers` says which of
        them are drawn. Nothing in it holds the outcomes.
        """
        law: CovariateLaw = self._reading("covariate law")
        return law

    @property
    def discount(self) -> float:
        """Step t counts discount^(t-1) times; 1 unless the comparison discounts."""
        return float(self._reading("discount"))

    @property
    def drift(self) -> float:
        """The standard deviation of theta's move after each step; 0 where theta stays put."""
        return float(self._reading("drift"))

    @property
    def fold(self) -> float:
        """The environment's keyword, which shapes `response`; 0 where nothing is folded."""
        return float(self._reading("response"))

    @property
    def models(self) -> tuple[tuple[float, float], ...]:
        """The pairs (drift, fold) that an episode may have, all equally likely.

        Where there are several, to read `drift`, `fold` or `response` is to be told the episode's
        own, and costs an agent its rank.
        """
        models: tuple[tuple[float, float], ...] = self._reading("models")
        return models

    def response(self, x: PerRun) -> PerRun:
        """f(X), where arm 1 pays f(X) - theta + noise. Without a fold it is X itself.

        On a table, to call it is to be told the outcomes, which costs an agent its rank.

        Args:
            x: A covariate, or an array of them. With several columns, a row or an array of rows.

        Returns:
            The response to each.

        Raises:
            SettingError: If x is no row of the table, or a scored `Loop` asks on a table.
        """
        if self._response is None:
            raise SettingError("a table's outcomes are hidden from a scored loop")
        self._read.add(self._response.fact)
        return self._response.at_covariate(x)

    @property
    def is_table(self) -> bool:
        """Whether each step draws a row of a table, which has outcomes of its own."""
        return self._is_table

    @property
    def columns(self) -> int:
        """How many entries at the start of an observation are covariates. A table may have many."""
        return self._columns

    @property
    def observation(self) -> str:
        """The environment's observation kind, such as "covariate" or "history"."""
        return self._observation

    @property
    def runs(self) -> int | None:
        """The size of the batch, or None for a single run."""
        return None if isinstance(self._seeds, int) else len(self._seeds)

    @cached_property
    def rng(self) -> Any:
        """The agent's own NumPy `Generator`, or a `BatchGenerator` for a batch."""
        if isinstance(self._seeds, int):
            return agent_generator(self._seeds, self._episode)
        return BatchGenerator([agent_generator(seed) for seed in self._seeds])

    def _reading(self, name: str) -> Any:
        self._read.add(name)
        return self._values[name]


def note_keyword(facts: Facts, keyword: str) -> None:
    """Count an environment's keyword, which an agent has read, as the fact that it tells."""
    fact = _FACT_OF_KEYWORD.get(keyword, keyword)
    if fact in facts._values:
        facts._reading(fact)


def hide_outcomes(facts: Facts) -> None:
    """Make `facts.response` refuse to answer on a table."""
    if facts.is_table:
        facts._response = None


def with_discount(facts: Facts, discount: float) -> Facts:
    """Copy the facts with another discount. What is read from the copy counts for both."""
    copied = copy.copy(facts)
    copied._values = facts._values | {"discount": checks.positive("discount", discount, 1)}
    return copied


def facts_read(facts: Facts) -> set[str]:
    """Return the facts that were read and told the agent something."""
    read = {TOLD_THE_MODEL if name in facts._drawn else name for name in facts._read}
    if "models" in read and not facts._drawn:  # To read the only model is to be told it.
        read = read - {"models"} | {"drift", "response"}
    empty = {"prior": None, "discount": 1.0, "drift": 0.0, "response": 0.0}
    return read - {name for name, value in empty.items() if facts._values[name] == value}


def assumptions_of(agent: object) -> tuple[str, ...]:
    """Check the agent's optional attribute `relies_on`. One name may stand alone."""
    names = getattr(agent, "relies_on", ())
    if not isinstance(names, list | tuple | set | frozenset):
        names = [names]
    return tuple(sorted(checks.choice("name in relies_on", name, ASSUMPTIONS) for name in names))


def possible_models_of(agent: object) -> tuple[Model, ...]:
    """Check the agent's optional attribute `possible_models`."""
    pairs = getattr(agent, "possible_models", ())
    try:
        return tuple(Model.of_pair(drift, fold) for drift, fold in pairs)
    except (TypeError, ValueError):
        message = f"possible_models must hold pairs (drift, fold), got {pairs!r:.80}"
        raise SettingError(message) from None


def wrong_about(relies_on: Collection[str], problem: Problem) -> list[str]:
    """List what breaks one of these assumptions in the problem, such as "drift" or "fold"."""
    causes = {ASSUMPTIONS[name](model) for name in relies_on for model in problem.models}
    return sorted(cause for cause in causes if cause)
