"""The caller's process is left as it was, and workers and stored work follow its changes."""

import importlib
import os
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import torch
from helpers import AGENT_FILE, compare, play_block


class Coin:
    def __init__(self, generator, toss):
        self.generator, self.toss = generator, toss

    def act(self, observation):
        return bool(self.toss(self.generator) < 0.5)

    def update(self, observation, action, reward):
        pass


def global_draws():
    return random.random(), np.random.random(), torch.rand(1).item()


def seed_globals(seed):
    random.seed(seed)
    np.random.seed(seed)
    torch.manual_seed(seed)


def test_building_an_agent_leaves_the_process_as_it_was(tmp_path):
    def build():
        seed_globals(9)
        os.environ["LEFT_BY_AN_AGENT"] = "1"
        os.chdir("/")
        np.seterr(over="ignore")
        torch.set_default_dtype(torch.float64)
        return Coin(random, lambda each: each.random())

    seed_globals(1)
    expected = global_draws()
    seed_globals(1)
    play_block(build)
    assert global_draws() == expected
    assert "LEFT_BY_AN_AGENT" not in os.environ
    assert Path.cwd() == tmp_path
    assert np.geterr()["over"] == "warn"
    assert torch.get_default_dtype() == torch.float32


@pytest.mark.parametrize(
    ("make", "toss"),
    [
        (lambda: np.random.Generator(np.random.Philox(1)), lambda each: each.random()),
        (lambda: np.random.RandomState(np.random.PCG64(1)), lambda each: each.rand()),
        (lambda: np.random.PCG64(1), lambda each: np.random.Generator(each).random()),
        (lambda: np.random.default_rng(1), lambda each: each.spawn(1)[0].random()),
        (
            lambda: np.random.SeedSequence(1),
            lambda each: np.random.default_rng(each.spawn(1)[0]).random(),
        ),
        (lambda: torch.Generator().manual_seed(1), lambda each: torch.rand(1, generator=each)),
    ],
)
def test_a_shared_generator_repeats_differs_by_run_and_is_restored(make, toss):
    shared, twin = make(), make()
    first, second = (
        play_block(lambda: Coin(shared, toss), "Woodroofe-v0", 20, 9, covariates=[1.0])
        for _ in range(2)
    )
    assert first.independent
    assert first.regret.tolist() == second.regret.tolist()
    assert len(set(first.regret)) > 2
    assert toss(shared) == toss(twin)


def test_the_stand_in_for_urandom_ends_with_the_play():
    kept = []
    play_block(lambda: Coin(None, lambda _: kept.append(os.urandom) or 0), runs=1)
    token = kept[0](16)
    play_block(lambda: Coin(None, lambda _: kept.append(os.urandom) or 0), runs=1)
    assert kept[-1](16) != token


@pytest.mark.slow
def test_comparisons_in_threads_leave_matplotlibs_settings_alone():
    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda seed: compare(["myopic"], seed=seed), range(4)))
        assert matplotlib.rcParams["font.size"] == 17


@pytest.mark.slow
def test_workers_have_the_variables_and_the_import_path_of_this_call(monkeypatch, tmp_path):
    def build():
        arm = importlib.import_module("my_arm").ARM * int(os.environ["MY_ARM"])
        return Coin(None, lambda _: 1 - arm)

    rewards = []
    for arm in "01":
        (tmp_path / arm).mkdir()
        (tmp_path / arm / "my_arm.py").write_text(f"ARM = {arm}\n")
        monkeypatch.syspath_prepend(tmp_path / arm)
        monkeypatch.setenv("MY_ARM", arm)
        monkeypatch.delitem(sys.modules, "my_arm", raising=False)
        rewards.append(compare([build], workers=2).runs.reward)
    assert (rewards[0] == 0).all()
    assert (rewards[1] != 0).all()


@pytest.mark.slow
def test_work_is_done_again_after_a_library_is_upgraded(tmp_path, monkeypatch):
    """Its import's name is not its distribution's, as with scikit-learn."""
    (about := tmp_path / "site-packages/my_learn.dist-info").mkdir(parents=True)
    (about / "top_level.txt").write_text("mylib\n")
    (about / "RECORD").write_text("mylib.py,,\n")
    Path("mine.py").write_text(AGENT_FILE.format(head="import mylib", action="mylib.ARM"))
    monkeypatch.syspath_prepend(about.parent)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    for arm in (0, 1):
        (about / "METADATA").write_text(f"Name: my-learn\nVersion: {arm + 1}.0\n")
        (about.parent / "mylib.py").write_text(f"ARM = {arm}\n")
        rewards = compare(["mine.py"], out="out", overwrite=True).runs.reward
        assert rewards.any() == arm


def test_a_failure_on_another_process_names_its_file_and_line():
    import cloudpickle

    from woodroofe_gym.harness.loading.entry import Portable

    build = cloudpickle.loads(cloudpickle.dumps(Portable(lambda: lambda: 1 / 0)))()
    assert build.__code__.co_filename == __file__
