"""`mark`, on hand-ins that really run."""

import csv
import html
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import woodroofe_gym
from woodroofe_gym import SettingError
from woodroofe_gym.teaching.marking.doubts import GUESSED
from woodroofe_gym.teaching.marking.run import _checksum

pytestmark = pytest.mark.slow

RULE = """\
import numpy as np
from woodroofe_agents import ThresholdPolicy

C = {}


class Agent(ThresholdPolicy):
    def threshold(self):
        return self.estimate - C / np.sqrt(1 + self.pulls)
"""
LOADS = RULE.format('float(open("weights.txt").read())')
SPOILS = 'open("weights.txt", "w").write("9")\nprint("chatter " * 10**6)\n'
BETTER = "\n\nclass Better(ThresholdPolicy):\n    def threshold(self):\n        return 0\n"
HAND_INS = {
    "=1+1 & <b>.py.txt": RULE.format(0.7) + BETTER,
    "nested/hw/agent.py": LOADS + SPOILS,
    "nested/hw/weights.txt": "0.7",
    "borrower.py": "from woodroofe_agents import Thompson as Agent\n",
    "peeker.py": "from woodroofe_agents import Oracle\n\nclass Agent(Oracle):\n    pass\n",
    "broken.py": "\n\nimport no_such_module\n",
    "essay.pdf": "",
}
SETTINGS = {"keywords": {"horizon": 10}, "runs": 20, "seed": 987654, "workers": 1}


def write(files, folder="class"):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def mark(folder="class", **options):
    return woodroofe_gym.mark(folder, **{"out": "marks", "progress": False} | SETTINGS | options)


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    root = tmp_path_factory.mktemp("marked")
    write(HAND_INS, root / "class")
    before = contents(root / "class")
    study = mark(root / "class", out=root / "marks", workers=2)
    assert contents(root / "class") == before
    return study


@pytest.fixture
def again(marked):
    """A copy of the marked class, without the one failure that would be run again."""
    shutil.copytree(marked.folder.parent, ".", dirs_exist_ok=True)
    Path("class/broken.py").unlink()


def test_each_hand_in_has_a_row_that_explains_itself(marked):
    marks = marked.tables["marks"].set_index("student")
    assert marks.status.to_dict() == {
        "=1+1 & <b>": "marked",
        "borrower": "marked",
        "broken": "failed",
        "essay": "failed",
        "nested": "marked",
        "peeker": "unranked",
    }
    assert marks.ratio.notna().tolist() == (marks.status == "marked").tolist()
    assert marks.entered["nested"] == "hw/agent.py:Agent"
    assert marks.remark["nested"] == GUESSED
    assert "not Better" in marks.remark["=1+1 & <b>"]
    assert "built-in agent" in marks.remark["borrower"]
    assert "saw theta" in marks.remark["peeker"]
    assert "'no_such_module' (broken.py, line 3)" in marks.remark["broken"]
    assert list(marks.index[~marks.guessed]) == list(marks.index[~marks.review]) == ["essay"]
    assert set(marked.failures) == {"broken", "essay"}


def test_a_mark_is_what_compare_gives(marked):
    exec(RULE.format(0.7), module := {"__name__": "rule"})
    expected = woodroofe_gym.compare(agents=[module["Agent"]], progress=False, **SETTINGS).summary
    marks = marked.tables["marks"].set_index("student")
    for name in ("ratio", "ratio_low", "ratio_high", "under_pulling", "over_pulling"):
        assert marks[name]["nested"] == expected[name][0]
        assert marks[name]["=1+1 & <b>"] == expected[name][0]


def test_a_page_shows_no_classmate_and_no_seed_and_names_stay_text(marked):
    students = set(marked.tables["marks"].student)
    for student in students:
        page = (marked.folder / "feedback" / f"{student}.html").read_text("utf-8")
        assert [other for other in students - {student} if other in page] == []
        assert "987654" not in page
        assert "<b>" not in page
        assert "thompson" in page
    assert "Of its excess" in (marked.folder / "feedback/nested.html").read_text("utf-8")
    assert "<b>" not in (marked.folder / "report.html").read_text("utf-8")
    with (marked.folder / "marks.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["student"] == "'=1+1 & <b>"


def test_what_a_hand_in_prints_goes_to_its_own_bounded_log(marked):
    logs = {path.stem: path.read_text("utf-8") for path in marked.folder.glob("logs/*")}
    assert [student for student, text in logs.items() if "chatter" in text] == ["nested"]
    assert len(logs["nested"]) < 2 * 10**6
    assert "Traceback" in logs["broken"]


def test_the_first_hand_in_may_print_before_any_log_exists():
    write({"chatty.py": 'print("x" * 10**6)\n' + RULE.format(1)})
    assert mark().tables["marks"].status.tolist() == ["marked"]
    assert Path("marks/logs/chatty.log").read_text().startswith("xxx")


def test_load_opens_the_marks(marked):
    loaded = woodroofe_gym.load(marked.folder)
    pd.testing.assert_frame_equal(loaded.tables["marks"], marked.tables["marks"])
    assert str(loaded) == str(marked)
    assert loaded.failures == marked.failures


@pytest.mark.usefixtures("again")
def test_a_late_hand_in_plays_alone_and_an_edited_table_is_kept(run_cli):
    edited = Path("marks/marks.csv").read_text("utf-8") + "absent,failed,,,,,,,Was ill.\n"
    Path("marks/marks.csv").write_text(edited, "utf-8")
    Path("marks/logs/nested.log").unlink()
    Path("marks/feedback/nested.html").unlink()
    write({"late.py": "while True:\n    pass\n"})
    for path in Path("marks/marked").iterdir():  # As if the limit had been this short before.
        values = json.loads(path.read_text().replace('"time_limit": 300.0', '"time_limit": 0.2'))
        del values["checksum"]
        path.write_text(json.dumps(values | {"checksum": _checksum(values)}))
    command = "mark class --set horizon=10 --runs 20 --seed 987654 --workers 1 --out marks"
    status, out, errors = run_cli(*command.split(), "--time-limit", "0.2", "--overwrite")
    assert status == 1
    assert "late: It failed at loading: it ran past the time limit of 0.2 s" in out
    assert "marking: 3/3" in errors  # The late one, the essay, and the page that was missing.
    assert "marks-edited-1.csv" in errors
    assert Path("marks/marks-edited-1.csv").read_text("utf-8") == edited
    assert not Path("marks/logs/nested.log").exists()
    assert Path("marks/feedback/nested.html").exists()
    assert not Path("marks/feedback/broken.html").exists()


@pytest.mark.usefixtures("again")
def test_no_mark_is_replaced_without_overwrite():
    before = contents("marks")
    for change, cause in [
        ({"seed": 1}, "seed was 987654, now 1"),
        ({"time_limit": 5}, "time_limit was 300"),
        ({"keywords": {"horizon": 10, "drift": 0.1}}, "drift was None"),
    ]:
        with pytest.raises(SettingError, match=cause):
            mark(**change)
    write({"nested/hw/weights.txt": "0.1"})
    with pytest.raises(SettingError, match="earlier version of nested"):
        mark()
    Path("class/borrower.py").unlink()
    shutil.rmtree("class/nested")
    with pytest.raises(SettingError, match="no longer among"):
        mark()
    assert contents("marks") == before


def test_marks_never_go_among_the_hand_ins():
    write({"essay.pdf": ""})
    with pytest.raises(SettingError, match="outside class"):
        mark(out="class/marks")
    assert list(contents("class")) == [Path("class/essay.pdf")]


def test_without_a_floor_the_table_gives_regret():
    write({"ann.py": RULE.format(0.7), "essay.pdf": ""})
    study = mark(env="Woodroofe-v0")
    assert study.tables["marks"].ratio.isna().all()
    assert study.tables["marks"].expected_regret[0] > 0
    assert "regret is" in Path("marks/feedback/ann.html").read_text("utf-8")


@pytest.mark.usefixtures("again")
def test_a_stored_mark_that_was_damaged_is_made_again(marked):
    stored = Path("marks/marked/borrower.json")
    stored.write_text(re.sub(r'"ratio": \d', '"ratio": 99', stored.read_text()))
    ratios = [each.tables["marks"].set_index("student").ratio for each in (mark(), marked)]
    assert ratios[0]["borrower"] == ratios[1]["borrower"]


def notebook(*sources):
    return json.dumps({"cells": [{"cell_type": "code", "source": each} for each in sources]})


NOTEBOOK = notebook(
    "from google.colab import drive, files\ndrive.mount('/content/drive')",
    "%matplotlib inline\n%env PART=0.25\n!touch shell \\\n  ran\nfound = !ls\nlen?",
    "pip install nothing",
    "%conda install nothing",
    "ls",
    "%%bash\ntouch shell\nexit 1",
    "%%file helper.py\nimport os",
    "%%writefile -a helper.py\n\nPART = float(os.environ['PART'])",
    "from __future__ import annotations\n%run helper.py",
    "%%time\nimport asyncio\nWHOLE = (7\n% 4)",
    "await asyncio.sleep(0)\nREST = %time float(0.45)\ndisplay(get_ipython())",
    "if __name__ != '__main__' or os.path.exists('shell') or WHOLE != 3:\n    PART = 9",
    RULE.format("PART + REST"),
    "%%time\nfaster = [Agent(cut=1) for _ in ()]",
    "files.download('helper.py')",
)
EXPORTED = f"""\
# In[1]:

pip install nothing

# In[2]:

get_ipython().run_line_magic('matplotlib', 'inline')
!ls
try:
    import google.colab
except ImportError:
    HERE = 0.7
{RULE.format("HERE")}"""
PICKLES = "import pickle\nclass Table:\n    c = 0.7\n" + RULE.format(
    "pickle.loads(b'c__main__\\nTable\\n.').c"
)


def test_a_platforms_download_of_notebooks_is_marked_as_they_run_at_home(marked):
    write(
        {
            "ann_1_901_hw.ipynb": NOTEBOOK,
            "bo_02_902_hw.py": EXPORTED,
            "cy_3_903_agent.py": "raise OSError",
            "cy_3_904_agent-1.py": PICKLES,
            "cy_3_905_l\udcf6sung.py": RULE.format(0),
            "di_4_906_hw.ipynb": notebook(
                f"%%writefile agent.py\n{LOADS}", "%%file weights.txt\n0.7"
            ),
            "ed_5_907_hw.ipynb": notebook("a = 1", "%pwd\nb = oops"),
        }
    )
    marks = mark().tables["marks"].set_index("student_id")
    right = marked.tables["marks"].set_index("student").ratio["nested"]
    assert marks.ratio.dropna().to_dict() == dict.fromkeys(["1", "02", "3", "4"], right), (
        marks.remark
    )
    assert "not Agent(cut=1)" in marks.remark["1"]
    assert marks.entered["3"] == "agent-1.py:Agent"  # Its agent.py holds no agent.
    assert marks.entered["4"] == "agent.py:Agent"
    assert "'oops' is not defined (hw.ipynb, code cell 2, line 2)" in marks.remark["5"]
    assert woodroofe_gym.load("marks").tables["marks"].student_id.tolist() == list(marks.index)


def test_check_shows_the_choice_and_the_ratio_on_validation_episodes(run_cli):
    write({"a.py": RULE.format(0.7) + BETTER, "broken.py": "x = 1\ndef ("}, "ann")
    options = "--set", "horizon=10", "--runs", "20"
    status, out, _ = run_cli("check", "ann", *options)
    exec(RULE.format(0.7), module := {"__name__": "rule"})
    practice = woodroofe_gym.score(module["Agent"], keywords={"horizon": 10}, runs=20)
    assert status == 0
    assert float(re.search(r"yours +([\d.]+)", out)[1]) == pytest.approx(practice.ratio, abs=0.005)
    for part in ("Entered: a.py:Agent", "not Better", "s to load", "guessed", "It would be marked"):
        assert part in out
    status, out, errors = run_cli("check", "ann/broken.py", *options)
    assert status == 1
    assert " ".join(out.split()).count("broken.py, line 2") == 1
    assert "Traceback" in errors
    assert run_cli("check", "absent.py")[0] == 2
    assert [path.name for path in Path().iterdir()] == ["ann"]


def test_the_third_releases_marks_open_whole_and_are_not_replaced_unasked():
    shutil.copytree(ROOT / "tests/data/marks-format-3", "marks")
    marks = woodroofe_gym.load("marks").tables["marks"]
    stored = pd.read_csv("marks/marks.csv").fillna({"remark": "", "entered": ""})
    stored = stored.assign(student_id="", guessed=True, review=[True, False])
    pd.testing.assert_frame_equal(marks, stored, rtol=1e-15)
    write({"ann.py": RULE.format(0.7)})
    with pytest.raises(SettingError, match=r"holds (a )?mark"):
        mark()


def test_the_fourth_releases_marks_open_whole_and_come_out_the_same_again():
    shutil.copytree(ROOT / "tests/data/marks-format-4", "marks")
    stored = pd.read_csv("marks/marks.csv", dtype={"student_id": str})
    stored = stored.fillna({"remark": "", "entered": ""})
    stored = stored.assign(guessed=True, review=[True, True, False])
    pd.testing.assert_frame_equal(woodroofe_gym.load("marks").tables["marks"], stored, rtol=1e-15)

    # That release could mark an earlier attempt, or an agent whose update never ran.
    shutil.unpack_archive("marks/class.zip", "class")
    with pytest.raises(SettingError, match=r"woodroofe-gym was 0\.4\.0"):
        mark()
    again = mark(overwrite=True).tables["marks"]
    assert again.guessed.tolist() == [True, True, False]  # The last is an essay.
    pd.testing.assert_series_equal(again.ratio, stored.ratio, rtol=1e-12)


@pytest.mark.usefixtures("again")
def test_a_class_without_marks_has_no_histogram_and_says_why(run_cli):
    write({"ann.pdf": "", "bo.pdf": ""}, "essays")
    options = "--set", "horizon=10", "--runs", "20", "--workers", "1", "--platform", "None"
    assert Path("marks/marks.png").exists()
    status, out, errors = run_cli("mark", "essays", "--out", "marks", "--overwrite", *options)
    assert status == 1
    assert "Students: 2. Layout: none" in out
    assert "Students: 2. Layout: none" in errors
    assert not Path("marks/marks.png").exists()
    study = woodroofe_gym.load("marks")
    for page in (Path("marks/report.html").read_text("utf-8"), study._repr_html_()):
        assert "no histogram, since no hand-in has a mark" in page
        assert "<img" not in page
    with pytest.raises(SettingError, match="no figure"):
        study.plot()


@pytest.mark.parametrize("drift", [0.1, [0, 0.1]], ids=["fixed", "mixed"])
def test_a_page_says_who_was_told_the_drift_and_a_hand_in_may_be_only_if_it_is_fixed(drift):
    write({"ann.py": RULE.format(0.7) + "\n    def start(self, facts):\n        facts.drift\n"})
    study, is_mixed = mark(keywords={"horizon": 10, "drift": drift}), drift != 0.1
    told = "each episode's drift and fold" if is_mixed else "the drift"
    page = html.unescape(Path("marks/feedback/ann.html").read_text("utf-8"))
    assert f"the best possible rule; it was told {told}" in page
    assert "estimate of theta; it was told" not in page
    assert ("predict its rewards</td>" in page) == is_mixed
    assert study.tables["marks"].status[0] == ("unranked" if is_mixed else "marked")
    assert ("(told the model). It reads" in study.tables["marks"].remark[0]) == is_mixed
    for text in (page, " ".join(str(woodroofe_gym.load("marks")).split())):
        assert ("No ranked agent can reach" in text) == is_mixed
