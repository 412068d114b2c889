"""Which agents play which episodes. A track is one value: to add one, add it to `SUITE`."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.registration import ENVIRONMENTS, problem_of
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

_RL = ("ppo", "a2c", "dqn", "recurrent-ppo")
_TEXTBOOK = ("random", "binned-ucb", "linucb", "epsilon-greedy", "explore-then-commit")
_PAPER = ("forced-sampling", "myopic", "nearly-myopic")
_POLICIES = (*_TEXTBOOK, *_PAPER, "adaptive", "thompson", "bayes-myopic", "oracle")
_SHIPPED = tuple(f"{name}:weights=shipped" for name in _RL)  # Other weights on each track.
_RIDGE = ("ridge-greedy", "ridge-thompson", "ridge-ucb")
_ON_EVERY_BAYES_TRACK = (
    *(*_POLICIES, "minimax", "bayes-optimal", "discounted-ucb", "gp-ucb", "model-averaging"),
    *("meta-greedy", "recurrent-ppo:weights=meta", "recurrent-ppo:weights=mixed", *_RIDGE),
)
_WITH_A_PRIOR = (*_ON_EVERY_BAYES_TRACK, *_SHIPPED)
REAL = "Real"
_ON_REAL_TABLES = (*_RIDGE, "linucb", "kernel-ucb", "ppo:weights=tables", "ppo", "a2c", "dqn")
# They are in examples/sklearn_regressor.py. Their results ship, but the package cannot play them.
RIVALS = ("optimistic-forest", "optimistic-logistic")
# Releases up to 0.4.0 knew these tracks by their env ids, in folders and in tables.
_STORED_AS = {name: f"Woodroofe{name}-v0" for name in ("Meta", "Explore", "Drift", "Fold", "Mixed")}


@dataclass(frozen=True)
class Track:
    """With `thetas`, it ranks by the worst case over them. One with no floor is not `ranked`."""

    name: str
    env: str
    agents: tuple[str, ...]
    about: str = ""
    runs: int = 20_000
    keywords: dict[str, Any] = dataclasses.field(default_factory=dict)
    thetas: tuple[float, ...] = ()
    ranked: bool = True
    online_runs: int = 50
    seed: int = 0
    train_seeds: int = 3

    @property
    def problem(self) -> Problem:
        return problem_of(self.env, self.keywords)

    @property
    def folder_name(self) -> str:
        """Name its folder after the track, since two tracks may share an env id."""
        return _STORED_AS.get(self.name, self.name.replace(" ", "-"))

    @property
    def standings_name(self) -> str:
        """Name the track as the tables of a leaderboard do."""
        return self.name

    @property
    def published_agents(self) -> tuple[str, ...]:
        return self.agents

    def settings(self) -> dict[str, Any]:
        """All that an agent's results on it depend on."""
        settings = dataclasses.asdict(self) | {"keywords": self.problem.keywords()}
        del settings["about"], settings["agents"]
        return settings


class RealTable(Track):
    """One of the tables that together make the track Real."""

    @property
    def standings_name(self) -> str:
        return REAL

    @property
    def published_agents(self) -> tuple[str, ...]:
        return (*self.agents, *RIVALS)


@dataclass(frozen=True)
class Suite:
    """A change to its episodes needs a new version. The `real_tables` are played only if named."""

    version: int
    tracks: tuple[Track, ...]
    real_tables: tuple[RealTable, ...] = ()

    def __post_init__(self) -> None:
        names_by_folder: dict[str, str] = {}
        for track in self.tracks:
            folder = track.folder_name.casefold()  # Some file systems ignore case.
            if folder in names_by_folder:
                raise SettingError(
                    f"the tracks {names_by_folder[folder]!r} and {track.name!r} would share the "
                    f"folder {track.folder_name}: rename one"
                )
            names_by_folder[folder] = track.name

    def chosen(self, names: str | Iterable[str] | None) -> list[Track]:
        """The ranked tracks of those names, in the suite's order. With None, all but Real."""
        if names is None:
            return list(self.tracks)
        if isinstance(names, str) or not isinstance(names, Iterable):
            names = [names]
        choices = {track.name.replace(" ", "-"): [track] for track in self.tracks if track.ranked}
        choices[REAL] = [*self.real_tables]
        typed = [name.replace(" ", "-") if isinstance(name, str) else name for name in names]
        wanted = {checks.choice("track", name, choices) for name in typed}
        if not wanted:
            raise SettingError(f"tracks is empty; choices: {', '.join(choices)}")
        return [track for name, tracks in choices.items() if name in wanted for track in tracks]


def with_tracks(table: pd.DataFrame) -> pd.DataFrame:
    """Add the column `track` to a table that an earlier release stored with `env` alone."""
    if "track" in table or "env" not in table:
        return table
    names = {env: name for name, env in _STORED_AS.items()}
    return table.assign(track=table.env.replace(names))


SUITE = Suite(
    version=4,
    tracks=(
        Track(
            "Meta", "WoodroofeMeta-v0", _WITH_A_PRIOR, "Each episode draws theta from N(0, 0.5^2)."
        ),
        Track(
            "Explore",
            "WoodroofeExplore-v0",
            _WITH_A_PRIOR,
            "Each episode draws theta from N(1, 1^2), so a pull is often costly, and pays through "
            "what it teaches.",
        ),
        Track(
            "worst case",
            "Woodroofe-v0",
            (*_POLICIES, "minimax", *_SHIPPED, "ppo:weights=adversarial"),
            "An agent's highest regret over 21 values of theta from -1 to 1 counts.",
            runs=10_000,
            keywords={"horizon": 250},
            thetas=tuple(tenths / 10 for tenths in range(-10, 11)),
        ),
        Track(
            "Drift",
            "WoodroofeDrift-v0",
            _WITH_A_PRIOR,
            "Each episode draws theta from N(0, 0.5^2). After each step theta then moves by a "
            "normal draw, whose standard deviation is called the drift. Here it is 0.1.",
        ),
        Track(
            "Fold",
            "WoodroofeFold-v0",
            _WITH_A_PRIOR,
            "Each episode draws theta from N(0, 0.5^2), and the arm pays 2 |X| - 1 - theta plus "
            "noise. The line X is thus bent into a V, which is called a fold.",
        ),
        Track(
            "Mixed",
            "WoodroofeMixed-v0",
            _ON_EVERY_BAYES_TRACK,
            "Each episode draws theta from N(0, 0.5^2), and in secret one of 15 models. A model is "
            "a drift (how fast theta moves) and a fold (where the line X is bent into a V).",
        ),
        *(
            Track(env, env, (*_POLICIES, *_RL), ranked=False)
            for env in ("Woodroofe-v0", "WoodroofeTwoPoint-v0", "WoodroofeMargin-v0")
        ),
    ),
    real_tables=tuple(
        RealTable(env, env, _ON_REAL_TABLES, runs=50)
        for env, keywords in ENVIRONMENTS.items()
        if "parts" in keywords  # A shipped table that holds rows out.
    ),
)
