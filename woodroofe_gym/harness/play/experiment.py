"""The settings of one comparison, and how its runs are cut into blocks."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import MAX_SEED, MAX_TRAIN_SEEDS
from woodroofe_gym.harness.loading.entries import Entry, label_agents, load_entry
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.storage.manifest import FORMAT_VERSION, Manifest, package_versions
from woodroofe_gym.registration import environment_id, problem_of
from woodroofe_gym.theory import bayes
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.version import __version__

DEFAULT_RUNS = 2000
DEFAULT_ONLINE_RUNS = 50
MAX_RUNS = 10_000_000
MAX_ROWS = 100_000_000
BATCH_RUNS = 10_000  # Enough to spread the cost of each NumPy call, in a few tens of megabytes.
_STEPS_PER_BLOCK = {"single": 250_000, "online": 5000}  # A few seconds of work each.


@dataclass(frozen=True)
class Experiment:
    env: str
    problem: Problem
    entries: tuple[Entry, ...]
    runs: int
    online_runs: int
    seed: int
    train_seeds: int
    discount: float

    @classmethod
    def checked(
        cls,
        env: str,
        keywords: Mapping[str, Any] | None,
        agents: Any,
        runs: int | None,
        seed: int,
        train_seeds: int,
        discount: float,
    ) -> "Experiment":
        problem = problem_of(env, keywords)
        if runs is not None:
            runs = checks.whole("runs", runs, 1, MAX_RUNS)
        seed = checks.whole("seed", seed, 0, MAX_SEED)
        train_seeds = checks.whole("train_seeds", train_seeds, 1, MAX_TRAIN_SEEDS)
        discount = checks.positive("discount", discount, 1)
        if agents is None:
            agents = [*default_policies(problem, discount), "ppo", "a2c", "dqn"]
        labelled = label_agents(agents)
        entries = tuple(load_entry(label, agent, problem, discount) for label, agent in labelled)
        sizes = runs or DEFAULT_RUNS, runs or DEFAULT_ONLINE_RUNS
        experiment = cls(environment_id(env), problem, entries, *sizes, seed, train_seeds, discount)
        rows = sum(experiment.runs_of(each) * len(experiment.seeds_of(each)) for each in entries)
        if rows > MAX_ROWS:
            raise SettingError(f"runs.csv would have {rows:,} rows; the limit is {MAX_ROWS:,}")
        return experiment

    def runs_of(self, entry: Entry) -> int:
        return self.online_runs if entry.online else self.runs

    def seeds_of(self, entry: Entry) -> list[int | None]:
        return [*range(self.train_seeds)] if entry.trains else [None]

    def blocks_of(self, entry: Entry) -> list[Block]:
        steps = _STEPS_PER_BLOCK["online" if entry.online else "single"]
        size = BATCH_RUNS if entry.batched else max(1, steps // self.problem.horizon)
        runs, size = range(self.runs_of(entry)), min(size, BATCH_RUNS)
        return [
            Block(self.problem, self.seed, runs[first : first + size], self.discount)
            for first in runs[::size]
        ]

    def settings(self) -> dict[str, Any]:
        """All that results depend on, but for the agents."""
        settings = {"env": self.env, "keywords": self.problem.keywords()}
        names = ("runs", "online_runs", "seed", "train_seeds", "discount")
        return settings | {name: getattr(self, name) for name in names}

    def key_of(self, entry: Entry) -> str:
        """Names an agent's stored work. Anything that could change the work changes the key."""
        libraries = ("numpy", "torch", "stable-baselines3") if entry.plan else ("numpy",)
        identity = [self.settings(), entry.label, entry.fingerprint, __version__]
        text = json.dumps([*identity, *map(version, libraries)])
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def default_policies(problem: Problem, discount: float) -> list[str]:
    policies = ["myopic", "nearly-myopic", "forced-sampling", "adaptive", "thompson"]
    if problem.prior:
        policies.append("bayes-myopic")
        if bayes.is_solvable(problem.horizon, discount):
            policies.append("bayes-optimal")
    return policies


def new_manifest(experiment: Experiment) -> Manifest:
    agents = [
        {
            "name": entry.label,
            "key": experiment.key_of(entry),
            "observation": entry.observation,
            "mode": entry.plan and ("online" if entry.online else "pretrained"),
            "training_steps": entry.plan.steps if entry.plan else None,
            "settings": entry.plan and entry.plan.settings,
            "failure": None,
        }
        for entry in experiment.entries
    ]
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "settings": experiment.settings(),
        "agents": agents,
        "versions": package_versions(),
    }
