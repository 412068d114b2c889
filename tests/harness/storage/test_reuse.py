"""Stored work is reused only for the same agent, and is made again where it is damaged."""

import functools
import importlib
import shutil
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, TINY, compare

import woodroofe_gym
from woodroofe_agents import ThresholdPolicy
from woodroofe_gym import SettingError
from woodroofe_gym.harness.experiment import Experiment


class Cut(ThresholdPolicy):
    def __init__(self, cut=0.0):
        super().__init__()
        self.cut = cut

    def threshold(self):
        return self.cut


def key_of(agent):
    experiment = Experiment.of("Woodroofe-v0", None, {"it": agent}, 1)
    return experiment.key_of(experiment.entries[0])


def written():
    return {path: path.stat().st_mtime_ns for path in Path("out/parts").rglob("*.npz")}


@pytest.mark.slow
def test_the_key_follows_arguments_weights_and_closures():
    import torch

    def frozen(weight):
        layer = torch.nn.Linear(1, 2, bias=False)
        layer.weight.data.fill_(weight)
        return woodroofe_gym.Frozen(layer, observation="covariate")

    for make in (Cut, lambda c: functools.partial(Cut, c), lambda c: lambda: Cut(c), frozen):
        assert key_of(make(0.5)) == key_of(make(0.5)) != key_of(make(0.25))


@pytest.mark.slow
def test_the_key_follows_a_module_behind_a_partial(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "behind_a_partial", raising=False)
    Path("lazy_neighbour.py").write_text("CUT = 0\n")
    Path("behind_a_partial.py").write_text(
        "from woodroofe_agents import Myopic\nclass Mine(Myopic):\n"
        "    def threshold(self): import lazy_neighbour; return lazy_neighbour.CUT\n"
    )
    agent = functools.partial(importlib.import_module("behind_a_partial").Mine)
    keys = [key_of(agent), key_of(agent)]
    Path("lazy_neighbour.py").write_text("CUT = 1\n")
    keys.append(key_of(agent))
    agent.func.threshold = lambda self: 2  # In memory only, as in a notebook.
    assert len({*keys, key_of(agent)}) == 3


@pytest.mark.slow
def test_an_agent_is_played_again_when_a_file_that_it_read_changes():
    class Reads(Cut):
        def start(self, facts):
            self.cut = float(Path("cut.txt").read_text())

    Path("cut.txt").write_text("0")
    assert not compare([Reads], "Woodroofe-v0", out="out").runs.regret.any()
    before = written()
    compare([Reads], "Woodroofe-v0", out="out")
    assert written() == before
    Path("cut.txt").write_text("9")
    with pytest.warns(UserWarning, match="playing 'Reads' again"):
        assert not compare([Reads], "Woodroofe-v0", out="out").runs.reward.any()


@pytest.mark.slow
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("env", ["Woodroofe-v0", "WoodroofeMixed-v0"])
def test_a_replay_finds_a_change_that_no_digest_sees(batched, env, monkeypatch):
    class Queries(Cut):
        def start(self, facts):
            with closing(sqlite3.connect("db")) as database:
                (self.cut,) = database.execute("select * from cuts").fetchone()

        def threshold(self):
            return self.cut + np.random.random(np.shape(self.pulls)) / 10

    def play(**options):
        keywords = {"theta_std": 0}
        return compare([Queries], env, runs=40, keywords=keywords, **options).runs

    Queries.batched = batched
    monkeypatch.setattr("woodroofe_gym.harness.play.independence.STEPS_BEFORE_REUSE", 300)
    with closing(sqlite3.connect("db", isolation_level=None)) as database:
        database.execute("create table cuts as select 0.0 as cut")
        first, before = play(out="out"), written()
        assert play(out="out").equals(first)
        assert written() == before
        database.execute("update cuts set cut = 0.1")
    with pytest.warns(UserWarning, match="playing 'Queries' again"):
        assert play(out="out").equals(play())
    assert written() != before


def test_an_error_in_the_replay_is_reported_and_loses_no_work():
    class Remote(Cut):
        def start(self, facts):
            if Path("offline").exists():
                raise ConnectionError("no route")

    first, before = compare([Remote], out="out").runs, written()
    Path("offline").touch()
    with pytest.warns(UserWarning, match=r"a second play of runs 0 to 19.*no route"):
        assert compare([Remote], out="out").runs.empty
    Path("offline").unlink()
    assert compare([Remote], out="out").runs.equals(first)
    assert written() == before


@pytest.mark.slow
def test_an_agent_that_cannot_be_recognised_is_played_again():
    def agent(cut, lock=threading.Lock()):  # noqa: B008
        return {"it": lambda: lock and Cut(cut)}

    compare(agent(0), "Woodroofe-v0", out="out")
    with pytest.warns(UserWarning, match="playing 'it' again"):
        assert not compare(agent(9), "Woodroofe-v0", out="out").runs.reward.any()


@pytest.mark.slow
def test_whatever_was_cut_short_is_made_again():
    again = functools.partial(compare, [TINY["a2c"]], horizon=5, train_seeds=1, out="out")
    before = again().runs
    for patterns in (
        ["parts/*/*.npz", "solution*", "manifest.json"],
        ["weights/*"],
        ["*/*/*.json"],
    ):
        for path in (path for pattern in patterns for path in Path("out").glob(pattern)):
            path.write_bytes(path.read_bytes()[:-30] if path.stat().st_size > 30 else b"")
        assert again().runs.equals(before)


@pytest.mark.slow
def test_an_interrupted_comparison_of_format_1_can_be_finished():
    shutil.copytree(ROOT / "tests/data/first-release/interrupted", "out")
    agents, options = (
        ["myopic", "a2c:steps=2000,n_envs=20,width=4"],
        {"train_seeds": 1, "out": "out"},
    )
    with pytest.raises(SettingError, match="seed was 0"):
        compare(agents, horizon=10, runs=6, seed=1, **options)
    with pytest.warns(UserWarning, match="earlier release"):
        compare(agents, horizon=10, runs=6, **options)
    assert woodroofe_gym.load("out").runs.under_pulling.count() == 12


def test_a_place_that_cannot_be_written_is_found_before_training():
    Path("file").touch()
    with pytest.raises(SettingError, match=r"cannot write file/w\.npz"):
        woodroofe_gym.train("ppo:steps=1e9", "file/w.npz")
    with pytest.raises(SettingError, match="cannot write to file/out"):
        compare(["ppo:steps=1e9"], out="file/out")


@pytest.mark.slow
def test_a_file_that_windows_holds_open_is_named(monkeypatch):
    replace = Path.replace

    def refuse(draft, path):
        if path.name == "summary.csv":
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PermissionError, match=r"close it there.*summary\.csv"):
        compare(["myopic"], out="out")


def test_blocks_are_made_only_as_they_are_needed():
    single = type("Single", (Cut,), {"batched": False})
    experiment = Experiment.of("Woodroofe-v0", {"horizon": 250_000}, [single], 10**7)
    (entry,) = experiment.entries
    assert len(experiment.block_starts(entry)) == 10**7
    assert next(experiment.blocks_of(entry)).runs == range(1)


class PullsUntil(Cut):
    def start(self, facts):
        self.last_pull = int(Path("last.txt").read_text())

    def threshold(self):
        return -np.inf if self.steps < self.last_pull else np.inf


def test_a_late_move_that_the_discount_hides_is_played_again():
    options = {"horizon": 200, "runs": 3, "discount": 0.5, "out": "out"}
    Path("last.txt").write_text("200")
    before = compare([PullsUntil], "Woodroofe-v0", **options).runs
    Path("last.txt").write_text("199")
    with pytest.warns(UserWarning, match="playing 'PullsUntil' again"):
        after = compare([PullsUntil], "Woodroofe-v0", **options).runs
    assert after.reward.equals(before.reward)
    assert (after.inferior - before.inferior).abs().tolist() == [1, 1, 1]


def test_a_reuse_says_what_it_kept_and_replayed(capsys, monkeypatch):
    monkeypatch.setattr("woodroofe_gym.harness.play.independence.STEPS_BEFORE_REUSE", 300)
    compare([Cut, "myopic"], out="out", progress=True)
    assert "kept" not in capsys.readouterr().err
    compare([Cut, "myopic"], out="out", progress=True)
    said = capsys.readouterr().err
    assert "kept 20 stored runs of 'Cut', and replayed 10 of them" in said
    assert "kept 20 stored runs of built-in agents, and replayed none" in said
