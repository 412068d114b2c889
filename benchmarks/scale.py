"""Memory and time of whole commands, up to large sizes. Prints rows of a Markdown table."""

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
    report(work, "seconds, under 400 MB", f"{elapsed:.0f} s, {megabytes:.0f} MB")


def graded_memory() -> None:
    less, more = (command(f"compare --agent bayes-myopic --runs {n}")[1] for n in (10**5, 10**6))
    measured = f"{more / less:.2f} x ({more:.0f} MB)"
    report("memory of 1,000,000 graded runs over that of 100,000", "flat", measured)


def main() -> None:
    start_of_the_largest()
    graded_memory()
    for small, large in (((100_000, 1000), (1_000_000, 1000)), ((100, 100_000), (100, 1_000_000))):
        (short, less), (long, more) = compare(*small), compare(*large)
        name = f"{large[0]:,} runs x {large[1]:,} steps"
        report(
            f"{name}: memory", "under 1 GB", f"{more:.0f} MB ({less:.0f} MB at a tenth the size)"
        )
        report(
            f"{name}: time over that of a tenth the size", "at most 10 x", f"{long / short:.1f} x"
        )
    for horizon, target in ((250, "about 1 s"), (1000, "under 20 s and 1 GB")):
        rest = f"--set horizon={horizon} --agent myopic --runs 2"
        (elapsed, megabytes), (without, _) = (
            command(f"compare --env {env} {rest}") for env in ("WoodroofeMeta-v0", "Woodroofe-v0")
        )
        measured = f"{elapsed - without:.1f} s, {megabytes:.0f} MB"
        report(f"the Bayes floor at horizon {horizon}", target, measured)
    for arguments, target in (
        ("demo", "under 15 s"),
        ("reproduce", "under 15 s"),
        ("compare", "under 180 s"),
        ("compare --env Woodroofe-v0", "under 180 s"),
        ("train --agent ppo:steps=600000", "under 60 s"),
    ):
        report(f"`woodroofe {arguments}`", target, f"{command(arguments)[0]:.0f} s")


if __name__ == "__main__":
    main()
