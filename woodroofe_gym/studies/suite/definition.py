"""Which agents play which episodes."""

from dataclasses import dataclass

TRACKS = {"Meta": "WoodroofeMeta-v0", "Explore": "WoodroofeExplore-v0"}
WORST_CASE = "worst case"
WORST_CASE_ENV, WORST_CASE_KEYWORDS = "Woodroofe-v0", {"horizon": 250}

_RL = ("ppo", "a2c", "dqn", "recurrent-ppo")
_SHIPPED = tuple(f"{name}:weights=shipped" for name in _RL)
# Each rung knows more of the problem than those above it.
LADDER = {
    "nothing": ("random",),
    "that the reward is smooth": ("binned-ucb",),
    "that it is a line": ("linucb",),
    "its slope": (
        *("epsilon-greedy", "explore-then-commit", "forced-sampling", "myopic"),
        *("nearly-myopic", "adaptive"),
    ),
    "the prior, or the range of theta": ("thompson", "bayes-myopic", "minimax", "bayes-optimal"),
    "what it learned in training": _SHIPPED,
}
_DRAWN = (*(name for names in LADDER.values() for name in names), "oracle")
_POLICIES = tuple(name for name in _DRAWN if name not in (*_SHIPPED, "minimax", "bayes-optimal"))


@dataclass(frozen=True)
class Suite:
    """A change to its episodes needs a new version."""

    version: int
    agents: dict[str, tuple[str, ...]]  # By environment.
    worst_case_agents: tuple[str, ...]
    thetas: tuple[float, ...]
    runs: int
    worst_case_runs: int
    online_runs: int
    seed: int = 0
    train_seeds: int = 3


SUITE = Suite(
    version=2,
    agents={
        "WoodroofeMeta-v0": _DRAWN,
        "WoodroofeExplore-v0": _DRAWN,
        "Woodroofe-v0": (*_POLICIES, *_RL),
        "WoodroofeTwoPoint-v0": (*_POLICIES, *_RL),
        "WoodroofeMargin-v0": (*_POLICIES, *_RL),
    },
    worst_case_agents=(*_POLICIES, "minimax", *_SHIPPED),
    thetas=tuple(tenths / 10 for tenths in range(-10, 11)),
    runs=20_000,
    worst_case_runs=10_000,
    online_runs=50,
)
