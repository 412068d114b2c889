"""Ranks, and the range of ranks that the evidence leaves open."""

import itertools
from collections.abc import Mapping

from woodroofe_gym.harness.statistics.intervals import LEVEL, Data, difference_interval, moments


def rank_ranges(data: Mapping[str, Data]) -> dict[str, tuple[int, int, int]]:
    """Each agent's rank by its mean, lowest first, and the best and worst ranks that it may have.

    The ranges hold all at once at the 95% level: the pairs share the 5% (Bonferroni's rule).
    """
    means = {agent: moments(values).mean for agent, values in data.items()}
    best, worst = dict.fromkeys(data, 1), dict.fromkeys(data, len(data))
    pairs = list(itertools.combinations(sorted(means, key=means.__getitem__), 2))
    for ahead, behind in pairs:
        gap = difference_interval(data[behind], data[ahead], 1 - (1 - LEVEL) / len(pairs))
        if gap.low > 0 and means[behind] > means[ahead]:  # Equal means share a rank.
            best[behind] += 1
            worst[ahead] -= 1
    ranks = {agent: 1 + sum(other < means[agent] for other in means.values()) for agent in data}
    return {agent: (ranks[agent], best[agent], worst[agent]) for agent in data}
