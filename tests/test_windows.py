"""What differs on Windows, simulated here. No test has run on Windows itself."""

import io
import pickle
import subprocess
import tempfile
from pathlib import Path, PurePath

import pandas as pd
import pytest
from helpers import ROOT, compare

import woodroofe_gym
from woodroofe_gym import SettingError
from woodroofe_gym.harness.execution.jobs import PlayJob


@pytest.mark.slow
def test_an_agent_may_print_what_the_code_page_lacks(monkeypatch, capfd):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    Path("greek.py").write_text('print("\\u03b8")\nfrom woodroofe_agents import Myopic as Agent\n')
    assert compare(["greek.py"]).failures == {}
    assert "\\u03b8" in capfd.readouterr().err


def test_seeds_beyond_32_bits_are_not_read_as_a_plain_int(monkeypatch):
    read_csv = pd.read_csv

    def as_with_numpy_1(path, dtype=None, **options):
        narrow = {name: "int32" if kind is int else kind for name, kind in (dtype or {}).items()}
        return read_csv(path, dtype=narrow, **options)

    folder = compare(["myopic"], runs=2, seed=2**32 - 1).folder
    monkeypatch.setattr(pd, "read_csv", as_with_numpy_1)
    assert woodroofe_gym.load(folder).runs.episode_seed[1] == (2**32 - 1) * 10**9 + 10**8 + 1


def test_a_folder_that_cannot_be_written_is_not_tried_with_tempfile(monkeypatch):
    def denied(*_, **__):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "touch", denied)
    monkeypatch.setattr(tempfile, "_mkstemp_inner", lambda *_: pytest.fail("it would hang"))
    with pytest.raises(SettingError, match="cannot write to out: Access is denied"):
        compare(["myopic"], out="out")


def test_a_job_holds_no_path_that_another_system_cannot_make(monkeypatch):
    class Refuses(pickle.Pickler):
        def reducer_override(self, thing):
            assert not isinstance(thing, PurePath)
            return NotImplemented

    run, solutions = PlayJob.run, []

    def checked(job, *arguments):
        Refuses(io.BytesIO()).dump(job)
        solutions.append(job.solution)
        return run(job, *arguments)

    monkeypatch.setattr(PlayJob, "run", checked)
    compare(["myopic"])
    assert all(solutions)
    assert solutions


@pytest.mark.slow
def test_results_open_after_git_has_changed_their_line_ends():
    options = {"keywords": {"horizon": 5}, "runs": 5, "out": "out", "progress": False}
    before = woodroofe_gym.sweep("WoodroofeMeta-v0", ["myopic"], {"sigma": [1, 2]}, **options)
    runs = woodroofe_gym.load("out/sigma=1").runs
    for file in (*Path("out").rglob("*.csv"), *Path("out").rglob("*.json")):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    pd.testing.assert_frame_equal(
        woodroofe_gym.load("out").tables["sweep"], before.tables["sweep"], check_dtype=False
    )
    assert woodroofe_gym.load("out/sigma=1").runs.equals(runs)


def test_the_makefile_finds_a_windows_venv():
    command = ["make", "-n", "-C", ROOT, "OS=Windows_NT", "compare"]
    assert ".venv/Scripts/woodroofe compare" in subprocess.check_output(command, text=True)
