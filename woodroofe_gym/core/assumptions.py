"""What a rule may take for granted, and which problems make it wrong."""

from collections.abc import Collection

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.utils import checks

# Each assumption, the keyword that can break it, and the values at which it still holds.
ASSUMPTIONS: dict[str, tuple[str, tuple[float, ...]]] = {
    "constant theta": ("drift", (0,)),
    "linear response": ("fold", (0, 1)),  # At fold 1 the response is -X, a line again.
    "identity response": ("fold", (0,)),
}
# What the paper's estimator takes for granted, and so the `summary` observation too.
PAPER_MODEL = ("constant theta", "identity response")


def declared(agent: object) -> tuple[str, ...]:
    """The agent's optional attribute `relies_on`, checked. One name may stand alone."""
    names = getattr(agent, "relies_on", ())
    if not isinstance(names, list | tuple | set | frozenset):
        names = [names]
    return tuple(sorted(checks.choice("name in relies_on", name, ASSUMPTIONS) for name in names))


def wrong_about(relies_on: Collection[str], problem: Problem) -> list[str]:
    """The keywords of the problem, "drift" or "fold", that break one of these assumptions."""
    broken = {
        keyword
        for name, (keyword, holds_at) in ASSUMPTIONS.items()
        if name in relies_on and getattr(problem, keyword) not in holds_at
    }
    return sorted(broken)
