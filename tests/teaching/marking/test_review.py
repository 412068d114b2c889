"""Which marks are flagged for review, and what a student hears of that at home."""

import html
import json
import re
import runpy
import shutil
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import woodroofe_gym
from woodroofe_gym.teaching.marking import play, standing
from woodroofe_gym.teaching.marking.agent_file import choose_file
from woodroofe_gym.teaching.marking.run import _checksum
from woodroofe_gym.teaching.marking.running import Named

SHORT = {"keywords": {"horizon": 10}, "runs": 20}
STARTER = (ROOT / "examples/assignment/starter.py").read_text("utf-8").partition("if __name__")[0]
IMPORTS = """\
from functools import partial
from woodroofe_gym import Frozen, compare, hand_in, score
from woodroofe_agents import Thompson, ThresholdPolicy
"""
AGENT = """\
class Agent(ThresholdPolicy):
    def __init__(self, cut=0.9):
        self.cut = cut
    def threshold(self):
        return self.cut
"""
MINE = AGENT.replace("Agent", "Mine").replace("0.9", "0.1")
TOP = IMPORTS + AGENT + MINE
CALL = f"hand_in(Agent, **{SHORT})\n"


def write(folder, files):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    return Path(folder).absolute()


def notebook(*sources):
    return json.dumps({"cells": [{"cell_type": "code", "source": each} for each in sources]})


def doubts_of(files, class_name=""):
    file, _ = choose_file(write("home", files))
    return " ".join(play._doubts_about(file, Named("it", class_name=class_name)))


@pytest.mark.parametrize(
    "code",
    [
        "score(Agent)\nhand_in(Agent)\nscore(Agent())",
        "agent = Agent()\nscore(agent)\nhand_in(Agent)",
        "agent = Agent()\ntrain(agent)\nscore(agent)\nhand_in(agent)",
        "best = min(CUTS, key=lambda cut: score(Agent(cut)).ratio)\nhand_in(Agent(best))",
        "cut = 0.1\nhand_in(Agent(cut))\nfor cut in (0.2, 0.3):\n score(Agent(cut))",
        "score(Agent(0.3))\nhand_in(partial(Agent, 0.1))",
        "hand_in(min([Agent, Mine], key=lambda each: score(each).ratio))",
        "for each in ('myopic', Thompson, Thompson(), Agent):\n score(each)\nhand_in(Agent)",
        "model.score(Mine)\ndef score2(a): pass\nscore2(Mine)\nhand_in(Agent)",
        "def make():\n return Agent(0.1)\nscore(Agent(0.2))\nhand_in(make)",
        "def act(x):\n return x > 0\nscore(Frozen(act))\nhand_in(Frozen(act))",
        "from sb3_contrib import TRPO\nm = TRPO(env).learn(9)\nscore(m)\nhand_in(Frozen(m))",
        "score(Mine())\nhand_in(Agent(Mine()))",
        "def main():\n hand_in(Late)\nclass Late(Agent): pass\nclass Late(Mine): pass\nmain()",
        "agent = Agent()\nhand_in(agent)\ndef plot(agent): pass\n[agent for agent in ()]",
        "from mine import Best\nhand_in(Best)\nfrom mine import Best",
        "def submit():\n hand_in(Mine)\nhand_in(Agent)",
        f"{AGENT}hand_in(Agent)",
        f"{STARTER}score(Agent)\nhand_in(Mine)".replace("score(", "woodroofe_gym.score("),
    ],
)
def test_a_plain_hand_in_raises_no_doubt(code):
    assert doubts_of({"a.py": TOP + code}) == ""


@pytest.mark.parametrize(
    ("code", "doubt"),
    [
        ("hand_in(Agent)\nhand_in(Mine)", "more than once"),
        ("while True:\n hand_in(Agent)", "more than once"),
        (f"hand_in(Agent)\n{AGENT}", "Agent is defined again"),
        (f"hand_in(lambda: Agent(0.1))\n{AGENT}", "Agent is defined again"),
        ("hand_in(Agent)\nAgent = Mine", "Agent is defined again"),
        ("hand_in(Agent)\nfrom mine import Agent", "Agent is defined again"),
        ("a = Agent()\nhand_in(agent=a)\na = Agent(0.1)", "a is defined again"),
        ("def main():\n a = Agent()\n hand_in(a)\n a = Mine()\nmain()", "a is defined again"),
        (f"def main():\n hand_in(Agent)\nmain()\n{AGENT}", "Agent is defined again"),
        ("score(Mine)\nhand_in(Agent)", "not handed in: Mine."),
        ("hand_in(Agent)\nclass Late(Agent): pass\nscore(agent=Late)", "not handed in: Late."),
        ("for each in (Agent, Mine):\n score(each)\nhand_in(Agent)", "not handed in: Mine."),
        ("def run(a):\n score(a)\nrun(Mine(0.2))\nhand_in(Agent)", "not handed in: Mine."),
        ("compare(agents={'a': Agent, 'b': Mine})\nhand_in(Agent)", "not handed in: Mine."),
        ("score(Mine)\nhand_in('thompson')", "not handed in: Mine."),
        ("score(Agent(0.1))\nhand_in(Agent)", "not handed in: Agent(0.1)."),
        ("q = Agent()\ntrain(q)\nscore(q)\nhand_in(Agent)", "not handed in: q."),
        ("def f(x): pass\nscore(Frozen(f))\nhand_in(Agent)", "not handed in: f."),
        ("import mine\nscore(mine.Best.load('w'))\nhand_in(Agent)", "not handed in: Best."),
        ("from mine import *\nscore(Best)\nhand_in(Agent)", "not handed in: Best."),
        pytest.param(f"score(Agent({'1+' * 600}1))\nhand_in(Agent)", "too deeply", id="deep"),
    ],
)
def test_each_doubt_names_its_cause(code, doubt):
    assert doubt in doubts_of({"a.py": TOP + code})


def test_an_agent_that_was_saved_and_loaded_is_known_by_its_class():
    code = "import pickle\nscore(Agent(0.1))\nhand_in(pickle.load(file))"
    assert doubts_of({"a.py": TOP + code}, class_name="Agent") == ""


@pytest.mark.parametrize(
    ("other", "doubt"),
    [("from a import Agent\nscore(Agent)", ""), (f"{AGENT}score(Agent)", "Agent in b")],
)
def test_an_agent_that_another_file_scores_is_a_doubt_unless_it_is_the_same(other, doubt):
    found = doubts_of({"a.py": TOP + CALL, "b.py": IMPORTS + other})
    assert found.partition(": ")[2].partition(".")[0] == doubt


@pytest.fixture
def verdicts(monkeypatch, capsys):
    """Return the function that lists the last paragraph of what each call has printed."""
    monkeypatch.setattr(standing, "_made", [])

    def read():
        outputs = capsys.readouterr().out.split("Entered:")[1:]
        return [" ".join(each.strip().rpartition("\n\n")[2].split()) for each in outputs]

    return read


PLAIN, FLAGGED, NOT_COUNTED = "It would be marked.", "but flagged", "This call would not count"
IN_A_THREAD = f"import threading\nt = threading.Thread(target=lambda: {CALL})\nt.start()\nt.join()"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (CALL, [PLAIN]),
        (CALL + CALL.replace("Agent", "Mine"), [FLAGGED, "which names Agent. Edit that call"]),
        (f"for _ in 'ab':\n {CALL}", [FLAGGED, NOT_COUNTED]),
        (CALL + AGENT, [FLAGGED]),
        (IN_A_THREAD, [NOT_COUNTED]),
        ("import part\npart.submit()", [NOT_COUNTED]),
        (f"import part\n{CALL}", ["may not count, since part.py calls hand_in too"]),
    ],
    ids=["plain", "second", "loop", "defined again", "thread", "imported", "two files"],
)
def test_at_home_a_script_hears_whether_each_call_would_count(
    code, expected, verdicts, monkeypatch
):
    part = f"{TOP}def submit():\n {CALL}if __name__ == '__main__':\n submit()"
    home = write("home", {"a.py": TOP + code, "part.py": part})
    monkeypatch.syspath_prepend(home)
    times = 2 if expected == [PLAIN] else 1  # To run the file again is no second call.
    try:
        for _ in range(times):
            runpy.run_path(str(home / "a.py"), run_name="__main__")
    finally:
        sys.modules.pop("part", None)
    for verdict, wanted in zip(verdicts(), expected * times, strict=True):
        assert wanted in verdict
        assert (PLAIN in verdict) == (wanted == PLAIN)


def test_at_home_a_cell_may_run_again_but_another_cell_is_promised_no_mark(verdicts, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # IPython replaces it.
    InteractiveShell.clear_instance()
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(Path.cwd()))
    call, mine = (f"found = {CALL}".replace("Agent", name) for name in ("Agent", "Mine"))
    cells = [("a", TOP), ("b", call), ("b", mine), ("c", "if 0: score(Agent)"), ("b", mine)]
    try:
        for cell_id, text in [*cells, ("d", call + call)]:
            shell.run_cell(text, store_history=True, cell_id=cell_id).raise_error()
    finally:
        InteractiveShell.clear_instance()
    first, edited, doubtful, another, same_cell = verdicts()
    assert first == edited == PLAIN
    assert FLAGGED in doubtful
    assert "counts only if it is the notebook's first" in another
    assert "has called hand_in with Mine" in another
    assert NOT_COUNTED in same_cell


GOOD = IMPORTS + AGENT.replace("0.9", "0.1")
CLASS = {
    "broken.py": GOOD + "def (",
    "damaged.ipynb": "{",
    "files/agent.py": GOOD + CALL,
    "files/main.py": TOP + CALL,
    "scored.ipynb": notebook(GOOD, CALL, MINE, "score(Mine)"),
    "unreached/agent.py": GOOD,
    "unreached/z.py": f"{TOP}if False:\n {CALL}",
}


def mark():
    return woodroofe_gym.mark("class", out="marks", workers=1, progress=False, **SHORT)


@pytest.mark.slow
def test_a_class_is_flagged_with_reasons_listed_first_and_keeps_its_flags(monkeypatch):
    write("class", CLASS)
    study = mark()
    marks = study.tables["marks"].set_index("student")
    assert list(marks.index[marks.review]) == ["files", "scored", "unreached"]
    assert list(marks.index[marks.guessed]) == ["unreached"]
    assert marks.entered["files"] == marks.entered["unreached"] == "agent.py:Agent"
    assert marks.ratio[marks.review].tolist() == [marks.ratio["files"]] * 3
    assert "SyntaxError" in marks.remark["broken"]
    assert "Several files call hand_in" in marks.remark["files"]
    assert "Scored, but not handed in: Mine" in marks.remark["scored"]
    assert re.search("was guessed.* in z.py is never reached", marks.remark["unreached"])
    for text in (str(study), Path("marks/report.html").read_text("utf-8")):
        assert "Hand-ins to review: 3." in text
        assert text.index("unreached: It makes no call") < text.index("broken")

    page = html.unescape(Path("marks/feedback/scored.html").read_text("utf-8"))
    assert "Scored, but not handed in: Mine" in page
    assert re.findall(r'<tr class="yours">\s*<td[^>]*>([^<]*)', page) == ["your agent"]
    assert "Built-in agents" not in page
    assert "guessed" not in Path("marks/feedback/broken.html").read_text("utf-8")

    # One stored mark is made to look like those of format 5, which were never examined.
    old = Path("marks/marked/scored.json")
    values = json.loads(old.read_text())
    del values["checksum"], values["has_review"], values["mark"]["review"]
    old.write_text(json.dumps(values | {"checksum": _checksum(values)}))
    monkeypatch.setattr(play.Marker, "mark", lambda *_: play.Mark(play.FAILED, "marked again"))
    mark()
    again = woodroofe_gym.load("marks").tables["marks"].set_index("student")
    assert again.entered["scored"] == "marked again"
    assert list(again.index[again.review]) == ["files", "unreached"]


def test_the_fifth_releases_marks_open_whole_with_the_doubts_that_they_recorded():
    shutil.copytree(ROOT / "tests/data/marks-format-5", "marks")
    stored = pd.read_csv("marks/marks.csv", dtype={"student_id": str})
    stored = stored.fillna({"remark": "", "entered": ""})
    stored["review"] = stored.student_id.isin(["14", "15", "16"])
    study = woodroofe_gym.load("marks")
    pd.testing.assert_frame_equal(study.tables["marks"], stored, rtol=1e-15)
    assert "di_14_904_agent: It makes no call" in str(study)


@pytest.mark.parametrize("name", ["bo_LATE_12_902_starter.py", "gus_17_908_starter.ipynb"])
def test_the_fifth_releases_starter_is_still_ours_and_its_call_is_no_second_one(name, monkeypatch):
    monkeypatch.setattr("woodroofe_gym.teaching.marking.our_files._present_files", set)
    with zipfile.ZipFile(ROOT / "tests/data/marks-format-5/class.zip") as released:
        files = {name: released.read(name).decode(), "z.py": TOP + CALL}
    file, remarks = choose_file(write("home", files))
    assert (file.typed, file.others, remarks) == ("z.py", (), [])
