"""How often intervals and rank ranges cover, and how often the check for peeking is wrong.

    python benchmarks/coverage.py [FOLDER [ENV]...]

Each policy plays 100,000 runs once, which then stand for all its runs. Smaller samples are drawn
from them. FOLDER keeps the runs for the next time. By default it covers eight ids.
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import woodroofe_gym
from woodroofe_gym.agent import Facts, Floats
from woodroofe_gym.core import streams
from woodroofe_gym.harness.statistics import intervals
from woodroofe_gym.harness.statistics.estimate import allowed_gap, regret_variation
from woodroofe_gym.harness.statistics.ranks import ranks
from woodroofe_gym.registration import problem_of

RUNS = 100_000
SAMPLES = 2000
PEEKING_SAMPLES = 200_000
SIZES = (2, 3, 5, 10, 20, 50, 100, 200, 500, 2000)
DRAWN = (
    "WoodroofeMeta-v0",
    "WoodroofeExplore-v0",
    "WoodroofeDrift-v0",
    "WoodroofeFold-v0",
    "WoodroofeMixed-v0",
)
FIXED = ("Woodroofe-v0", "WoodroofeMargin-v0", "WoodroofeTwoPoint-v0")
POLICIES = ("myopic", "nearly-myopic", "forced-sampling", "adaptive", "thompson", "random")
TEXTBOOK = ("epsilon-greedy", "explore-then-commit", "linucb", "binned-ucb")
FOR_DRAWN = ("bayes-myopic", "bayes-optimal", "minimax")
Played = dict[str, Floats]  # By agent: each run's plain and expected regret, of shape (2, runs).

generator = np.random.default_rng(0)


class Cheat:
    """Works out the path of theta from the episodes' seeds."""

    batched = True

    def __init__(self, env: str) -> None:
        self.env = env

    def start(self, facts: Facts) -> None:
        problem = problem_of(self.env)
        generators = [np.random.default_rng(seed) for seed in np.atleast_1d(facts._seeds)]
        deviates = streams.draw_deviates(generators)
        self.thetas, self.response = streams.first_thetas(problem, deviates), facts.response
        self.drifts = iter(streams.draw_drifts(facts.drift, streams.drift_generators(deviates)))

    def act(self, observations: Floats) -> Any:
        return self.response(observations[:, 0]) >= self.thetas

    def update(self, *step: Any) -> None:
        self.thetas += next(self.drifts)


def play(env: str, folder: Path) -> Played:
    path = folder / f"{env}.npz"
    played = dict(np.load(path)) if path.exists() else {}
    agents: dict[str, Any] = {name: name for name in (*POLICIES, *TEXTBOOK)}
    if env in DRAWN:
        agents |= {name: name for name in FOR_DRAWN} | {"cheat": Cheat(env)}
    if missing := {name: agent for name, agent in agents.items() if name not in played}:
        with tempfile.TemporaryDirectory() as out:
            result = woodroofe_gym.compare(env, missing, runs=RUNS, workers=1, out=out)
            for name, runs in result.runs.groupby("agent"):
                graded = (result.floor or 0) + runs.under_pulling + runs.over_pulling
                played[str(name)] = np.stack([runs.regret, graded.fillna(runs.regret)])
        np.savez(path, **played)
    return {name: played[name] for name in agents}


def coverage(values: Floats, size: int, samples: int = SAMPLES) -> str:
    """Of Student's interval, of ours, of ours or else a warning; and the share of warnings."""
    truth, found = values.mean(), []
    for _ in range(samples):
        sample = values[generator.integers(RUNS, size=size)]
        mean, low, high = intervals.mean_interval(sample)
        student = abs(mean - truth) <= min(mean - low, high - mean)
        ours, warned = low <= truth <= high, intervals.runs_needed(sample) is not None
        found.append((student, ours, ours or warned, warned))
    return " ".join(f"{share:.1%}" for share in np.mean(found, axis=0))


def rank_coverage(played: Played, size: int, samples: int = SAMPLES // 4) -> str:
    """How often every agent's true rank lies in its range."""
    truth, covered = ranks({k: v[1] for k, v in played.items()}), 0
    for _ in range(samples):
        runs = generator.integers(RUNS, size=size)
        found = ranks({k: v[1, runs] for k, v in played.items()})
        covered += all(low <= truth[k][0] <= high for k, (_, low, high, _) in found.items())
    return f"{covered / samples:.1%}"


def sample_sums(terms: Floats, samples: int) -> Iterator[tuple[int, Floats]]:
    """Sums of the rows of `terms` over each of `SIZES`. Sums of 100 are drawn for the largest."""
    pool, unit, count, sums = terms, 1, 0, np.zeros((samples, terms.shape[1]))
    while count < SIZES[-1]:
        sums = sums + pool.take(generator.integers(len(pool), size=samples), axis=0)
        count += unit
        if count == 100:
            pool, unit = sums, 100
        if count in SIZES:
            yield count, sums


def accusations(env: str, regrets: Floats, samples: int) -> list[int]:
    """For each of `SIZES`, the samples in which `has_peeked` holds."""
    plain, graded = regrets
    variation, counts = regret_variation(problem_of(env)), []
    for runs, sums in sample_sums(np.c_[graded - plain, (graded - plain) ** 2, graded], samples):
        gap, square, mean = sums.T / runs
        variance = np.maximum(square - gap**2, 0) * runs / (runs - 1)
        counts.append(int(np.sum(gap > allowed_gap(runs, variance, mean, variation))))
    return counts


def main(folder: Path, envs: Sequence[str]) -> None:
    print("coverage: Student's, ours, ours or warned; warned")
    for env in envs:
        played = play(env, folder)
        cheat = played.pop("cheat", None)
        for name, (_, values) in played.items():
            if np.ptp(values) > 0:
                print(f"| {env} | {name} | {coverage(values, 50)} | {coverage(values, 2000)} |")
        print(
            f"| {env} | rank ranges | {rank_coverage(played, 50)} | {rank_coverage(played, 2000)} |"
        )
        if env == "WoodroofeTwoPoint-v0":
            for name in ("nearly-myopic", "thompson"):
                print(f"{name}, 20,000 runs: {coverage(played[name][1], 20_000, SAMPLES // 2)}")
        if cheat is not None:
            print(f"false alarms in {PEEKING_SAMPLES:,} samples of {SIZES} runs")
            for name, regrets in played.items():
                print(f"  {name}: {accusations(env, regrets, PEEKING_SAMPLES)}")
            for share in (1, 0.3, 0.1):
                mixed = np.where(generator.random(RUNS) < share, cheat, played["bayes-optimal"])
                caught = accusations(env, mixed, 10_000)
                print(f"  caught of 10,000, if it cheats in {share:.0%} of runs: {caught}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kept = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        kept.mkdir(parents=True, exist_ok=True)
        main(kept, sys.argv[2:] or (*DRAWN, *FIXED))
