"""Memory and time of whole commands, up to large sizes. Prints rows of a Markdown table."""

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from measure import POLICIES, command, report


def compare(runs: int, horizon: int) -> tuple[float, float]:
    return command(f"compare --env Woodroofe-v0 --set horizon={horizon} --runs {runs} {POLICIES}")


def start_of_the_largest() -> None:
    """Until the first block is stored, for an agent that makes a block of each run."""
    agent = Path(__file__).parent.parent.resolve() / "examples/own_agent.py"
    arguments = ["compare", "--env", "Woodroofe-v0", "--set", "horizon=250000", "--runs", "1e7"]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, "-m", "woodroofe_gym", *arguments, "--agent", str(agent)],
            cwd=folder,
            stderr=subprocess.DEVNULL,
        )
        while not any(Path(folder).glob("results/*/parts/*/*.npz")) and process.poll() is None:
            time.sleep(0.05)
        elapsed = time.perf_counter() - started
        family = [process, *process.children(recursive=True)]
        megabytes = sum(each.memory_info().rss for each in family) / 2**20
        process.kill()
        process.wait()
    work = "10,000,000 runs x 250,000 steps: until the first run is stored"
    report(work, f"{elapsed:.0f} s, {megabytes:.0f} MB")


def graded_memory() -> None:
    less, more = (command(f"compare --agent bayes-myopic --runs {n}")[1] for n in (10**5, 10**6))
    measured = f"{more / less:.2f} x ({more:.0f} MB)"
    report("memory of 1,000,000 graded runs over that of 100,000", measured)


def main() -> None:
    start_of_the_largest()
    graded_memory()
    for small, large in (((100_000, 1000), (1_000_000, 1000)), ((100, 100_000), (100, 1_000_000))):
        (short, less), (long, more) = compare(*small), compare(*large)
        name = f"{large[0]:,} runs x {large[1]:,} steps"
        report(f"{name}: memory", f"{more:.0f} MB ({less:.0f} MB at a tenth the size)")
        report(f"{name}: time over that of a tenth the size", f"{long / short:.1f} x")
    for env, horizon in itertools.product(("WoodroofeMeta-v0", "WoodroofeDrift-v0"), (250, 1000)):
        rest = f"--set horizon={horizon} --agent myopic --runs 2"
        elapsed, megabytes = command(f"compare --env {env} {rest}")
        without, _ = command(f"compare --env Woodroofe-v0 {rest}")
        measured = f"{elapsed - without:.1f} s, {megabytes:.0f} MB"
        report(f"the Bayes floor of `{env}` at horizon {horizon}", measured)
    for arguments in (
        "demo",
        "reproduce",
        "compare",
        "compare --env Woodroofe-v0",
        "compare --env WoodroofeDrift-v0",
        "compare --env WoodroofeFold-v0",
        "compare --env WoodroofeMixed-v0",
        "train --agent ppo:steps=600000",
    ):
        report(f"`woodroofe {arguments}`", f"{command(arguments)[0]:.0f} s")


if __name__ == "__main__":
    main()
