"""`mark`, on hand-ins that really run."""

import csv
import shutil
from pathlib import Path

import pandas as pd
import pytest

import woodroofe_gym
from woodroofe_gym import SettingError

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
    assert marks.remark["nested"] == ""
    assert "not Better" in marks.remark["=1+1 & <b>"]
    assert "built-in agent" in marks.remark["borrower"]
    assert "saw theta" in marks.remark["peeker"]
    assert "'no_such_module' (broken.py, line 3)" in marks.remark["broken"]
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
        path.write_text(path.read_text().replace('"time_limit": 300.0', '"time_limit": 0.2'))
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
