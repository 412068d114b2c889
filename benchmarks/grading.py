"""What graded moves gain and cost, as ratios in one run. Prints rows of a Markdown table."""

import statistics
from functools import partial
from typing import Any

from measure import command, cpu_seconds, ratio, report, seconds
from speed import TwoMethods

import woodroofe_gym

PPO = "ppo:weights=meta"
TIMED_RUNS, HORIZON = 10_000, 250


def scoring_time(agent: Any, runs: int, graded: bool) -> float:
    """A fixed theta has the same draws and steps, but no floor, and so no grades."""
    keywords = {} if graded else {"theta_std": 0}
    return cpu_seconds(partial(woodroofe_gym.score, agent, runs=runs, keywords=keywords))


def resolution() -> None:
    found = woodroofe_gym.score("bayes-myopic")
    half_width = f"{(found.ratio_high - found.ratio_low) / 2:.4f}"
    report("half-width of `bayes-myopic`'s ratio at 2,000 runs", half_width)
    for agent, stand_in in (
        ("bayes-myopic", "bayes-myopic:prior_mean=0,prior_std=0.5"),
        (PPO, PPO),
    ):
        found = woodroofe_gym.score(agent, runs=40_000)
        plain_width = found.regret_high - found.regret_low
        graded_width = found.expected_regret_high - found.expected_regret_low
        times = [
            (scoring_time(stand_in, TIMED_RUNS, True), scoring_time(stand_in, TIMED_RUNS, False))
            for _ in range(5)
        ]
        slower = statistics.median(graded / plain for graded, plain in times)
        work = f"playing time for an interval of one width, plain over graded, `{agent}`"
        report(work, f"{(plain_width / graded_width) ** 2 / slower:.0f} x")
        added = statistics.median(graded - plain for graded, plain in times)
        measured = f"{1e9 * added / (TIMED_RUNS * HORIZON):.0f} ns, {slower:.2f} x"
        report(f"what grading adds to a step of `{agent}`", measured)


def single_runs() -> None:
    graded, plain = (partial(scoring_time, TwoMethods, 1000, each) for each in (True, False))
    report("time of a two-method agent, graded over plain", ratio(graded, plain, 5))


def second_score() -> None:
    for agent in ("bayes-myopic", PPO):
        woodroofe_gym.score(agent)
        scoring = partial(seconds, partial(woodroofe_gym.score, agent))
        whole = partial(lambda name: command(f"compare --agent {name}")[0], agent)
        work = f"time of `woodroofe compare` over that of a second `score`, `{agent}`"
        report(work, ratio(whole, scoring, 3))


if __name__ == "__main__":
    for benchmark in (resolution, single_runs, second_score):
        benchmark()
