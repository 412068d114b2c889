import io
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from helpers import COMMAND, play
from hypothesis import given
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_agents import Myopic
from woodroofe_gym.cli import main
from woodroofe_gym.harness.loading.specs import registered_agents
from woodroofe_gym.utils.parsing import parse_parameters, parse_value


@pytest.mark.parametrize(
    "command",
    ["", "demo", "sweep", "compare", "train", "reproduce", "rates", "leaderboard", "play"],
)
def test_help_has_examples(command, run_cli):
    status, out, _ = run_cli(*command.split(), "--help")
    assert status == 0
    assert f"  woodroofe {command}" in out.partition("Examples:")[2]


def test_help_loads_nothing_heavy():
    code = "import sys, woodroofe_gym.cli as c; c.main(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "pandas", "scipy", "matplotlib"} & set(loaded)


def test_list_names_everything(run_cli):
    out = run_cli("list")[1]
    keywords = woodroofe_gym.core.problem.DEFAULTS
    for name in (*woodroofe_gym.registration.ENVIRONMENTS, *registered_agents(), *keywords, "q="):
        assert name in out


def test_names_and_numbers_as_people_type_them(run_cli):
    status, out, _ = run_cli(
        *("compare", "--env", "woodroofe_two_point-V0", "--set", "Horizon=2_0", "--runs", "1e1"),
        *("--agent", "Forced_Sampling:Q=1/6", "--set", "noise=Student-T", "--out", "my results"),
    )
    result = woodroofe_gym.load("my results")
    assert status == 0
    assert "student_t noise" in out
    assert "horizon 20," in out
    assert result.runs.agent.tolist() == ["Forced_Sampling:Q=1/6"] * 10


@given(st.floats(allow_nan=False) | st.integers())
def test_numbers_survive_being_typed(number):
    assert parse_value(repr(number)) == parse_value(f"{number:_}") == number


def test_paths_keep_their_drive_spaces_and_commas(run_cli):
    parsed = parse_parameters(r"weights=C:\my runs\a,b.npz,mode=pretrained")
    assert parsed == {"weights": r"C:\my runs\a,b.npz", "mode": "pretrained"}
    errors = run_cli("compare", "--agent", r"C:\my agents\mine.py:Mine:q=1")[2]
    assert r"the agent file C:\my agents\mine.py does not exist" in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("compare --set sigma=nan", "sigma must be a finite number"),
        ("compare --set theta=0,5", "theta must be a number, got '0,5'"),
        ("compare --set horizon=2.5", "horizon must be a whole number"),
        ("compare --set horizon", "expected KEY=VALUE"),
        ("compare --runs 0", "runs must be at least 1"),
        ("compare --runs many", "runs must be a number"),
        ("compare --env CartPole-v1", "unknown environment 'CartPole-v1'"),
        ("compare --agent thomson", "did you mean 'thompson'"),
        ("compare --agent forced-sampling:q=1/0", "q must be a number"),
        ("compare --rnus 5", "--runs"),
        ("comprae", "comprae"),
        ("reproduce --runs 1", "at least 10"),
        ("rates --horizon 5", "at least 100"),
        ("leaderboard --agent nobody", "unknown agent"),
        ("play --seed -1", "seed must be at least 0"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause, run_cli, tmp_path):
    status, out, errors = run_cli(*arguments.split())
    assert status == 2
    assert out == ""
    assert errors.count("\n") == 1
    assert cause in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_failed_agent_fails_the_command_but_not_the_others(run_cli):
    Path("bad.py").write_text("class Bad:\n  act = lambda *_: 7\n  update = print\n")
    status, out, errors = run_cli("compare", "--agent", "bad.py:Bad", "--agent", "myopic")
    assert status == 1
    assert "myopic" in out
    assert "run 0, step 1" in errors


@pytest.mark.slow
def test_piped_output_on_an_ascii_terminal():
    Path("é.py").write_text("from woodroofe_agents import Myopic\n")
    arguments = ["compare", "--agent", "é.py:Myopic", "--runs", "5", "--set", "horizon=5"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(COMMAND + arguments, capture_output=True, env=ascii_only, check=True)
    assert rb"\xe9.py:Myopic" in done.stdout
    assert b"\x1b" not in done.stdout + done.stderr


def test_play_hides_theta_and_then_scores_the_same_episode(run_cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\nmaybe\n0\ny\n"))
    status, out, _ = run_cli("play", "--seed", "4", "--set", "horizon=3")
    env = gym.make("WoodroofeMeta-v0", horizon=3)
    env.reset(seed=4)
    regret = sum(env.step(action)[4]["regret"] for action in (1, 0, 1))
    during, _, after = out.partition(f"theta was {env.unwrapped.theta:+.3f}")
    scores = {line.split()[0]: line.split()[1] for line in after.splitlines() if line}
    assert status == 0
    assert "regret" not in during
    assert "type 1, 0 or q" in during
    assert scores["you"] == f"{regret:.2f}"
    assert scores["myopic"] == f"{play(Myopic(), 'WoodroofeMeta-v0', 4, horizon=3)[0]:.2f}"


def test_play_can_be_left_at_once(run_cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(""))
    status, out, _ = run_cli("play")
    assert status == 0
    assert "theta was" in out


def test_any_name_can_be_printed_to_a_pipe_with_the_ansi_code_page(monkeypatch):
    """Windows gives a pipe that encoding."""
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", pipe)
    small = ["--agent", "myopic", "--runs", "2", "--set", "horizon=2"]
    assert main(["compare", *small, "--out", "\u03b8"]) == 0
    assert main(["list"]) == 0
    pipe.seek(0)
    assert "Report: \\u03b8" in pipe.read()
