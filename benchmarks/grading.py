"""What graded moves gain and cost, as ratios in one run. Prints rows of a Markdown table.

    python benchmarks/grading.py [refusals]

With that argument it counts instead how often `grade` refuses true logs and wrong ones.
"""

import statistics
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from measure import command, cpu_seconds, ratio, report, seconds
from speed import TwoMethods

import woodroofe_gym
from woodroofe_gym.harness.grades import EVIDENCE, log_evidence
from woodroofe_gym.wrappers import GradeMoves, VectorGradeMoves

PPO = "ppo:weights=meta"
TIMED_RUNS, HORIZON = 10_000, 250
LOG_SIZES = (1, 5, 30, 250)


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


def greedy_log(runs: int, env: str = "WoodroofeMeta-v0") -> dict[str, Any]:
    """Play the myopic rule, which pulls or stops according to its luck."""
    envs = gym.make_vec(env, runs, observation="summary")
    x, action, reward = np.empty((3, runs, HORIZON))
    seen, _ = envs.reset(seed=0)
    for step in range(HORIZON):
        x[:, step], action[:, step] = seen[:, 0], (seen[:, 2] >= 0) | (step == 0)
        seen, reward[:, step], *_ = envs.step(action[:, step])
    return {"x": x, "action": action, "reward": reward}


def logs() -> None:
    woodroofe_gym.grade(greedy_log(1))  # Solves the problem.
    for runs in (400, 4000, 40_000):
        moves, size = greedy_log(runs), runs * HORIZON
        for name, given in (("arrays", moves), ("seeded arrays", moves | {"seed": range(runs)})):
            grading = partial(woodroofe_gym.grade, given)
            time = statistics.median(cpu_seconds(grading) for _ in range(3))
            tracemalloc.start()
            grading()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            measured = (
                f"{size / time / 1e6:.1f} million moves a second, {peak / size:.0f} bytes each"
            )
            report(f"`grade`, {size:,} moves from {name}", measured)
    with tempfile.TemporaryDirectory() as folder:
        path, table = Path(folder, "moves.csv"), woodroofe_gym.grade(greedy_log(4000)).moves
        table[["run", "x", "action", "reward"]].to_csv(path, index=False)
        time = cpu_seconds(partial(woodroofe_gym.grade, path))
        report("`grade`, 1,000,000 moves from a CSV file", f"{1 / time:.1f} million moves a second")


def stepping_time(env: Any, action: Any) -> float:
    def episode() -> None:
        env.reset()
        for _ in range(HORIZON):
            env.step(action)

    return cpu_seconds(episode)


def wrappers() -> None:
    env, envs = gym.make("WoodroofeMeta-v0"), gym.make_vec("WoodroofeMeta-v0", 4096)
    for wrapped, action in ((GradeMoves(env), 1), (VectorGradeMoves(envs), np.ones(4096, int))):
        sides = (partial(stepping_time, each, action) for each in (wrapped, wrapped.env))
        work = f"time of a step with `{type(wrapped).__name__}` over one without"
        report(work, ratio(next(sides), next(sides), 5))


def false_alarms(pool: int = 20_000, samples: int = 25_000) -> None:
    """Draw logs of each size from true runs, rounded to three decimals, and test their errors."""
    generator = np.random.default_rng(0)
    for name in ("Meta", "Explore", "Drift", "Fold"):
        env = f"Woodroofe{name}-v0"
        rounded = {column: values.round(3) for column, values in greedy_log(pool, env).items()}
        moves = woodroofe_gym.grade(rounded, env).moves  # So no single error was too large.
        clues = moves.advantage + moves.threshold - moves.reward
        errors = (clues - moves.posterior_mean) / np.hypot(moves.posterior_std, 1)
        pulls = moves.action.to_numpy()
        terms = pulls * errors.to_numpy() ** np.arange(3)[:, None]  # Count, sum and squares.
        terms = terms.reshape(3, pool, HORIZON)
        of_all, of_first, refused = terms.sum(axis=2), terms[:, :, 0].copy(), 0
        for runs in np.repeat(LOG_SIZES, samples):
            chosen = generator.integers(pool, size=runs)
            evidence = (log_evidence(*each[:, chosen].sum(axis=1)) for each in (of_all, of_first))
            refused += max(evidence) > np.log(EVIDENCE)
        report(f"true logs refused, {name}", f"{refused} of {samples * len(LOG_SIZES):,}")


def detections(samples: int = 100) -> None:
    """Grade wrong logs as Meta's, without their seeds."""
    for name, scale in (("Meta", 0.5), ("Meta", 0.9), ("Explore", 1), ("Drift", 1), ("Fold", 1)):
        moves, counts = greedy_log(samples * LOG_SIZES[2], f"Woodroofe{name}-v0"), []
        moves["reward"] *= scale
        for runs in LOG_SIZES[:3]:
            counts.append(0)
            for start in range(0, samples * runs, runs):
                try:
                    woodroofe_gym.grade({k: v[start : start + runs] for k, v in moves.items()})
                except woodroofe_gym.SettingError:
                    counts[-1] += 1
        work = f"{name}, rewards times {scale}: refused of {samples} logs of {LOG_SIZES[:3]} runs"
        report(work, str(counts))


if __name__ == "__main__":
    if sys.argv[1:] == ["refusals"]:
        false_alarms()
        detections()
    else:
        for benchmark in (resolution, single_runs, second_score, logs, wrappers):
            benchmark()
