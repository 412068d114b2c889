"""What graded moves gain and cost, as ratios in one run. Prints rows of a Markdown table.

    python benchmarks/grading.py [refusals]

With that argument it counts instead how often `grade` refuses true logs and wrong ones.
"""

import itertools
import statistics
import sys
import tempfile
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from measure import command, cpu_seconds, ratio, report, seconds
from speed import TwoMethods

import woodroofe_gym
from woodroofe_gym.logs.grades import pulls_in
from woodroofe_gym.logs.log_checks import EVIDENCE, Pulls, strongest_doubt
from woodroofe_gym.logs.move_logs import MoveLog
from woodroofe_gym.registration import problem_of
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


def greedy_log(
    runs: int, env: str = "WoodroofeMeta-v0", seed: int = 0, steps: int = HORIZON
) -> dict[str, Any]:
    """Play the myopic rule, which pulls or stops according to its luck."""
    envs = gym.make_vec(env, runs, observation="summary")
    x, action, reward = np.empty((3, runs, steps))
    seen, _ = envs.reset(seed=seed)
    for step in range(steps):
        is_first = step % (HORIZON + 1) == 0  # A step between two episodes resets the env.
        x[:, step], action[:, step] = seen[:, 0], (seen[:, 2] >= 0) | is_first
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
        time = statistics.median(cpu_seconds(partial(woodroofe_gym.grade, path)) for _ in range(3))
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


def evidence_of_true_logs(env: str, runs: int, seed: int) -> Iterator[float]:
    """Cut true runs, rounded to three decimals, into logs of each size, and test each log."""
    played, problem = greedy_log(runs, env, seed), problem_of(env, None)
    rounded = {column: values.round(3) for column, values in played.items()}
    moves = woodroofe_gym.grade(rounded, env).moves  # So no single error was too large.
    log = MoveLog(rounded)
    rows = np.flatnonzero(log.pulls)
    columns = moves.advantage + moves.threshold, moves.posterior_mean, moves.posterior_std
    pulls = pulls_in(log, problem, rows, *(column.to_numpy() for column in columns))
    starts = np.searchsorted(log.runs[rows], np.arange(runs + 1))
    for size in LOG_SIZES:
        for start, end in itertools.pairwise(starts[::size]):
            of_log = Pulls._make(values[start:end] for values in pulls)
            yield strongest_doubt(of_log, problem.sigma).log_evidence


def false_alarms(runs: int = 60_000, batch: int = 3000) -> None:
    """Count the true logs that are refused. A lower bar, which many reach, tests the bound."""
    for name in ("Meta", "Explore", "Drift", "Fold"):
        found: list[float] = []
        for seed in range(0, runs, batch):
            found += evidence_of_true_logs(f"Woodroofe{name}-v0", batch, seed)
        refused, near = (np.sum(found > np.log(bar)) for bar in (EVIDENCE, EVIDENCE / 500))
        report(f"true logs refused, {name}", f"{refused} of {len(found):,}")
        report(f"true logs that a bound of 1 in 100 would refuse, {name}", f"{near}")


def wrong_logs(runs: int, seed: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield logs that are not true ones of Meta, each with the name of its fault."""
    for name in ("Explore", "Drift", "Fold"):
        yield f"played on {name}", greedy_log(runs, f"Woodroofe{name}-v0", seed)
    episodes = min(runs, 5)
    buffers = greedy_log(runs, seed=seed, steps=episodes * HORIZON + 1)
    true = {column: values[:, :HORIZON] for column, values in buffers.items()}
    yield "rewards a tenth too small", true | {"reward": 0.9 * true["reward"]}
    yield "rewards of yes or no", true | {"reward": 1.0 * (true["reward"] > 0)}
    yield "x after the move", true | {"x": buffers["x"][:, 1 : HORIZON + 1]}
    yield "reshaped, not transposed", {k: v.T.reshape(runs, HORIZON) for k, v in true.items()}
    whole = {k: v[: runs // episodes, :-1].reshape(runs, HORIZON) for k, v in buffers.items()}
    yield "autoreset rows", whole


def detections(runs: int = 30, samples: int = 100) -> None:
    """Grade wrong logs as Meta's, without their seeds."""
    refused: Counter[str] = Counter()
    for seed in range(10**6, 10**6 + samples * runs, runs):
        for fault, moves in wrong_logs(runs, seed):
            try:
                woodroofe_gym.grade(moves)
                refused[fault] += 0
            except woodroofe_gym.SettingError:
                refused[fault] += 1
    for fault, count in refused.items():
        report(f"logs of {runs} runs refused: {fault}", f"{count} of {samples}")


if __name__ == "__main__":
    if sys.argv[1:] == ["refusals"]:
        false_alarms()
        detections()
    else:
        for benchmark in (resolution, single_runs, second_score, logs, wrappers):
            benchmark()
