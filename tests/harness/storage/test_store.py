"""Resuming, reuse, and what may be replaced."""

import errno
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import COMMAND, ROOT, compare, wait_for

import woodroofe_gym
from woodroofe_gym import SettingError
from woodroofe_gym.harness import experiment

AGENT = """
import pathlib, time
from woodroofe_agents import BayesMyopic

class Agent(BayesMyopic):
    def start(self, facts):
        super().start(facts)
        with open("blocks.log", "a") as log:
            log.write("x")
        while pathlib.Path("hold").exists() and pathlib.Path("blocks.log").stat().st_size > 3:
            time.sleep(0.02)
"""
FOUR_BLOCKS = ["compare", "--agent", "mine.py:Agent", "--set", "horizon=5"]
FOUR_BLOCKS += ["--runs", str(4 * experiment.BATCH_RUNS)]


def blocks_played():
    return len(Path("blocks.log").read_text()) if Path("blocks.log").exists() else 0


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_command_goes_on(stop, status, run_cli):
    Path("mine.py").write_text(AGENT)
    Path("hold").touch()
    with subprocess.Popen(
        COMMAND + FOUR_BLOCKS,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A parent may ignore it.
    ) as process:
        try:
            wait_for(lambda: blocks_played() == 4)  # The first block is played three times.
            (folder,) = Path("results").iterdir()
            assert "another process" in run_cli(*FOUR_BLOCKS, "--out", str(folder))[2]
        finally:
            process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    with pytest.raises(SettingError, match="unfinished"):
        woodroofe_gym.load(folder)
    Path("hold").unlink()
    assert run_cli(*FOUR_BLOCKS)[0] == 0
    assert blocks_played() == 4 + 1 + 3  # Some stored runs are replayed, and then the blocks left.
    whole = compare({"mine.py:Agent": "bayes-myopic"}, horizon=5, runs=4 * experiment.BATCH_RUNS)
    assert (folder / "runs.csv").read_bytes() == (whole.folder / "runs.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("files_that_fit", [0, 2, 4, 6, 13])
def test_a_full_disk_loses_nothing(files_that_fit, monkeypatch):
    monkeypatch.setattr(experiment, "BATCH_RUNS", 7)
    room = iter(range(files_that_fit))

    def fsync(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space.*out"):
            compare(["thompson"], out="out")
    compare(["thompson"], out="out"), compare(["thompson"], out="whole")
    assert Path("out/runs.csv").read_bytes() == Path("whole/runs.csv").read_bytes()


@pytest.mark.slow
def test_adding_an_agent_computes_only_that_agent():
    Path("mine.py").write_text(AGENT)
    compare(["mine.py:Agent"], out="out")
    before = blocks_played()
    result = compare(["myopic", "mine.py:Agent"], out="out")
    assert blocks_played() == before + 1  # The replay, and neither of the checks of a new play.
    assert len(result.summary) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed was 0, now 1"),
        ({"keywords": {"sigma": 2}}, "sigma was 1.0, now 2.0"),
        ({"keywords": {"drift": 0.1}}, "drift was not set, now 0.1"),
        ({"agents": ["adaptive"]}, "'myopic', which this comparison leaves out"),
    ],
)
def test_results_are_replaced_only_with_overwrite(change, cause):
    compare(["myopic"], out="out")
    foreign = [Path("out/notes.txt"), next(Path("out/parts").iterdir()) / "notes.txt"]
    for path in foreign:
        path.write_text("mine")
    before, options = Path("out/runs.csv").read_bytes(), {"agents": ["myopic"]} | change
    with pytest.raises(SettingError, match=cause):
        compare(**options, out="out")
    assert Path("out/runs.csv").read_bytes() == before
    assert compare(**options, out="out", overwrite=True).runs.equals(compare(**options).runs)
    assert [path.read_text() for path in foreign] == ["mine", "mine"]


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["mine.py", "neighbour_of_mine.py"])
def test_an_edited_agent_is_never_reused(edited):
    Path("neighbour_of_mine.py").write_text("ARM = 0\n")
    Path("mine.py").write_text(
        "from neighbour_of_mine import ARM\n"
        "class Agent:\n"
        "    def act(self, observation): return ARM + 0\n"
        "    def update(self, *step): pass\n"
    )
    assert not compare(["mine.py:Agent"], out="out").runs.reward.any()
    Path(edited).write_text(Path(edited).read_text().replace("0", "1"))
    with pytest.raises(SettingError, match="other code"):
        compare(["mine.py:Agent"], out="out")
    assert compare(["mine.py:Agent"], out="out", overwrite=True).runs.reward.all()


def test_a_foreign_file_of_the_same_name_is_kept():
    Path("report.html").write_text("mine")
    with pytest.raises(SettingError, match=r"report\.html exists"):
        compare(["myopic"], out=".")
    assert Path("report.html").read_text() == "mine"


def test_without_out_each_comparison_has_its_own_folder():
    assert compare(["myopic"]).folder != compare(["myopic"]).folder


@pytest.mark.slow
def test_results_of_format_1_open_whole():
    result = woodroofe_gym.load(ROOT / "tests/data/format-1")
    assert list(result.summary.agent.sort_values()) == ["=myopic", "oracle", "ppo"]
    assert result.runs.groupby("agent").regret.mean().to_dict() == pytest.approx(
        result.summary.set_index("agent").regret.to_dict()
    )
    assert len(result.runs) == 20
    assert "Bayes floor" in str(result)
    assert all(result.plot(kind).axes for kind in ("curves", "boxes", "training", "thresholds"))
    # The stored weights, on the stored episodes, still give the stored regrets.
    replayed = compare([f"ppo:weights={result.best_weights('ppo')}"], horizon=10, runs=5).runs
    best = result.seeds.sort_values("validation_regret").train_seed.iloc[0]
    assert replayed.regret.tolist() == result.runs[result.runs.train_seed == best].regret.tolist()


def test_load_names_what_is_wrong():
    with pytest.raises(SettingError, match="no comparison"):
        woodroofe_gym.load(".")
    manifest = compare(["myopic"]).folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 6', '"format_version": 99'))
    with pytest.raises(SettingError, match="newer"):
        woodroofe_gym.load(manifest.parent)
    manifest.write_text(
        manifest.read_text().replace('"format_version": 99', '"format_version": []')
    )
    with pytest.raises(SettingError, match=r"manifest\.json is damaged"):
        woodroofe_gym.load(manifest.parent)


def test_an_unfinished_comparison_of_the_second_release_is_played_again():
    path = Path(shutil.copytree(ROOT / "tests/data/second-release/sweep/theta=-1", "old"))
    stored = woodroofe_gym.load(path).runs
    manifest = json.loads((path / "manifest.json").read_text())
    (path / "manifest.json").write_text(json.dumps(manifest | {"complete": False}))
    options = {"keywords": {"theta": -1}, "train_seeds": 3, "out": path}
    with pytest.warns(UserWarning, match="an earlier release"):
        again = compare(list(stored.agent.unique()), "Woodroofe-v0", 5, 6, **options)
    assert again.runs.equals(stored)


def test_a_folder_that_cannot_be_written_is_refused_at_once(monkeypatch):
    """On Windows, `tempfile` takes a denied access for a name that is taken, and tries another."""
    real_open, tries = os.open, []

    def denied(path, *arguments, **options):
        if "locked" not in str(path):
            return real_open(path, *arguments, **options)
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "open", denied)
    monkeypatch.setattr("tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr("tempfile._O_TMPFILE_WORKS", False)
    with pytest.raises(SettingError, match="cannot write to locked: Access is denied"):
        compare(["myopic"], out="locked")
    assert len(tries) == 1
