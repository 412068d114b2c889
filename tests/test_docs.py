"""The docs' code blocks and the examples run, and print what is said of them."""

import dataclasses
import importlib
import inspect
import io
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from helpers import ROOT, breast_cancer
from printed import says, wrong_claims

import woodroofe_gym
from woodroofe_gym.studies.suite.definition import SUITE

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = [f"woodroofe_gym{part}" for part in ("", ".agent", ".sb3", ".theory", ".wrappers")]
PUBLIC += ["woodroofe_agents", "woodroofe_agents.rl"]
# The last of a repeated flag wins, so these shrink a command without hiding a mistake in it.
SMALL = {
    "compare": "--runs 2 --train-seeds 1 --workers 1 --set horizon=5",
    "sweep": "--runs 2 --train-seeds 1 --workers 1",
    "train": "--workers 1 --set horizon=5",
    "reproduce": "--runs 10",
    "rates": "--runs 10 --horizon 100 --workers 1",
    "leaderboard": "--workers 1 --track Meta",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("woodroofe ")]


@pytest.fixture
def _a_small_suite(monkeypatch):
    sizes = {"runs": 5, "agents": ("myopic",), "keywords": {"horizon": 5}}
    tracks = [dataclasses.replace(each, thetas=each.thetas[::20], **sizes) for each in SUITE.tracks]
    tables = (dataclasses.replace(SUITE.real_tables[0], **sizes | {"agents": ("ridge-ucb",)}),)
    ranked = tuple(each for each in tracks if each.ranked)
    small = dataclasses.replace(SUITE, tracks=ranked, real_tables=tables)
    monkeypatch.setattr("woodroofe_gym.studies.leaderboard.SUITE", small)


def name_of(path):
    return path.name


def run_example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("claim", "holds"),
    [
        ("a is best, with 1.24", True),
        ("a ... about 1.1 ... b -3", True),
        ("with 1.23", False),
        ("with about 1.5", False),
        ("b 3", False),
        ("b ... a", False),
        ("a best", False),
        ("", False),
    ],
)
def test_the_check_of_printed_output_can_fail(claim, holds):
    source = f"print('a is best, with 1.236; b: -3.0')  # Prints: {claim}"
    assert (wrong_claims(source) == []) is holds


@pytest.mark.slow
@pytest.mark.usefixtures("_a_small_suite")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_python_blocks_print_what_they_say(page):
    wrong = wrong_claims("\n".join(blocks(page, "python")))
    assert not wrong, "\n".join(wrong)


@pytest.mark.slow
@pytest.mark.usefixtures("_a_small_suite")
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_commands_run(page, run_cli, monkeypatch):
    from woodroofe_agents.rl import models

    whole_rollouts = models.whole_rollouts
    monkeypatch.setattr(models, "whole_rollouts", lambda *given: whole_rollouts(*given[:2], 1))
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n"))
    Path("examples").symlink_to(ROOT / "examples")
    breast_cancer().to_csv("cancer.csv", index=False)
    Path("credit.csv.gz").symlink_to(ROOT / "woodroofe_gym/datasets/data/credit.csv.gz")
    for arguments in commands(page):
        # test_cluster.py starts a scheduler of its own, and a command on two pages is run once.
        earlier = [each for other in PAGES[: PAGES.index(page)] for each in commands(other)]
        if "--scheduler" not in arguments and arguments not in earlier:
            if arguments[0] == "sweep" and "horizon=" not in " ".join(arguments):
                arguments = [*arguments, "--set", "horizon=5"]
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


def test_each_figure_of_the_readme_is_that_of_its_agent_and_track():
    text = PAGES[0].read_text("utf-8").partition("| agent |")[2].partition("\n\n")[0]
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in text.splitlines())
    standings = woodroofe_gym.leaderboard(progress=False).tables["standings"]
    ratios = standings.set_index(["track", "agent"]).ratio.to_dict()
    assert len(rows) > 4
    for _, name, *cells, _ in rows:
        agent = re.search("`(.*)`", name)[1]
        for track, cell in zip(filter(None, header), cells, strict=True):
            assert not cell or says(str(ratios[track, agent]), cell), (agent, track)
    best = standings[standings["rank"].notna() & (standings.track == "Mixed")].ratio.min()
    assert f"compare with {best:.2f}," in PAGES[0].read_text("utf-8")


@pytest.mark.slow
def test_the_figures_on_optimism_are_those_of_the_explore_track():
    manual = (ROOT / "docs/leaderboard.md").read_text("utf-8")
    claims = re.findall(r"`(bayes-myopic:\S+)` scores (\d+\.\d+)", manual)
    assert len(claims) == 2
    agents = [agent for agent, _ in claims]
    study = woodroofe_gym.leaderboard(agents, tracks="Explore", workers=1, progress=False)
    ratios = study.tables["standings"].set_index("agent").ratio
    for agent, figure in claims:
        assert says(str(ratios[agent]), figure), agent
    assert f"too soon, and scores {ratios['bayes-myopic']:.1f}." in manual


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_a_docstring_of_its_own(name):
    """Not one that it inherits, nor the signature that a dataclass gets in place of one."""
    module = importlib.import_module(name)
    missing = []
    for each in module.__all__:
        target = getattr(module, each)
        if inspect.isclass(target) or inspect.isfunction(target):
            own = vars(target).get("__doc__") if inspect.isclass(target) else target.__doc__
            if not (own or "").strip() or own.startswith(f"{target.__name__}("):
                missing.append(each)
    assert missing == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("plain_loop.py", "seed 2: regret 2.48, estimate 0.040"),
        ("own_agent.py", "ExploreFirst is best, with expected regret 4.69"),
        ("own_sb3.py", "my ppo is best ... myopic ... 6.19 times ... trained elsewhere"),
        ("own_covariates.py", "13 resampled ... floor is 25.34 ... skewnorm ... floor is 28.79"),
        (
            "sklearn_regressor.py",
            "kernel-ucb ... 0.299 ... forest ... 0.374 ... logistic ... 0.409",
        ),
        ("random_tables.py", "kernel-ucb ... my ppo ... trained elsewhere"),
        ("mabwiser_linucb.py", "adaptive is best ... Next is LinUCB, with about 8"),
    ],
)
def test_examples_print_their_results(name, claim, capsys):
    output = run_example(name, capsys)
    assert says(output, claim), output


@pytest.mark.slow
def test_the_callback_logs_a_falling_ratio(capsys):
    output = run_example("tensorboard_callback.py", capsys)
    ratios = dict(re.findall(r"(\d+) steps: ratio ([\d.]+)", output))
    assert float(ratios["160000"]) < 3 < float(ratios["0"])
    assert list(Path("results/tensorboard").rglob("events.*"))


@pytest.mark.slow
def test_memorising_fails_once_theta_moves(capsys):
    out = run_example("memorising.py", capsys)
    learned, structured = (
        [float(regret) for regret in re.findall(rf"{name} +([\d.]+)", out)]
        for name in ("ppo trained at theta = 0", "nearly-myopic")
    )
    assert learned[0] < structured[0] < 10
    assert min(learned[1:]) > 2 * max(structured)


@pytest.mark.slow
def test_the_myopic_rule_nears_the_optimum_only_under_normal_covariates(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["discounted.py", "0.9", "0.995"])
    intervals = re.findall(r"\[([\d.]+), ([\d.]+)\]", run_example("discounted.py", capsys))
    lows, highs = zip(*((float(low), float(high)) for low, high in intervals), strict=True)
    assert lows[0] > highs[1]
    assert highs[2] < lows[3]
