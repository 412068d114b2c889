"""The settings of one comparison, and how its runs are cut into blocks."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import MAX_SEED, MAX_TRAIN_SEEDS, Stream
from woodroofe_gym.harness.defaults import defaults_for
from woodroofe_gym.harness.loading.entries import Entry, check_playable, left_out, load_entries
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.harness.storage.formats import FORMAT_VERSION
from woodroofe_gym.harness.storage.manifest import RL_PACKAGES, Manifest, package_versions
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.registration import environment_id, problem_of
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.version import __version__

MAX_RUNS = 10_000_000
MAX_ROWS = 100_000_000
BATCH_RUNS = 10_000  # Enough to spread the cost of each NumPy call, in a few tens of megabytes.
_NUMBERS_PER_BATCH = 1_000_000  # A regression keeps (columns + 1)^2 for each run.
_ORDERED_STEPS_PER_BATCH = 25_000_000
_STEPS_PER_BLOCK = {"single": 250_000, "online": 5000}  # A few seconds of work each.


@dataclass(frozen=True)
class Experiment:
    env: str
    problem: Problem
    entries: tuple[Entry, ...]
    runs: int
    online_runs: int
    seed: int = 0
    train_seeds: int = 1
    discount: float = 1.0
    horizons: tuple[int, ...] = ()  # Steps at which each run's score so far is kept as well.
    left_out: tuple[str, ...] = ()  # What a folder of agents held, and was not entered.
    stream: Stream = Stream.EVALUATION

    @classmethod
    def of(
        cls,
        env: str,
        keywords: Mapping[str, Any] | None,
        agents: Any,
        runs: int | None,
        seed: int = 0,
        train_seeds: int = 1,
        discount: float = 1.0,
        time_limit: float | None = None,
    ) -> "Experiment":
        """Check a user's arguments, and load the agents."""
        problem = problem_of(env, keywords)
        if runs is not None:
            runs = checks.whole("runs", runs, 1, MAX_RUNS)
        seed = checks.whole("seed", seed, 0, MAX_SEED)
        train_seeds = checks.whole("train_seeds", train_seeds, 1, MAX_TRAIN_SEEDS)
        discount = checks.positive("discount", discount, 1)
        defaults = defaults_for(problem)
        if agents is None:
            agents = defaults.agents(discount)
        entries = load_entries(agents, problem, discount, time_limit)
        return cls(
            env=environment_id(env),
            problem=problem,
            entries=entries,
            runs=runs or defaults.runs,
            online_runs=runs or defaults.online_runs,
            seed=seed,
            train_seeds=train_seeds,
            discount=discount,
            left_out=tuple(left_out(agents)),
        )

    def checked(self) -> "Experiment":
        """Return itself, if it is not too large and each built-in policy can play its problem."""
        if self.rows > MAX_ROWS:
            raise SettingError(f"runs.csv would have {self.rows:,} rows; the limit is {MAX_ROWS:,}")
        played = self.played  # It refuses a part that is empty, or shorter than the horizon.
        if any(entry.trains for entry in self.entries):
            self.problem.for_stream(Stream.VALIDATION)
        for entry in self.entries:
            check_playable(entry, played, self.discount)
        return self

    @property
    def played(self) -> Problem:
        """The problem of the scored episodes. With `split="auto"`, it has only its own part."""
        return self.problem.for_stream(self.stream)

    @property
    def rows(self) -> int:
        return sum(self.runs_of(each) * len(self.seeds_of(each)) for each in self.entries)

    def runs_of(self, entry: Entry) -> int:
        return self.online_runs if entry.online else self.runs

    def seeds_of(self, entry: Entry) -> list[int | None]:
        return [*range(self.train_seeds if entry.trains else entry.given_seeds)] or [None]

    def block_starts(self, entry: Entry) -> range:
        if entry.batched:
            size = _NUMBERS_PER_BATCH // (self.problem.covariates.columns + 1) ** 2
            size = min(size, entry.largest_batch or size)
            if "order" in self.problem.keywords():  # Each run then holds all its rows at once.
                size = min(size, _ORDERED_STEPS_PER_BATCH // self.problem.horizon)
        else:
            size = _STEPS_PER_BLOCK["online" if entry.online else "single"] // self.problem.horizon
        return range(0, self.runs_of(entry), min(max(size, 1), BATCH_RUNS))

    def blocks_of(self, entry: Entry) -> Iterator[Block]:
        starts = self.block_starts(entry)
        for first in starts:
            yield self.block(range(first, min(first + starts.step, starts.stop)))

    def block(self, runs: range) -> Block:
        return Block(
            self.played, self.seed, runs, self.discount, self.stream, self.horizons, self.env
        )

    def scores_in(self, store: Store, entry: Entry, train_seed: int | None = None) -> Scores:
        blocks = self.blocks_of(entry)
        return Scores.join([store.scores(entry.label, train_seed, each.runs) for each in blocks])

    def settings(self) -> dict[str, Any]:
        """Return all that results depend on, but for the agents."""
        settings = {"env": self.env, "keywords": self.problem.keywords()}
        names = ("runs", "online_runs", "seed", "train_seeds", "discount")
        settings |= {name: getattr(self, name) for name in names}
        return settings | ({"horizons": list(self.horizons)} if self.horizons else {})

    def key_of(self, entry: Entry) -> str:
        """Name an agent's stored work, by all that is sure to change it."""
        # A replay shows whether a library changed a user's agent. Ours are not replayed.
        used = ("numpy", "scipy", *(RL_PACKAGES if entry.plan else ())) if entry.built_in else ()
        versions = [__version__, *map(package_versions().get, used)]
        plan = entry.plan and dataclasses.astuple(entry.plan)
        text = ascii([json.dumps(self.settings()), entry.label, entry.fingerprint, plan, versions])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def manifest(self) -> Manifest:
        agents = [
            {
                "name": entry.label,
                "key": self.key_of(entry),
                "observation": entry.observation,
                "mode": entry.plan and ("online" if entry.online else "pretrained"),
                "training_steps": entry.plan.steps if entry.plan else None,
                "settings": entry.plan and entry.plan.settings,
                "failure": entry.failure and str(entry.failure),
            }
            for entry in self.entries
        ]
        manifest: Manifest = {
            "format_version": FORMAT_VERSION,
            "complete": False,
            "settings": self.settings(),
            "agents": agents,
            "versions": package_versions(),
        }
        if self.left_out:
            manifest["left_out"] = list(self.left_out)
        return manifest | self.played.facts_for_manifest()
