"""From what a student sent to the file that is entered. Nothing here runs a hand-in."""

import io
import json
import stat
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_gym import SettingError
from woodroofe_gym.studies.marking import notebooks, unpacking
from woodroofe_gym.studies.marking.agent_file import choose_file
from woodroofe_gym.studies.marking.hand_ins import hand_ins_of
from woodroofe_gym.studies.marking.unpacking import HandInError, content_digest, unpack

AGENT = "class Agent(ThresholdPolicy):\n    def threshold(self):\n        return 0\n"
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
    with pytest.raises(SettingError, match="unzip it first"):
        hand_ins_of(Path("class.zip"))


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
    digest = content_digest(write("a", {"x.py": "1", "w.txt": "2"}))
    assert content_digest(write("b", {"x.py": "1", "w.txt": "2"})) == digest
    assert content_digest(write("c", {"x.py": "1", "w.txt": "3"})) != digest
    assert content_digest(write("d", {"x.py": "1", "v.txt": "2"})) != digest


@pytest.mark.parametrize(
    ("files", "chosen", "passed_over"),
    [
        ({"a_train.py": "open('w', 'w')", "rule.py": MINE}, "rule.py", None),
        ({"starter.py": AGENT, "utils.py": ""}, "starter.py", None),
        ({"starter.py": AGENT, "z.py": MINE}, "z.py", "starter.py"),
        ({"old/agent.py": AGENT, "z.py": MINE}, "z.py", "old/agent.py"),
        ({"a.py": AGENT, "hw/Agent.PY": MINE}, "hw/Agent.PY", "a.py"),
        ({"agent.py": "from b import Mine as Agent", "b.py": MINE}, "agent.py", "b.py"),
        ({"a.ipynb": notebook(AGENT), "b.py": AGENT}, "b.py", "a.ipynb"),
        ({"a.py": "", "b.py.txt": AGENT.encode("utf-16")}, "b.py.txt", None),
        ({"a.py": "", "b.py": AGENT + "return ("}, "b.py", None),
        ({"a.ipynb": notebook(f"%%writefile agent.py\n{AGENT}")}, "agent.py", None),
    ],
)
def test_the_choice_among_files_names_any_other_with_an_agent(files, chosen, passed_over):
    file, remarks = choose_file(write("home", files))
    assert file.name == chosen
    assert len(remarks) == (1 if passed_over else 0)
    assert all(f"not {passed_over}." in remark for remark in remarks)


@pytest.mark.parametrize(
    ("files", "cause"), [({"a.pdf": ""}, r"it has a\.pdf"), ({"a.ipynb": "{"}, "is damaged")]
)
def test_a_hand_in_without_code_says_what_it_has(files, cause):
    with pytest.raises(HandInError, match=cause):
        choose_file(write("home", files))


def test_a_notebook_runs_without_ipythons_commands():
    cells = [
        "%matplotlib inline\n!pip install x\nfiles = !ls\nlen?",
        "%%bash\nexit 1",
        ["%%time\n", "a = (7\n% 4)\n", "if a:\n", "    %pwd\n"],
        "from __future__ import annotations\n%time b = '''\n%d'''",
        "display(a)",
    ]
    script, _ = notebooks.script_of(write(".", {"n.ipynb": notebook(*cells)}) / "n.ipynb")
    exec(script, values := {})
    assert values["a"] == 3
    assert values["b"] == "\n%d"


def test_an_error_in_a_notebook_is_placed_in_its_cell():
    file, _ = choose_file(write("home", {"hw.ipynb": notebook("a = 1", "%pwd\nb = oops")}))
    line = file.text.split("\n").index("b = oops") + 1
    message = file.with_own_name(f"NameError ({file.script.name}, line {line})")
    assert message == "NameError (hw.ipynb, code cell 2, line 2)"
