"""`hand_in`: at home, in the source, and when the marking stops at it."""

import dataclasses
import html
import json
import multiprocessing
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import woodroofe_gym
from woodroofe_agents import ThresholdPolicy
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Learner, Plan
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.teaching.marking.agent_file import choose_file
from woodroofe_gym.teaching.marking.calls import Calls, calls_in
from woodroofe_gym.utils.child import scratch_folder

SHORT = {"keywords": {"horizon": 10}, "runs": 20}
# Its agent's threshold is the global CUT, unless it is given one.
TOP = """\
import woodroofe_gym
from woodroofe_agents import ThresholdPolicy
CUT = 0.9
class Agent(ThresholdPolicy):
    def __init__(self, cut=None):
        self.cut = cut
    def threshold(self):
        return CUT if self.cut is None else self.cut
"""
CALL = "woodroofe_gym.hand_in(Agent)\n"
SPOILS = "CUT = 0.5\n"
TUNES = "CUT = 0.1\n"


class Cut(ThresholdPolicy):
    def __init__(self, cut=0.1):
        self.cut = cut

    def threshold(self):
        return self.cut


def notebook(*sources):
    return json.dumps({"cells": [{"cell_type": "code", "source": each} for each in sources]})


def write(folder, files):
    Path(folder).mkdir()
    for name, text in files.items():
        Path(folder, name).write_text(text)
    return Path(folder).absolute()


@pytest.mark.parametrize(
    "agent",
    [Cut, Cut(0.3), lambda: Cut(0.2), "thompson", ("named", Cut)],
    ids=["class", "instance", "function", "spec", "pair"],
)
def test_at_home_it_returns_what_score_does_and_writes_no_file(agent, capsys):
    found = woodroofe_gym.hand_in(agent, seed=3, **SHORT)
    expected = woodroofe_gym.score(agent, seed=3, **SHORT)
    assert dataclasses.astuple(found) == pytest.approx(dataclasses.astuple(expected), rel=1e-12)
    assert repr(found) == repr(expected)
    printed = capsys.readouterr().out
    for part in ("Entered: agent\n", f"{expected.ratio:.2f}", "It would be marked."):
        assert part in printed
    assert "guessed" not in printed
    assert list(Path().iterdir()) == []


def test_at_home_it_says_what_would_get_no_mark(capsys):
    class Counts(Cut):
        seen = 0

        def threshold(self):
            Counts.seen += 1
            return Counts.seen % 7 / 7

    class Breaks(Cut):
        def threshold(self):
            return 1 / 0

    assert woodroofe_gym.hand_in("oracle", **SHORT).regret == 0
    for agent, cause in [(Counts, "not independent"), (Breaks, "ZeroDivisionError")]:
        with pytest.raises(RuntimeError, match=cause):
            woodroofe_gym.hand_in(agent, **SHORT)
    assert capsys.readouterr().out.count("It would get no mark.") == 3

    class Untrained(Learner):
        def plan(self, facts):
            return Plan("covariate", steps=10)

    with pytest.raises(SettingError, match="not trained"):
        woodroofe_gym.hand_in(Untrained, **SHORT)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("import woodroofe_gym as w\nw.hand_in(A)", Calls(1)),
        ("from woodroofe_gym import hand_in as send\nsend(A)\nsend(B)", Calls(2)),
        ("from woodroofe_gym import *\nprint(hand_in(A).ratio)", Calls(1)),
        ("def main():\n woodroofe_gym.hand_in(A)\nfor _ in B:\n pass\nmain()", Calls(1)),
        ("for each in B:\n woodroofe_gym.hand_in(each)", Calls(1, True)),
        ("while B:\n woodroofe_gym.hand_in(B.pop())", Calls(1, True)),
        ("def f():\n woodroofe_gym.hand_in(A)", Calls(0, unreached=True)),
        ("def f():\n woodroofe_gym.hand_in(A)\nwoodroofe_gym.hand_in(B)", Calls(1)),
        ("def f():\n woodroofe_gym.hand_in(A)\nglobals()['f']()", Calls(1)),
        ("class T:\n def test(self):\n  woodroofe_gym.hand_in(A)", Calls(1)),
        ("def f(a):\n woodroofe_gym.hand_in(a)\nf(A)\nf(B)", Calls(1, True)),
        ("def f(a):\n woodroofe_gym.hand_in(a)\n[f(each) for each in B]", Calls(1, True)),
        ("# woodroofe_gym.hand_in(A)\n'woodroofe_gym.hand_in(A)'", Calls(0)),
        ("from woodroofe_gym import *\ndef hand_in(a):\n pass\nhand_in(A)", Calls(0)),
        ("import woodroofe_gym, school\nschool.hand_in(A)", Calls(0)),
    ],
)
def test_only_our_own_function_is_taken_for_the_call(source, expected):
    assert calls_in([source]) == expected


def threshold_of(files):
    """Load a hand-in as its own process does. A fork saves the second that a start would take."""

    def load():
        Path("scratch").mkdir()
        sys.argv[1:] = [str(Path("scratch").absolute())]
        scratch_folder.cache_clear()
        if shells := sys.modules.get("IPython.core.interactiveshell"):
            shells.InteractiveShell.clear_instance()
        try:
            target, choice = file.find()
            agent = target() if callable(target) else target
            results.put((choice.name, float(agent.threshold())))
        except BaseException as error:
            results.put(Failure.of(error, "loading").cause)

    file, _ = choose_file(write("home", files))
    context = multiprocessing.get_context("fork")
    results, process = context.Queue(), context.Process(target=load)
    process.start()
    try:
        return results.get(timeout=60)
    finally:
        process.kill()
        process.join()


needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="it forks")
COLAB = f'"""Automatically generated by Colab."""\n!pip install x\n{TOP}{TUNES}'
STOPS = {
    "a search under __main__": {"a.py": f"{TOP}if __name__ == '__main__':\n {TUNES} {CALL}"},
    "what follows": {"a.py": f"{TOP}{TUNES}{CALL}{SPOILS}input()"},
    "a bare except": {"a.py": f"{TOP}{TUNES}try:\n {CALL}except:\n {SPOILS}"},
    "a finally": {"a.py": f"{TOP}{TUNES}try:\n {CALL}finally:\n {SPOILS}"},
    "a variable named agent": {"a.py": f"{TOP}{TUNES}agent = Agent(0.5)\n{CALL}"},
    "a second call": {"a.py": f"{TOP}{TUNES}{CALL}{SPOILS}{CALL}"},
    "a broken cell": {"a.ipynb": notebook(TOP + TUNES, CALL + SPOILS, "print(", "oops")},
    "a broken line of an export": {"a.py": f"{COLAB}{CALL}{SPOILS}print(\n"},
    "a timed cell": {"a.ipynb": notebook(TOP, f"%%time\n{TUNES}{CALL}{SPOILS}")},
    "gradients that are off": {
        "a.py": TOP.replace("return CUT", "return (0.9 if torch.is_grad_enabled() else 0.1)")
        + f"import torch\ntorch.set_grad_enabled(False)\n{CALL}"
    },
    "the last output": {"a.ipynb": notebook(TOP, "0.05", "7;", "CUT = _ + Out[2]", CALL)},
    "a stored value": {"a.ipynb": notebook(TOP + TUNES, "%store CUT", SPOILS, "%store -r", CALL)},
    "outputs beside a guessed agent": {
        "a.ipynb": notebook(
            TOP, "from woodroofe_gym import Frozen", TUNES, "Frozen(abs, observation='summary')"
        )
    },
    "a call in a function that is never used": {"a.py": f"{TOP}{TUNES}def main():\n {CALL}"},
    "a written file": {"a.ipynb": notebook(f"%%writefile agent.py\n{TOP}{TUNES}{CALL}")},
    "a call in an imported file": {
        "agent.py": f"import old\n{TOP}{TUNES}{CALL}",
        "old.py": f"{TOP}woodroofe_gym.hand_in(Agent, **{SHORT})",
    },
}


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("case", STOPS)
def test_the_agent_is_taken_as_it_is_at_the_call(case):
    assert threshold_of(STOPS[case]) == ("Agent", 0.1)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("given", "entered"),
    [
        ("Agent(cut=0.1)", "Agent(cut=0.1)"),
        ("lambda: Agent(0.1), 'WoodroofeDrift-v0'", "lambda: Agent(0.1)"),
        ("runs=5,\n agent=[Agent(0.1)][0]", "[Agent(0.1)][0]"),
        ("'b.py:Agent:cut=0.1'", "'b.py:Agent:cut=0.1'"),
    ],
)
def test_the_agent_is_entered_in_the_students_words(given, entered):
    files = {"a.py": f"{TOP}print(woodroofe_gym.hand_in({given}).ratio)", "b.py": TOP}
    assert threshold_of(files) == (entered, 0.1)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        (f"if False:\n {CALL}", "ended before it reached its call"),
        (f"raise SystemExit\n{CALL}", "ended before it reached its call"),
        (f"oops\n{CALL}", "'oops' is not defined (a.py, line 9)"),
        (f"def (\n{CALL}", "SyntaxError"),
    ],
)
def test_a_file_that_stops_before_its_call_says_why(ending, cause):
    assert cause in threshold_of({"a.py": TOP + ending})


@pytest.mark.slow
def test_a_named_agent_gets_its_own_mark_and_a_guess_is_called_one():
    unseeded = "import numpy as np\nprint('drew', np.random.default_rng().random())\n"
    twice = "for CUT in (0.1, 0.5):\n    woodroofe_gym.hand_in(Agent, 'WoodroofeDrift-v0')\n"
    files = {
        "ann.py": TOP + unseeded + twice,
        "bo.py": TOP + TUNES,
        "cy.ipynb": notebook("from woodroofe_gym import hand_in", "hand_in('thompson')"),
    }
    study = woodroofe_gym.mark(write("class", files), out="m", workers=1, progress=False, **SHORT)
    ann, bo, cy = study.tables["marks"].itertuples()
    assert [ann.guessed, bo.guessed, cy.guessed] == [False, True, False]
    assert [ann.review, bo.review, cy.review] == [True, True, False]
    assert ann.ratio == bo.ratio
    assert "Only the first call counted, with Agent (ann.py, line 12)" in ann.remark
    assert "names WoodroofeDrift-v0, but it was played on WoodroofeMeta-v0" in ann.remark
    when_loaded, when_played = Path("m/logs/ann.log").read_text().splitlines()
    assert when_loaded == when_played
    assert cy.entered == "cy.ipynb:'thompson'"
    assert cy.remark == "It is, or is built on, the built-in agent Thompson."

    assert "Agents that were guessed: 1." in Path("m/report.html").read_text("utf-8")
    for student in (ann, bo):
        page = html.unescape(Path(f"m/feedback/{student.student}.html").read_text("utf-8"))
        assert ("guessed. To say which one" in page) == student.guessed
    assert woodroofe_gym.load("m").tables["marks"].guessed.tolist() == [False, True, False]


ROWS = """\
import woodroofe_gym
class Agent:
    def act(self, row):
        return int(row[1] > 0)
    def update(self, row, action, reward):
        pass
woodroofe_gym.hand_in(Agent, "Woodroofe-v0")
"""


@pytest.mark.parametrize("theta_std", [0, 0.5], ids=["no floor", "a floor"])
def test_at_home_a_table_has_a_ratio_only_with_a_floor_and_says_whose(theta_std, capsys):
    rows = np.random.default_rng(0).normal(size=(30, 3))
    keywords = {"covariates": rows, "outcomes": rows[:, 1], "horizon": 10, "theta_std": theta_std}
    found = woodroofe_gym.hand_in("ridge-ucb", "Woodroofe-v0", keywords=keywords, runs=20)
    expected = woodroofe_gym.score("ridge-ucb", "Woodroofe-v0", keywords=keywords, runs=20)
    assert repr(found) == repr(expected)
    printed = " ".join(capsys.readouterr().out.split())
    assert np.isnan(found.ratio) == ("agent earned relative regret" in printed) == (not theta_std)
    assert ("told the table's response" in printed) == bool(theta_std)


@pytest.mark.slow
def test_a_class_is_marked_on_arrays_and_not_kept_for_other_outcomes():
    rows = np.random.default_rng(0).normal(size=(30, 3))
    keywords = {"covariates": rows, "outcomes": rows[:, 1], "horizon": 10}
    folder, options = write("class", {"ann.py": ROWS}), {"runs": 20, "out": "m", "workers": 1}
    study = woodroofe_gym.mark(folder, "Woodroofe-v0", keywords=keywords, **options)
    (ann,) = study.tables["marks"].itertuples()
    assert (ann.expected_regret, np.isnan(ann.ratio), ann.guessed) == (0, True, False)
    assert {*study.tables["built_in"].agent} == {"ridge-greedy", "ridge-thompson", "ridge-ucb"}
    assert str(woodroofe_gym.load("m")) == str(study)
    with pytest.raises(SettingError, match="outcomes was"):
        woodroofe_gym.mark(
            folder, "Woodroofe-v0", keywords=keywords | {"outcomes": rows[:, 0]}, **options
        )


@pytest.mark.slow
def test_check_plays_the_mushrooms(run_cli):
    write("ann", {"a.py": ROWS})
    options = "--env", "WoodroofeMushroom-v0", "--set", "horizon=10", "--runs", "20"
    status, out, _ = run_cli("check", "ann", *options)
    exec(ROWS.rpartition("woodroofe_gym.")[0], names := {})
    expected = woodroofe_gym.score(names["Agent"], "WoodroofeMushroom-v0", **SHORT)
    assert status == 0
    printed = float(re.search(r"yours .*\] +([\d.]+) \[", out)[1])  # The last column.
    assert printed == pytest.approx(expected.expected_regret, abs=0.05)
