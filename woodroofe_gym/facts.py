"""The public facts that an agent may ask for. theta is not among them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from woodroofe_gym.arrays import Floats
from woodroofe_gym.covariates import CovariateLaw
from woodroofe_gym.problem import Prior, Problem
from woodroofe_gym.seeding import agent_generator


class BatchGenerator:
    """The generators of a batch of runs. Each call returns one draw from each of them."""

    def __init__(self, generators: Sequence[np.random.Generator]) -> None:
        self._generators = generators
        self._drawn_ahead: dict[str, list[Floats]] = {}

    def __getitem__(self, run: int) -> np.random.Generator:
        return self._generators[run]

    def random(self) -> Floats:
        return self._next("random")

    def standard_normal(self) -> Floats:
        return self._next("standard_normal")

    def _next(self, law: str) -> Floats:
        if not self._drawn_ahead.get(law):
            draws = np.array([getattr(generator, law)(256) for generator in self._generators])
            self._drawn_ahead[law] = list(np.ascontiguousarray(draws.T)[::-1])
        return self._drawn_ahead[law].pop()


class Facts:
    """What an agent's `start(facts)` receives. The tables list each fact that the agent read."""

    def __init__(
        self, problem: Problem, seeds: int | Sequence[int], discount: float = 1.0, episode: int = 0
    ) -> None:
        self._values: dict[str, Any] = {
            "horizon": problem.horizon,
            "sigma": problem.sigma,
            "prior": problem.prior,
            "covariate law": problem.covariates,
            "discount": discount,
        }
        self._seeds = seeds
        self._episode = episode
        self._read: set[str] = set()

    @property
    def horizon(self) -> int:
        return int(self._tell("horizon"))

    @property
    def sigma(self) -> float:
        return float(self._tell("sigma"))

    @property
    def prior(self) -> Prior | None:
        """The mean and standard deviation of theta, or None where theta is fixed."""
        prior: Prior | None = self._tell("prior")
        return prior

    @property
    def covariates(self) -> CovariateLaw:
        """The law of X, with its `quantile(levels)` function."""
        law: CovariateLaw = self._tell("covariate law")
        return law

    @property
    def discount(self) -> float:
        """Step t counts discount^(t-1) times; 1 unless the comparison discounts."""
        return float(self._tell("discount"))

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

    def _tell(self, name: str) -> Any:
        self._read.add(name)
        return self._values[name]


def facts_read(facts: Facts) -> set[str]:
    """The facts that were read and told the agent something."""
    empty = {"prior": None, "discount": 1.0}
    return facts._read - {name for name, value in empty.items() if facts._values[name] == value}
