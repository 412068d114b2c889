"""What graded moves gain and cost, as ratios in one run. Prints rows of a Markdown table."""

import dataclasses
import statistics
from functools import partial
from typing import Any

from measure import command, ratio, report, seconds

import woodroofe_gym
from woodroofe_gym.harness.loading.entries import load_entry
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.registration import problem_of

META, PPO = "WoodroofeMeta-v0", "ppo:weights=shipped"
GRADED = Block(problem_of(META), 0, range(10_000))
# The same draws and steps, but with no floor, and so no grades.
PLAIN = dataclasses.replace(GRADED, problem=problem_of(META, {"theta_std": 0}))


def builder(agent: str) -> tuple[Any, str]:
    entry = load_entry(agent, agent, GRADED.problem)
    build = entry.factory.builds()[0]
    return partial(build().freeze, entry.plan.weights) if entry.plan else build, entry.observation


def resolution() -> None:
    found = woodroofe_gym.score("bayes-myopic", META)
    half_width = f"{(found.ratio_high - found.ratio_low) / 2:.4f}"
    report("half-width of `bayes-myopic`'s ratio at 2,000 runs", "under 0.007", half_width)
    for agent, stand_in in (
        ("bayes-myopic", "bayes-myopic:prior_mean=0,prior_std=0.5"),
        (PPO, PPO),
    ):
        found = woodroofe_gym.score(agent, META, runs=40_000)
        widths = found.regret_high - found.regret_low
        runs_saved = (widths / (found.expected_regret_high - found.expected_regret_low)) ** 2
        play = [partial(play_batch, block, [builder(stand_in)]) for block in (GRADED, PLAIN)]
        times = [[seconds(each) for each in play] for _ in range(5)]
        slower = statistics.median(graded / plain for graded, plain in times)
        work = f"playing time to a half-width of 0.005, plain over graded, `{agent}`"
        report(work, "at least 30 x", f"{runs_saved / slower:.0f} x")
        added = statistics.median(graded - plain for graded, plain in times) / (10_000 * 250)
        report(
            f"what grading adds to a step of `{agent}`", "", f"{added * 1e9:.0f} ns, {slower:.2f} x"
        )


def single_runs() -> None:
    timers = [
        partial(seconds, partial(play_singly, block.first(200), *builder("myopic")))
        for block in (GRADED, PLAIN)
    ]
    report("time of `myopic` run by run, graded over plain", "", ratio(timers[0], timers[1], 3))


def second_score() -> None:
    for agent in ("bayes-myopic", PPO):
        woodroofe_gym.score(agent)
        scoring = partial(seconds, partial(woodroofe_gym.score, agent))
        whole = partial(lambda name: command(f"compare --agent {name}")[0], agent)
        work = f"`woodroofe compare` over a second `score`, `{agent}`"
        report(work, "over 10 x", ratio(whole, scoring, 3))


if __name__ == "__main__":
    for benchmark in (resolution, single_runs, second_score):
        benchmark()
