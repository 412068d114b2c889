"""Timing that the benchmarks share."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

POLICIES = "--agent myopic --agent nearly-myopic --agent forced-sampling"


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def cpu_seconds(work: Callable[[], object]) -> float:
    """For work in this process, which other load on the machine then disturbs less."""
    started = time.process_time()
    work()
    return time.process_time() - started


def ratio(first: Callable[[], float], second: Callable[[], float], rounds: int) -> str:
    """The median and range of first / second. They take turns, so both meet the same machine."""
    ratios = [first() / second() for _ in range(rounds)]
    return f"{statistics.median(ratios):.2f} x ({min(ratios):.2f} to {max(ratios):.2f})"


def command(arguments: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a whole `woodroofe` command, run in an empty folder.

    A child's peak starts at its parent's size, so measure memory only from a small process.
    """
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "woodroofe_gym", *arguments.split()],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - started
    if status:
        raise SystemExit(f"woodroofe {arguments} failed")
    return elapsed, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def report(work: str, measured: str) -> None:
    print(f"| {work} | {measured} |", flush=True)
