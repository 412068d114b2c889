"""Ranks, and the range of ranks that the evidence leaves open."""

import itertools
from collections.abc import Collection, Mapping
from typing import NamedTuple

from woodroofe_gym.harness.statistics.intervals import (
    LEVEL,
    Data,
    difference_interval,
    moments,
    seeds_in,
)


class Rank(NamedTuple):
    rank: int
    rank_low: int
    rank_high: int
    needs_train_seeds: bool  # Its range would be narrower but for the spread between its seeds.


def ranks(data: Mapping[str, Data], optimal: Collection[str] = ()) -> dict[str, Rank]:
    """Each agent's rank by its mean, lowest first, and the best and worst ranks that it may have.

    The ranges hold all at once at the 95% level: the pairs share the 5% (Bonferroni's rule).

    `optimal` names the agents that attain the floor. No graded run scores below the floor, so an
    agent with one run above it is proved to be worse, however few its runs and training seeds.
    """
    means = {agent: moments(values).mean for agent, values in data.items()}
    best, worst = dict.fromkeys(data, 1), dict.fromkeys(data, len(data))
    needs_seeds: set[str] = set()
    pairs = list(itertools.combinations(sorted(means, key=means.__getitem__), 2))
    for ahead, behind in pairs:
        if means[ahead] == means[behind]:
            continue
        level = 1 - (1 - LEVEL) / len(pairs)
        trained = [agent for agent in (ahead, behind) if seeds_in(data[agent]) > 1]
        if ahead in optimal or difference_interval(data[behind], data[ahead], level).low > 0:
            best[behind] += 1
            worst[ahead] -= 1
        elif trained:
            gap = difference_interval(data[behind], data[ahead], level, over_seeds=False)
            if gap.low > 0:
                needs_seeds.update(trained)
    found = {}
    for agent, mean in means.items():
        rank = 1 + sum(other < mean for other in means.values())
        found[agent] = Rank(rank, best[agent], worst[agent], agent in needs_seeds)
    return found
