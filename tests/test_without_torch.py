"""All but the RL agents works where torch and stable-baselines3 are not installed.

`make installs` runs this file in such an install. Elsewhere the libraries are hidden.
"""

import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT

PROGRAM = """
import importlib.metadata as metadata
from importlib.machinery import PathFinder
ABSENT = ("torch", "stable_baselines3", "sb3_contrib")
spec = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in ABSENT else spec(name, *rest)
find = metadata.Distribution.from_name
metadata.Distribution.from_name = lambda name: find(
    "absent" if name.replace("-", "_") in ABSENT else name
)
from woodroofe_gym.cli import main
SMALL = "--set horizon=5 --runs 4 --workers 1"
for command in [
    "list",
    f"compare --agent myopic --agent bayes-optimal {SMALL}",
    f"sweep --over theta=0,1 --agent adaptive {SMALL}",
    "leaderboard --track Meta",
    "play --set horizon=3 --html game.html",
    "reproduce --runs 10 --workers 1",
    "check agent.py",
    "demo",
    f"compare --agent ppo:weights=shipped {SMALL}",
]:
    print("status", main(command.split()))

import woodroofe_gym
print(woodroofe_gym.score(woodroofe_gym.Frozen(lambda x: x > 0, observation="covariate"), runs=9))
import woodroofe_gym.sb3
"""


def test_the_requirements_are_the_packages_own_but_for_rl():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    _, *listed = (ROOT / "requirements-without-torch.txt").read_text().splitlines()
    assert listed == [each for each in declared if not each.startswith(("sb3", "stable"))]


@pytest.mark.slow
def test_only_rl_needs_torch_and_says_what_to_install(tmp_path):
    shutil.copy(ROOT / "examples/assignment/starter.py", tmp_path / "agent.py")
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    statuses = [line for line in done.stdout.splitlines() if line.startswith("status")]
    assert statuses == ["status 0"] * 7 + ["status 2"] * 2, done.stderr
    assert "Score(WoodroofeMeta-v0" in done.stdout
    assert done.stderr.count("which is not installed: pip install torch stable-baselines3") == 3
