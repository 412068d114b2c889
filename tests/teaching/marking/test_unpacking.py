"""From what a student sent to the file that is entered. Nothing here runs a hand-in."""

import io
import json
import stat
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_gym import SettingError
from woodroofe_gym.teaching.marking import our_files, unpacking
from woodroofe_gym.teaching.marking.agent_file import choose_file
from woodroofe_gym.teaching.marking.hand_ins import hand_in_at, hand_ins_of
from woodroofe_gym.teaching.marking.unpacking import HandInError

STARTER = (ROOT / "examples/assignment/starter.py").read_text("utf-8")
NOTEBOOK = (ROOT / "examples/assignment/starter.ipynb").read_text("utf-8")
with zipfile.ZipFile(ROOT / "tests/data/marks-format-4/class.zip") as released:
    RELEASED_STARTER = released.read("bo_LATE_12_902_starter.py").decode()
EDITED = STARTER.replace("return self.estimate", "return self.estimate - 0.1")
LESSON = (ROOT / "examples/lessons/1_why_greedy_gets_stuck.ipynb").read_text("utf-8")
BUILT_IN = (ROOT / "agents/woodroofe_agents/paper.py").read_text("utf-8")
AGENT = "class Agent(ThresholdPolicy):\n    def threshold(self):\n        return 0\n"
CALL = "import woodroofe_gym\nwoodroofe_gym.hand_in(Agent)\n"
MINE = AGENT.replace("Agent", "Mine")


def write(folder, files):
    for name, content in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(folder)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def notebook(*sources):
    return json.dumps({"cells": [{"cell_type": "code", "source": each} for each in sources]})


def unpack(path, home):
    return unpacking.unpack(hand_in_at(path).uploads, home)


def names_in(folder):
    return {each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_file()}


def test_students_are_named_without_suffixes_unless_two_would_share_a_name():
    moodle = "Zoë O'Neil_123_assignsubmission_file_"
    entries = ["a.b.py.txt", "ann.py", "Ann.zip", "ann/x", "c.d/x", f"{moodle}/x", "e.tar.gz"]
    hidden = [".DS_Store", "__MACOSX/x", "Thumbs.db"]
    folder = write("class", dict.fromkeys([*entries, *hidden, "line\nbreak.py"], ""))
    students = {each.student for each in hand_ins_of(folder)}
    assert students == {"a.b", "ann.py", "Ann.zip", "ann", "c.d", moodle, "e", "line_break"}


@given(st.sets(st.sampled_from(["a", "A", "a.py", "A.py", "a.py.zip", "a (2).py"]), min_size=1))
def test_every_entry_gets_a_name_of_its_own(tmp_path_factory, entries):
    folder = write(tmp_path_factory.mktemp("class"), dict.fromkeys(entries, ""))
    students = {each.student.lower() for each in hand_ins_of(folder)}
    assert len(students) == len(list(folder.iterdir()))


def test_a_folder_without_hand_ins_is_refused():
    with pytest.raises(SettingError, match="holds no hand-in"):
        hand_ins_of(write("class", {".hidden": ""}))
    with pytest.raises(SettingError, match="not a folder or a zip"):
        hand_ins_of(Path("class.zip"))
    with pytest.raises(SettingError, match=r"cannot unzip class\.zip"):
        hand_ins_of(write(".", {"class.zip": "cut short"}) / "class.zip")


DAY_1, DAY_2 = "attempt_2025-01-31-09-00-00", "attempt_2025-02-01-08-00-00"
METADATA = """\
---
submission_7:
  :submitters:
  - :name: Zoë O'Neil
    :sid: '0042'
  :created_at: !ruby/object:ActiveSupport::TimeWithZone
    utc: 2025-01-31 09:00:00.000000000 Z
submission_8:
  :submitters:
  - {":name": Bo, ":sid": 43}
  - :name: Cy
    :sid:
    :email: cy@example.org
"""
# Each platform's entries, and then each student's id and files. Only a resent file says "new".
PLATFORMS = {
    "Canvas": (
        {
            "leeann_LATE_11_9999_part-1.py": "",
            "leeann_LATE_11_10001_part-2.py": "",
            "leeann_LATE_11_10003_helper-1.py": "",
            "leeann_11_10000_cut-2.txt": "",
            "leeann_12_10002_hw_1_222_a.py": "",
            "bo_13_text.html": "",
            "late.py": "",
        },
        {
            "leeann_11": (
                "11",
                dict.fromkeys(["part-1.py", "part-2.py", "helper.py", "cut.txt", "cut-2.txt"], ""),
            ),
            "leeann_12_10002_hw_1_222_a": ("12", {"hw_1_222_a.py": ""}),
            "bo_13_text": ("13", {"bo_13_text.html": ""}),
            "late": ("", {"late.py": ""}),
        },
    ),
    "Canvas, anonymous": (
        {"11_901_a.py": "", "11_902_b.py": "", "LATE_12_903_a.py": "", "13_text.html": ""},
        {
            "11": ("11", {"a.py": "", "b.py": ""}),
            "LATE_12_903_a": ("12", {"a.py": ""}),
            "13_text": ("13", {"13_text.html": ""}),
        },
    ),
    "Canvas, with anonymous ids": (
        {
            "anon_x7Y2k_901_a-7.py": "",
            "anon_x7Y2k_902_b-0a1b2c3d-4e5f-4a6b-8c7d-9e0f1a2b3c4d.py": "",
            "LATE_anon_12345_903_a.py": "",
            "anon_Q9z0p_text.html": "",
            "by_email.py": "",
        },
        {
            "anon_x7Y2k": ("anon_x7Y2k", {"a.py": "", "b.py": ""}),
            "LATE_anon_12345_903_a": ("anon_12345", {"a.py": ""}),
            "anon_Q9z0p_text": ("anon_Q9z0p", {"anon_Q9z0p_text.html": ""}),
            "by_email": ("", {"by_email.py": ""}),
        },
    ),
    "Moodle": (
        {
            "Ann Lee_11_assignsubmission_file/a/agent.py": "",
            "Ann Lee_11_assignsubmission_onlinetext/onlinetext.html": "",
            "Bo_12_assignsubmission_file_agent.py": "",
            "Bo_12_assignsubmission_file_cut.txt": "",
            "Cy_13_assignsubmission_onlinetext_/text.html": "",
        },
        {
            "Ann Lee_11_assignsubmission_file": ("11", {"a/agent.py": ""}),
            "Bo_12": ("12", {"agent.py": "", "cut.txt": ""}),
            "Cy_13_assignsubmission_onlinetext_": ("13", {"text.html": ""}),
        },
    ),
    "Blackboard": (
        {
            f"HW_1_a_lee_{DAY_1}.txt": "",
            f"HW_1_a_lee_{DAY_1}_agent.py": "",
            f"HW_1_a_lee_{DAY_1}_cut-1.txt": "",
            f"HW_1_a_lee_{DAY_2}.txt": "",
            f"HW_1_a_lee_{DAY_2}_agent.py": "new",
            f"HW_1_bo_{DAY_1}.txt": "",
            f"HW_1_bo_{DAY_1}_my_rule.py": "",
        },
        {
            "HW_1_a_lee": ("a_lee", {"agent.py": "new", "cut-1.txt": ""}),
            f"HW_1_bo_{DAY_1}_my_rule": ("bo", {"my_rule.py": ""}),
        },
    ),
    "Gradescope": (
        {
            "assignment_5_export/submission_metadata.yml": METADATA,
            "assignment_5_export/submission_7/a.py": "",
            "assignment_5_export/submission_8/b.py": "",
        },
        {
            "submission_7": ("0042", {"a.py": ""}),
            "submission_8": ("43", {"b.py": ""}),
            "submission_8 (2)": ("cy@example.org", {"b.py": ""}),
        },
    ),
    "none": (
        {"hw_1_101_ann.py": "", "hw_1_101_bo.py": "", "cy_2025_01_31.py": "", "1_101_d.py": ""},
        {
            "1_101_d": ("", {"1_101_d.py": ""}),
            "hw_1_101_ann": ("", {"hw_1_101_ann.py": ""}),
            "hw_1_101_bo": ("", {"hw_1_101_bo.py": ""}),
            "cy_2025_01_31": ("", {"cy_2025_01_31.py": ""}),
        },
    ),
}


@pytest.mark.parametrize("source", ["class", "class.zip"])
@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("is_told", [False, True])
def test_each_student_has_one_hand_in_with_the_latest_files(platform, source, is_told):
    entries, expected = PLATFORMS[platform]
    write("class", entries), write(".", {"class.zip": zipped({"/": "", **entries})})
    found, name = {}, platform.partition(",")[0].lower()
    for each in hand_ins_of(Path(source), name if is_told else None):
        assert each.platform == (name if each.student_id else "none")
        assert ("LATE" in " ".join(each.notes)) == any("LATE" in u.name for u, _ in each.uploads)
        unpacking.unpack(each.uploads, home := Path("homes", each.student))
        files = {name: (home / name).read_text() for name in names_in(home)}
        found[each.student] = each.student_id, files
        assert any("the latest is used" in text for text in each.remarks) == (
            "new" in files.values()
        )
    assert found == expected


@pytest.mark.parametrize("platform", [None, "moodle"])
@pytest.mark.parametrize("separator", ["/", "_"], ids=["folders", "flat"])
def test_moodles_default_group_is_one_hand_in_without_an_id(separator, platform):
    parts = [("Default group", "file", "a.py"), ("Default group", "file", "b.py")]
    parts += [("Default group", "onlinetext", "text.html"), ("Red_7", "file", "a.py")]
    entries = {f"{who}_assignsubmission_{kind}{separator}{file}": "" for who, kind, file in parts}
    default, red = hand_ins_of(write("class", entries), platform)
    assert (default.platform, default.student_id, red.student_id) == ("moodle", "", "7")
    unpacking.unpack(default.uploads, Path("home"))
    assert names_in(Path("home")) == {"a.py", "b.py"}


HOMEWORK = [f"hw_3_2023{n}_{name}.py" for n, name in enumerate(["ann", "bo", "cy"])]


@pytest.mark.parametrize(
    "names",
    [
        HOMEWORK,
        HOMEWORK[:2],
        [*HOMEWORK, "di.py"],
        [*HOMEWORK[:2], "di.py", "ed.py"],
        [*HOMEWORK[:2], "Homework_3_20239_di.py"],
        [*HOMEWORK, *(name.replace("3", "4") for name in HOMEWORK)],
        ["2024_1001_ann.py", "2024_1002_bo.py"],
    ],
    ids=["all", "two", "most", "a few", "one id", "two groups", "no name"],
)
def test_names_that_only_look_like_those_of_canvas_are_not_merged_unasked(names):
    folder = write("class", dict.fromkeys(names, ""))
    with pytest.raises(SettingError, match=r"--platform canvas.*--platform none"):
        hand_ins_of(folder)
    assert len(hand_ins_of(folder, "none")) == len(names)
    assert len(hand_ins_of(folder, "canvas")) < len(names)


@pytest.mark.parametrize("name", ["download", "download.zip"])
def test_a_folder_that_only_holds_the_download_is_not_one_student(name):
    entries = PLATFORMS["Moodle"][0]
    inside = {f"{name}/{entry}": "" for entry in entries}
    folder = write("class", {name: zipped(entries)} if "zip" in name else inside)
    with pytest.raises(SettingError, match="looks like a whole download"):
        hand_ins_of(folder)
    assert len(hand_ins_of(folder, "none")) == 1


@pytest.mark.parametrize(
    ("platform", "cause"),
    [("moodle", "no entry .* as moodle"), ("gradescope", "yml is missing"), ("canvs", "canvas")],
)
def test_a_platform_that_does_not_fit_is_refused(platform, cause):
    with pytest.raises(SettingError, match=cause):
        hand_ins_of(write("class", {"ann.py": ""}), platform)


@given(st.lists(st.sampled_from(["a", "a-1", "a-2", "a-1-1", "b-1"]), min_size=1, unique=True))
def test_no_file_of_a_submission_to_canvas_is_dropped(tmp_path_factory, stems):
    names = [stem + suffix for stem in stems for suffix in (".py", ".txt")]
    entries = {f"ann_1_{900 + n}_{name}": name for n, name in enumerate(names)}
    (ann,) = hand_ins_of(write(tmp_path_factory.mktemp("class"), entries), "canvas")
    unpacking.unpack(ann.uploads, home := tmp_path_factory.mktemp("home"))
    assert {path.read_text() for path in home.iterdir()} == set(names)


@pytest.mark.parametrize(
    ("later", "chosen"),
    [
        ({"v2.py": AGENT}, "v2.py"),
        ({"v2.zip": zipped({"old/x.py": AGENT})}, "v2/old/x.py"),
        ({"v2.py.txt": AGENT + CALL}, "v2.py.txt"),
        ({"helper.py": "C = 1"}, "agent.py"),
    ],
)
def test_the_latest_attempt_on_blackboard_that_has_an_agent_is_entered(later, chosen):
    entries = {f"HW_ann_{DAY_2}_{name}": content for name, content in later.items()}
    entries[f"HW_ann_{DAY_1}_agent.py"] = AGENT + CALL
    (ann,) = hand_ins_of(write("class", entries), "blackboard")
    unpacking.unpack(ann.uploads, Path("home"))
    file, remarks = choose_file(Path("home"), ages=ann.ages)
    assert file.typed == chosen
    assert not any(each.calls.count for each in file.others)  # So it is not flagged for that.
    assert ("not agent.py. It is from a later attempt." in "".join(remarks)) == ("v2" in chosen)


def test_a_class_zip_is_listed_once_however_many_students_it_has(monkeypatch):
    """Reading its list again for each student would take time that is quadratic in the class."""
    listed, member_path = [], unpacking._member_path
    monkeypatch.setattr(unpacking, "_member_path", lambda m: listed.append(m) or member_path(m))
    for text in ("first", "the second"):  # A zip that was replaced is listed afresh.
        write(".", {"class.zip": zipped({f"{n}/a.py": text for n in range(30)})})
        listed.clear()
        for each in hand_ins_of(Path("class.zip")):
            unpacking.unpack(each.uploads, Path("homes", each.student))
        assert len(listed) <= 2 * 30
        assert Path("homes/29/a.py").read_text() == text


def test_a_bad_entry_of_the_class_zip_fails_alone():
    entries = {
        "ann/../../x.py": "",
        "bo/a.py": "",
        f"{'long' * 80}.py": "",
        "cy/a": "",
        "cy/a/b": "",
    }
    causes = {}
    for each in hand_ins_of(write(".", {"class.zip": zipped(entries)}) / "class.zip"):
        try:
            unpacking.unpack(each.uploads, Path("homes", each.student))
        except HandInError as error:
            causes[each.student[:4]] = str(error)
    assert causes.keys() == {"ann", "long", "cy"}
    assert "outside its folder" in causes["ann"]


def test_a_damaged_list_of_gradescopes_stops_nobody():
    write("class", {"submission_metadata.yml": "[", "submission_1/a.py": ""})
    with pytest.warns(UserWarning, match="ids are missing"):
        assert [each.student for each in hand_ins_of(Path("class"))] == ["submission_1"]


def test_zips_with_code_are_unpacked_and_a_saved_model_is_not():
    inner = {"hw\\agent.py": AGENT, "hw/model.zip": zipped({"data": ""}), "__MACOSX/hw/._a.py": ""}
    inner |= {"env/pyvenv.cfg": "", "env/lib/site.py": ""}
    unpack(write("ann", {"work.zip": zipped(inner), ".git/x.py": ""}), Path("home"))
    assert names_in(Path("home")) == {"work.zip", "work/hw/agent.py", "work/hw/model.zip"}


@pytest.mark.parametrize("name", ["../../x.py", "a/../../../x.py", "..\\..\\x.py", "C:/x.py"])
def test_a_zip_cannot_write_outside_its_folder(name):
    write("class", {"ann.zip": zipped({name: AGENT})})
    with pytest.raises(HandInError, match="outside its folder"):
        unpack(Path("class/ann.zip"), Path("scratch/home"))
    assert names_in(Path()) == {"class/ann.zip", "scratch/home/ann.zip"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a.py": bytes(10**6 + 1)}), "limit of 1 MB"),
        (zipped({f"{n}.py": "" for n in range(11)}), "limit of 10 files"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"a.py": ""})})})}), "3 deep"),
        (zipped({"a.py": AGENT})[:-30], r"cannot unzip ann\.zip"),
    ],
    ids=["size", "count", "depth", "cut short"],
)
def test_a_zip_beyond_a_limit_or_damaged_says_so(content, cause, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_MEGABYTES", 1)
    monkeypatch.setattr(unpacking, "MAX_FILES", 10)
    with pytest.raises(HandInError, match=cause):
        unpack(write("class", {"ann.zip": content}) / "ann.zip", Path("home"))


def test_a_link_to_a_classmate_is_not_followed():
    link = zipfile.ZipInfo("linked.py")
    link.external_attr = stat.S_IFLNK << 16
    write("class", {"bo/agent.py": AGENT, "ann/a.zip": zipped({link: "../../bo/agent.py"})})
    Path("class/ann/agent.py").symlink_to("../bo/agent.py")
    Path("class/ann/more").symlink_to("../bo")
    remarks = unpack(Path("class/ann"), Path("home"))
    assert remarks == ["Links were not followed: agent.py, more, linked.py."]
    assert names_in(Path("home")) == {"a.zip"}


def test_the_digest_follows_names_and_contents_but_not_the_place():
    def digest(folder, files):
        return unpacking.content_digest(hand_in_at(write(f"{folder}/ann", files)).uploads)

    first = digest("a", {"x.py": "1", "w.txt": "2"})
    assert digest("b", {"x.py": "1", "w.txt": "2"}) == first
    assert digest("c", {"x.py": "1", "w.txt": "3"}) != first
    assert digest("d", {"x.py": "1", "v.txt": "2"}) != first


@pytest.mark.parametrize(
    ("files", "chosen", "passed_over"),
    [
        ({"a_train.py": "open('w', 'w')", "rule.py": MINE}, "rule.py", None),
        ({"starter.py": AGENT, "utils.py": ""}, "starter.py", None),
        ({"starter.py": STARTER.replace("\n", "\r\n") + "# Ann", "z.py": MINE}, "z.py", None),
        ({"starter (1).py": EDITED, "compare.py": AGENT}, "starter (1).py", "compare.py"),
        (
            {"examples/assignment/starter.py": EDITED, "tune.py": AGENT},
            "examples/assignment/starter.py",
            "tune.py",
        ),
        ({"agent.py": BUILT_IN, "a.ipynb": LESSON, "train.py": MINE}, "train.py", None),
        ({"old/agent.py": AGENT, "z.py": MINE}, "z.py", "old/agent.py"),
        ({"a.py": AGENT, "hw/Agent.PY": MINE}, "hw/Agent.PY", "a.py"),
        ({"agent.py": "from b import Mine as Agent", "b.py": MINE}, "agent.py", "b.py"),
        ({"a.ipynb": notebook(AGENT), "b.py": AGENT}, "b.py", "a.ipynb"),
        ({"a.py": "", "b.py.txt": AGENT.encode("utf-16")}, "b.py.txt", None),
        ({"a.py": "", "b.py": AGENT + "return ("}, "b.py", None),
        ({"a.ipynb": notebook(f"%%writefile agent.py\n{AGENT}")}, "agent.py", None),
        ({"agent.py": AGENT, "test.py": "from agent import Agent\n" + CALL}, "test.py", None),
        ({"agent.py": AGENT, "old.ipynb": notebook(AGENT, CALL)}, "old.ipynb", "agent.py"),
        ({"agent.py": AGENT + CALL, "a.py": CALL}, "agent.py", "a.py"),
        ({"agent.py": AGENT, "z.py": "def (\n" + CALL}, "z.py", "agent.py"),
        ({"starter.ipynb": NOTEBOOK, "z.py": MINE}, "z.py", None),
        ({"starter.py": RELEASED_STARTER, "z.py": MINE}, "z.py", None),
    ],
)
def test_the_choice_among_files_names_any_other_with_an_agent(files, chosen, passed_over):
    file, remarks = choose_file(write("home", files))
    assert file.typed == chosen
    assert len(remarks) == (1 if passed_over else 0)
    assert all(f"not {passed_over}." in remark for remark in remarks)


@pytest.mark.parametrize(
    ("files", "cause"), [({"a.pdf": ""}, r"it has a\.pdf"), ({"a.ipynb": "{"}, "is damaged")]
)
def test_a_hand_in_without_code_says_what_it_has(files, cause):
    with pytest.raises(HandInError, match=cause):
        choose_file(write("home", files))


@pytest.mark.parametrize(("others", "chosen"), [({}, "starter.py"), ({"z.py": "1"}, "z.py")])
@pytest.mark.parametrize("starter", [STARTER, RELEASED_STARTER], ids=["present", "released"])
def test_the_unedited_starter_is_named_and_entered_only_when_alone(others, chosen, starter):
    file, remarks = choose_file(write("home", {"starter.py": starter, **others}))
    assert file.typed == chosen
    assert remarks == ["Unchanged from Woodroofe Gym's own files: starter.py."]


def test_the_examples_are_found_after_an_install_for_one_user(monkeypatch):
    write("user", {"share/woodroofe-gym/examples/starter.py": MINE})
    monkeypatch.setattr("site.getuserbase", lambda: "user")
    assert our_files._digest(MINE) in our_files._present_files.__wrapped__()


def test_a_cell_that_colab_turned_into_comments_is_named():
    comments = "# Commented out IPython magic to ensure Python compatibility.\n"
    _, remarks = choose_file(write("a", {"a.py": f"{AGENT}{comments}# %%time\n# C = 1\n{CALL}"}))
    assert "turned a %%time cell of a.py into comments" in remarks[0]
    assert choose_file(write("b", {"b.py": f"{comments}# %matplotlib inline\n{AGENT}"}))[1] == []
