import io
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from chromium import chromium
from helpers import compare

from woodroofe_gym.teaching.game import page as game_page
from woodroofe_gym.teaching.game.rules import Game, play_move

EXPLORE, DRIFT = "WoodroofeExplore-v0", "WoodroofeDrift-v0"
PROBLEMS = {"right": (EXPLORE, {}), "wrong": (DRIFT, {"fold": 0.25})}
SCRIPT = [int(letter) for letter in "011010001110100101100001011010"]

pytestmark = pytest.mark.slow


class Scripted:
    def __init__(self):
        self.actions = iter(SCRIPT)

    def act(self, observation):
        return next(self.actions)

    def update(self, observation, action, reward):
        pass


@pytest.fixture(scope="module", params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]


def flags_of(env, keywords):
    return ["--env", env, *(f"--set={name}={value}" for name, value in keywords.items())]


@pytest.fixture(scope="module")
def harness(tmp_path_factory, problem):
    """What `compare` gives the script, and each agent of the game, on its first episode."""
    names = ["oracle", "bayes-optimal", "bayes-myopic", "thompson", "adaptive", "nearly-myopic"]
    agents = {name: name for name in (*names, "forced-sampling", "myopic")}
    agents |= {"you": Scripted, "ppo": "ppo:weights=shipped"}
    env, keywords = problem
    runs = compare(agents, env, 30, 2, keywords, out=tmp_path_factory.mktemp("harness")).runs
    runs = runs[runs.episode_seed == runs.episode_seed.min()].set_index("agent")
    assert min(runs.under_pulling["you"], runs.over_pulling["you"]) > 0.1
    return runs.assign(loss=runs.under_pulling + runs.over_pulling)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def open_game(browser, run_cli, monkeypatch):
    monkeypatch.setattr(game_page, "EPISODES", 3)
    page = browser.new_page(viewport={"width": 360, "height": 640}, has_touch=True)
    troubles = []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda request: "game.html" in request.url or troubles.append(request.url))

    def open_(address, *arguments):
        assert run_cli("play", "--html", "game.html", *map(str, arguments))[0] == 0
        page.goto(Path("game.html").resolve().as_uri() + address)
        return page

    yield open_
    page.close()
    assert troubles == []


def rows_of(page, table):
    cells = "row => [...row.cells].map(cell => (cell.querySelector('span') ?? cell).textContent)"
    return page.locator(f"#{table} tbody tr").evaluate_all(f"rows => rows.map({cells})")


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-") or "nan")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_scripted_game_gets_the_regret_and_the_grades_of_the_harness(open_game, harness, problem):
    you = harness.loc["you"]
    seed = int(you.episode_seed)
    page = open_game(f"#seed={seed}", *flags_of(*problem), "--seed", seed - 1)
    assert fits(page)
    assert re.match("Your score is your graded loss.*Over-pulling is", page.inner_text("#scoring"))
    page.keyboard.press("Enter")
    for step, action in enumerate(SCRIPT):
        button = ["#wait", "#pull"][action]
        if step == 20:
            assert fits(page)
            assert page.text_content("#theta") == ""
        if step < 6:
            (page.click if step % 2 else page.tap)(button)
        else:
            page.keyboard.press([["0", "1"], ["ArrowLeft", "ArrowRight"]][step % 2][action])
    page.keyboard.press("1")  # One too many.
    page.click("summary")
    assert fits(page)

    rounding = 0.005 + 0.001  # The page shows two decimals, and interpolates thresholds.
    for name in ("theta", "regret", "loss"):
        shown = page.inner_text(f"#{name}").split()[0]
        assert number(shown) == pytest.approx(you[name], abs=rounding), name
    parts = re.search(
        r"cost you ([\d.]+), and over-pulling \(pulling when waiting was best\) (\d+\.\d+)",
        page.inner_text("#verdict"),
    )
    expected = you.under_pulling, you.over_pulling
    assert tuple(map(float, parts.groups())) == pytest.approx(expected, abs=rounding)
    standings = {name: [number(r), number(g)] for name, r, g in rows_of(page, "standings")}
    assert standings.keys() == set(harness.index)
    assert list(standings)[-1] == "oracle"
    losses = [loss for _, loss in standings.values()][:-1]
    assert losses == sorted(losses)
    for name, scores in standings.items():
        expected = [harness.regret[name], harness.loss[name]]
        assert scores == pytest.approx(expected, abs=rounding, nan_ok=True), name
    assert [row[3] == "pulled" for row in rows_of(page, "moves")] == SCRIPT
    assert "trained on episodes of 250 steps" in page.inner_text("#standings")

    is_wrong = problem == PROBLEMS["wrong"]
    assert ("ignores the drift and the fold" in page.inner_text("#standings")) == is_wrong
    for word in ("drift", "fold"):
        assert (f"called the {word}" in page.text_content(".rules")) == is_wrong
    assert "The oracle has no grade" in page.inner_text("#after")
    assert page.locator("#curve circle").count() == 30 * is_wrong
    heights = re.findall(r" ([\d.]+)", page.get_attribute("#review .clue", "d"))
    assert len(set(heights)) == (30 if is_wrong else 1)

    page.click("#next")
    assert page.url.endswith(f"#seed={seed + 1}")
    assert page.inner_text("#step") == "Step 1 of 30"


@pytest.mark.parametrize(("horizon", "tolerance"), [(30, 0.001), (100, 0.01)])
def test_the_pages_thresholds_are_the_solutions(open_game, problem, horizon, tolerance):
    env_id, keywords = problem[0], problem[1] | {"horizon": horizon}
    page = open_game("", *flags_of(env_id, keywords))
    game, coin = Game(env_id, keywords), np.random.default_rng(0)
    for seed, share in enumerate((0.1, 0.5, 1)):
        actions = (coin.random(horizon) < share).astype(int).tolist()
        found = page.evaluate(f"movesOf(game.episodes[{seed}], {actions}).map(m => m.threshold)")
        env, moves = game.environment(), []
        observation, _ = env.reset(seed=seed)
        for action in actions:
            move, observation = play_move(env, observation, action)
            moves.append(move)
        exact = [grade.threshold for grade in game.grades(moves)]
        assert found == pytest.approx(exact, abs=tolerance)

    text = Path("game.html").read_text("utf-8")
    episode = json.dumps(page.evaluate("game.episodes[0]"), separators=(",", ":"))
    assert len(text) + 97 * len(episode) < 2_000_000  # With the episodes that were left out.


def test_a_problem_with_no_floor_and_an_address_with_no_episode(open_game):
    page = open_game(
        "?seed=<b>9</b>", "--env", "Woodroofe-v0", "--set", "horizon=2", "--seed", 2**60
    )
    assert page.inner_text("#missing") == (
        f'This page has no episode "<b>9</b>", so this is episode {2**60}.'
    )
    assert page.inner_text("#scoring").startswith("Your score is your regret")
    page.click("#start"), page.click("#pull"), page.click("#wait")
    assert "not graded" in page.inner_text("#after .notice")
    assert "graded loss" not in page.inner_text("#after").lower()
    names = {name for name, _ in rows_of(page, "standings")}
    assert {"you", "ppo", "myopic"} <= names
    assert "bayes-optimal" not in names
    assert "trained with other values of theta_std" in page.inner_text("#standings")


def test_the_terminal_game_gets_the_grades_of_the_harness(run_cli, monkeypatch, harness, problem):
    you = harness.loc["you"]
    monkeypatch.setattr(sys, "stdin", io.StringIO("".join(f"{action}\n" for action in SCRIPT)))
    _, out, _ = run_cli("play", *flags_of(*problem), "--seed", str(you.episode_seed))
    before, _, after = " ".join(out.split()).partition("step 1/30")
    assert "Your score is your graded loss" in before
    assert "Over-pulling is to pull" in before
    assert "Under-pulling is to wait" in after
    for name, run in harness.drop("oracle").iterrows():
        assert re.search(rf"^{name} +{run.regret:.2f} .* {run.loss:.2f}$", out, re.M), name
    under = [float(loss) for loss in re.findall(r"under-pulling +([\d.]+)", out)]
    assert sum(under) == pytest.approx(you.under_pulling, abs=0.005 * len(under))
    table = out.partition("On the same")[2].partition("oracle")[0]
    losses = [float(loss) for loss in re.findall(r"([\d.]+)$", table, re.M)]
    assert len(losses) == len(harness) - 1
    assert losses == sorted(losses)


def test_the_terminal_game_ends_with_the_path_and_the_response(run_cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n0\n1\nq\n"))
    _, out, _ = run_cli("play", *flags_of(DRIFT, {"fold": 0.25, "horizon": 5}), "--seed", "1")
    env = Game(DRIFT, {}).environment()
    env.reset(seed=1)
    for step in (1, 2, 3):
        assert re.search(rf"^ +{step} +{re.escape(f'{env.theta:+.2f}')}  \|", out, re.M)
        env.step(0)
    assert re.search(r"^ -0.50 +-1.00  \|\*$", out, re.M)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--html mine.html", "mine.html exists"),
        ("--html . --overwrite", "is a folder"),
        ("--html mine.html/game.html --set horizon=1", "cannot write mine.html/game.html"),
        ("--html game.html --set horizon=101", "at most 100 steps"),
        ("--html game.html --seed -1", "seed must be at least 0"),
        ("--env WoodroofeMixed-v0", "needs one drift and one fold"),
        ("--html game.html --set fold=[0,1]", "needs one drift and one fold"),
        ("--overwrite", "--overwrite needs --html"),
    ],
)
def test_refusals_leave_the_files_as_they_were(arguments, cause, run_cli, monkeypatch):
    monkeypatch.setattr(game_page, "EPISODES", 1)
    Path("mine.html").write_text("mine")
    status, _, errors = run_cli("play", *arguments.split())
    assert status == 2
    assert cause in errors
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"mine.html": "mine"}


def test_overwrite_replaces_the_file(run_cli, monkeypatch):
    monkeypatch.setattr(game_page, "EPISODES", 1)
    Path("mine.html").write_text("mine")
    assert run_cli("play", "--html", "mine.html", "--overwrite", "--set", "horizon=1")[0] == 0
    assert Path("mine.html").read_text("utf-8").startswith("<!doctype html>")
