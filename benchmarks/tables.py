"""Speed and memory on tables, as ratios in one run. Prints rows of a Markdown table.

python benchmarks/tables.py [NAME]...
"""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from measure import command, cpu_seconds, ratio, report

MUSHROOM, CREDIT = "WoodroofeMushroom-v0", "WoodroofeCredit-v0"
COLUMNS, FEW, MANY = 20, 100_000, 1_000_000


def default() -> None:
    """Come first, since a child's peak memory starts at this process's size."""
    elapsed, megabytes = command(f"compare --env {MUSHROOM}")
    report(f"`compare --env {MUSHROOM}`", f"{elapsed:.0f} s, {megabytes:.0f} MB in one process")


def real() -> None:
    for arguments in (
        f"compare --env {CREDIT}",
        "leaderboard --track Real --agent ridge-ucb:c=0.5",
    ):
        elapsed, megabytes = command(arguments)
        report(f"`{arguments}`", f"{elapsed:.0f} s, {megabytes:.0f} MB in one process")


def step() -> None:
    from speed import against_cartpole, step_one

    measured = against_cartpole(step_one, f"woodroofe_gym:{MUSHROOM}", 15)
    report(f"`gym.make` step rate over CartPole-v1's, `{MUSHROOM}`", measured)
    gym.make(f"woodroofe_gym:{CREDIT}")  # The first one reads the file.
    for kind in ("covariate", "posterior"):
        measured = against_cartpole(step_one, f"woodroofe_gym:{CREDIT}", 7, observation=kind)
        report(f"the same on `{CREDIT}`, which is shuffled, with `{kind}`", measured)


def mabwiser() -> None:
    from mabwiser.mab import MAB, LearningPolicy

    import woodroofe_gym

    def theirs() -> None:
        env, bandit = gym.make(MUSHROOM), MAB([0, 1], LearningPolicy.LinUCB(alpha=1.0))
        row, _ = env.reset(seed=0)
        for played in range(2000):
            action = bandit.predict(row[None]) if played else 1
            upcoming, reward, *_ = env.step(action)
            bandit.partial_fit([action], [reward], row[None])
            row = upcoming

    runs = 70

    def ours(agent: str) -> float:
        return cpu_seconds(partial(woodroofe_gym.score, agent, MUSHROOM, runs=runs)) / runs

    for agent in ("ridge-ucb", "kernel-ucb"):
        measured = ratio(partial(cpu_seconds, theirs), partial(ours, agent), 3)
        report(f"moves a second on Mushroom, `{agent}` in `score` over MABWiser's LinUCB", measured)


def _table(rows: int) -> dict[str, Any]:
    covariates = np.random.default_rng(0).normal(size=(rows, COLUMNS)).round(3)
    return {"covariates": covariates, "outcomes": covariates[:, 0] - covariates[:, 1] ** 2}


def _peak_bytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def _report_growth(name: str, work: Callable[[int], object]) -> None:
    many, few = partial(work, MANY), partial(work, FEW)
    time = ratio(partial(cpu_seconds, many), partial(cpu_seconds, few), 3)
    most = _peak_bytes(many)
    memory = f"{most / _peak_bytes(few):.1f} x, to {most / 1e6:.0f} MB"
    report(
        f"{name}, a million rows of {COLUMNS} columns over 100,000", f"time {time}; memory {memory}"
    )


def rows() -> None:
    import woodroofe_gym

    tables = {count: _table(count) for count in (FEW, MANY)}
    _report_growth("`gym.make`", lambda count: gym.make("Woodroofe-v0", **tables[count]))
    with tempfile.TemporaryDirectory() as folder:

        def compare(count: int) -> None:
            options: dict[str, Any] = {"out": tempfile.mkdtemp(dir=folder), "progress": False}
            keywords = tables[count] | {"horizon": 100}
            woodroofe_gym.compare(
                "Woodroofe-v0", "ridge-ucb", keywords=keywords, runs=20, **options
            )

        _report_growth("`compare`", compare)
        header = ",".join([*(f"x{column}" for column in range(COLUMNS)), "y"])
        for count, table in tables.items():
            cells = np.c_[table["covariates"], table["outcomes"]]
            np.savetxt(Path(folder, f"{count}.csv"), cells, "%.4g", ",", header=header, comments="")
        _report_growth(
            "`read_table`", lambda count: woodroofe_gym.read_table(f"{folder}/{count}.csv", "y")
        )


def resets() -> None:
    """Set the memory of a reset without replacement against that of one with it."""
    envs, horizon, peaks = 4096, 1000, {}
    for count, order in ((MANY, "resample"), (FEW, "shuffle"), (MANY, "shuffle")):
        vector = gym.make_vec(
            "woodroofe_gym:Woodroofe-v0", envs, **_table(count), order=order, horizon=horizon
        )
        peaks[count, order] = _peak_bytes(partial(vector.reset, seed=0))
    extra = (peaks[MANY, "shuffle"] - peaks[MANY, "resample"]) / (envs * horizon)
    growth = peaks[MANY, "shuffle"] / peaks[FEW, "shuffle"]
    report(
        f"memory of a shuffled reset of {envs:,} envs, a million rows over 100,000",
        f"{growth:.2f} x; {extra:.1f} bytes a step more than with replacement",
    )


def limits() -> None:
    import pandas as pd

    import woodroofe_gym

    def attempt(work: Callable[[], object]) -> float:
        def refused() -> None:
            with suppress(woodroofe_gym.SettingError):
                work()
                raise SystemExit("a table past the limits was accepted")

        return cpu_seconds(refused)

    make = partial(gym.make, "Woodroofe-v0", **_table(MANY))
    cells, outcomes = np.zeros((MANY, 51), np.float32), np.resize([1, -1], MANY)
    too_large = partial(gym.make, "Woodroofe-v0", covariates=cells, outcomes=outcomes)
    towns = pd.DataFrame({"town": (np.arange(MANY) % 51).astype(str).astype(object) + "x"})
    too_wide = partial(woodroofe_gym.read_table, towns.assign(y=outcomes), "y")
    for name, work in (("`gym.make`", too_large), ("`read_table`", too_wide)):
        measured = ratio(partial(attempt, work), partial(cpu_seconds, make), 3)
        report(f"{name} refuses 51 million cells, over the time to accept 20 million", measured)


BENCHMARKS = {each.__name__: each for each in (default, real, step, mabwiser, rows, resets, limits)}

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
