"""A log of GradeMoves loses no whole episode to other writers, kills or a full disk."""

import contextlib
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import pytest

import woodroofe_gym
from woodroofe_gym.wrappers import GradeMoves

META, HORIZON, LOG = "WoodroofeMeta-v0", 5, Path("moves.csv")
PRELUDE = f"""
import itertools, sys, gymnasium
from woodroofe_gym.wrappers import GradeMoves
base = gymnasium.make("{META}", horizon={HORIZON})
def play(env, seed):
    env.reset(seed=seed)
    for _ in range({HORIZON}):
        env.step(1)
"""


def logged():
    return GradeMoves(gym.make(META, horizon=HORIZON), LOG)


def play(env, *seeds):
    for seed in seeds:
        env.reset(seed=seed)
        for _ in range(HORIZON):
            env.step(1)


def finished_seeds():
    moves = woodroofe_gym.grade(LOG, keywords={"horizon": HORIZON}).moves
    return moves.seed[moves.step == HORIZON].tolist()


@pytest.mark.slow
def test_writers_that_open_a_shared_log_and_are_killed_lose_no_episode():
    code = """
for seed in itertools.count(int(sys.argv[1])):
    play(GradeMoves(base, "moves.csv"), seed)
    print(seed, flush=True)
"""
    env, done = logged(), set(range(600))
    with contextlib.ExitStack() as stack:
        writers = []
        for first in ("1000000", "2000000"):
            command = [sys.executable, "-c", PRELUDE + code, first]
            writers.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)))
            stack.callback(writers[-1].kill)
        done |= {int(writer.stdout.readline()) for writer in writers}
        for start, writer in zip((0, 300), writers, strict=True):
            play(env, *range(start, start + 300))
            writer.kill()
            done |= set(map(int, writer.stdout.read().split(b"\n")[:-1]))
    with warnings.catch_warnings(action="ignore"):  # A kill may have met a write.
        assert done <= set(finished_seeds())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("action", ["SIG_DFL", "SIG_IGN"], ids=["a kill", "a full disk"])
def test_a_write_that_the_system_stops_costs_that_episode(action):
    """At the limit the system ends the process within its write, or else fails that write."""
    env = logged()
    play(env, 0, 1)
    limit = LOG.stat().st_size + 110
    code = f"""
import resource, signal
env = GradeMoves(base, "moves.csv")
signal.signal(signal.SIGXFSZ, signal.{action})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
play(env, 2)
"""
    ended = subprocess.run([sys.executable, "-c", PRELUDE + code], capture_output=True)
    assert ended.returncode < 0 if action == "SIG_DFL" else b"OSError" in ended.stderr
    assert LOG.stat().st_size == limit
    play(env, 3)
    with pytest.warns(UserWarning, match="failed write"):
        assert finished_seeds() == [0, 1, 3]


@pytest.mark.parametrize("between", [b"\n", b"", b"\0" * 9], ids=["ended", "glued", "power cut"])
def test_an_episode_that_is_torn_anywhere_costs_only_itself(between):
    env, ends = logged(), []
    for seed in range(3):
        play(env, seed)
        ends.append(LOG.stat().st_size)
    whole = LOG.read_bytes()
    row_end = whole.index(b"\n", ends[0])
    for end in [*range(ends[0] + 1, row_end, 7), row_end, row_end + 1]:
        LOG.write_bytes(whole[:end] + between + whole[ends[1] :])
        with pytest.warns(UserWarning, match="failed write"):
            assert finished_seeds() == [0, 2]


def test_opening_a_log_changes_nothing_but_a_torn_header():
    LOG.write_text("run,seed,st")
    play(logged(), 0)
    assert finished_seeds() == [0]
    LOG.write_bytes(half_written := LOG.read_bytes() + b"run-0123456789abcdef,1,1,0.2")
    logged()
    assert LOG.read_bytes() == half_written


def test_a_log_that_was_moved_away_is_begun_again():
    play(env := logged(), 0)
    LOG.rename("old.csv")
    play(env, 1)
    assert finished_seeds() == [1]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["Meta", "Mixed"])
def test_a_log_of_release_0_4_0_is_read_and_goes_on(name):
    before = (Path(__file__).parent / f"data/moves-0.4.0/{name}.csv").read_bytes()
    LOG.write_bytes(before)
    play(GradeMoves(gym.make(f"Woodroofe{name}-v0", horizon=HORIZON), LOG), 2)
    moves = woodroofe_gym.grade(LOG, f"Woodroofe{name}-v0", keywords={"horizon": HORIZON}).moves
    assert LOG.read_bytes().startswith(before)
    assert list(moves.seed) == [0] * HORIZON + [1] * HORIZON + [2] * HORIZON
    assert list(moves.loss) == pytest.approx(list(moves.graded_loss))
