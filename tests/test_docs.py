"""The docs' code blocks and the examples run, and print what is said of them."""

import dataclasses
import io
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from helpers import ROOT

from woodroofe_gym.studies.suite.definition import SUITE

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
# The last of a repeated flag wins, so these shrink a command without hiding a mistake in it.
SMALL = {
    "compare": "--runs 2 --train-seeds 1 --workers 1 --set horizon=5",
    "sweep": "--runs 2 --train-seeds 1 --workers 1",
    "train": "--workers 1 --set horizon=5",
    "reproduce": "--runs 10",
    "rates": "--runs 10 --horizon 100 --workers 1",
    "leaderboard": "--workers 1",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("woodroofe ")]


@pytest.fixture(autouse=True)
def _a_small_suite(monkeypatch):
    sizes = {"runs": 5, "worst_case_runs": 5, "thetas": (-1, 1)}
    agents = {"agents": {"WoodroofeMeta-v0": ("myopic",)}, "worst_case_agents": ("myopic",)}
    small = dataclasses.replace(SUITE, **sizes, **agents)
    monkeypatch.setattr("woodroofe_gym.studies.leaderboard.SUITE", small)


def name_of(path):
    return path.name


def run_example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_python_blocks_run(page, capsys):
    exec("\n".join(blocks(page, "python")), {"__name__": "page"})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_commands_run(page, run_cli, monkeypatch):
    from woodroofe_agents.rl import models

    whole_rollouts = models.whole_rollouts
    monkeypatch.setattr(models, "whole_rollouts", lambda *given: whole_rollouts(*given[:2], 1))
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n"))
    Path("examples").symlink_to(ROOT / "examples")
    for arguments in commands(page):
        # test_cluster.py starts a scheduler of its own, and a command on two pages is run once.
        earlier = [each for other in PAGES[: PAGES.index(page)] for each in commands(other)]
        if "--scheduler" not in arguments and arguments not in earlier:
            status, _, errors = run_cli(*arguments, *SMALL.get(arguments[0], "").split())
            assert status == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_tests_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    links = re.findall(r"\]\(([\w./-]+)[#)]", text)
    missing = [link for link in links if not (page.parent / link).exists()]
    missing += [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests]
    makefile = (ROOT / "Makefile").read_text()
    missing += [
        n for n in re.findall(r"(?:^|`)make (\w+)", text, re.M) if f"\n{n}:" not in makefile
    ]
    assert missing == []


def test_the_readmes_figures_are_the_leaderboards():
    figures = re.findall(r"[\d.]+ \[[\d.]+, [\d.]+\]", PAGES[0].read_text("utf-8"))
    board = (ROOT / "docs/leaderboard.md").read_text("utf-8")
    assert figures
    assert [figure for figure in figures if figure not in board] == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("plain_loop.py", "seed 2: regret"),
        ("own_agent.py", "ExploreFirst"),
        ("own_sb3.py", "trained elsewhere"),
        ("assignment/starter.py", "ratio"),
        ("tensorboard_callback.py", "160000 steps"),
        ("own_covariates.py", "skewnorm"),
        ("mabwiser_linucb.py", "LinUCB"),
    ],
)
def test_examples_run(name, expected, capsys):
    assert expected in run_example(name, capsys)


def test_memorising_fails_once_theta_moves(capsys):
    out = run_example("memorising.py", capsys)
    learned, structured = (
        [float(regret) for regret in re.findall(rf"{name} +([\d.]+)", out)]
        for name in ("ppo trained at theta = 0", "nearly-myopic")
    )
    assert learned[0] < structured[0] < 10
    assert min(learned[1:]) > 2 * max(structured)


def test_the_myopic_rule_nears_the_optimum_only_under_normal_covariates(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["discounted.py", "0.9", "0.995"])
    intervals = re.findall(r"\[([\d.]+), ([\d.]+)\]", run_example("discounted.py", capsys))
    lows, highs = zip(*((float(low), float(high)) for low, high in intervals), strict=True)
    assert lows[0] > highs[1]
    assert highs[2] < lows[3]
