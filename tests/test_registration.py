import subprocess
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import scipy.stats
from helpers import COMMAND

from woodroofe_gym import SettingError, WoodroofeEnv
from woodroofe_gym.registration import ENTRY_POINT, environment_id, problem_of
from woodroofe_gym.utils.parsing import parse_pairs, parse_parameters, parse_value

META = "WoodroofeMeta-v0"


@pytest.fixture
def register(monkeypatch):
    def add(name="Mine-v0", entry_point=ENTRY_POINT, **spec):
        monkeypatch.setitem(
            gym.registry, name, gym.envs.registration.EnvSpec(name, entry_point, **spec)
        )
        return name

    return add


@pytest.mark.parametrize("kind", ["Summary", "History"])
@pytest.mark.parametrize(
    "name", ["WoodroofeMeta", "WoodroofeExplore", "WoodroofeDrift", "WoodroofeFold"]
)
def test_a_variant_plays_its_base_ids_episodes(name, kind):
    variant, base = gym.make(f"{name}{kind}-v0"), gym.make(f"{name}-v0", observation=kind.lower())
    assert np.array_equal(variant.reset(seed=3)[0], base.reset(seed=3)[0])
    for step in range(250):
        ours, theirs = variant.step(step % 2), base.step(step % 2)
        assert np.array_equal(ours[0], theirs[0])
        assert ours[1:] == theirs[1:]
    assert ours[2]


@pytest.mark.parametrize("entry_point", [ENTRY_POINT, "woodroofe_gym:WoodroofeEnv", WoodroofeEnv])
def test_a_users_id_brings_its_keywords(register, entry_point):
    keywords = {"Theta_Std": 2, "horizon": 20, "render_mode": "ansi"}
    register("lab/Mine-v0", entry_point, kwargs=keywords, max_episode_steps=20)
    assert environment_id("lab/mine-v0") == "lab/Mine-v0"
    problem = problem_of("lab/Mine-v0", {"HORIZON": 7})
    assert problem.theta_std == 2
    assert problem.horizon == 7


def test_an_id_that_would_be_played_wrongly_is_refused_by_name(register):
    class Subclass(WoodroofeEnv):
        pass

    clipped = gym.wrappers.ClipReward.wrapper_spec(min_reward=0, max_reward=1)
    for env_id, cause in {
        register("A-v0", max_episode_steps=10): "A-v0 is registered with max_episode_steps=10",
        register("B-v0", additional_wrappers=(clipped,)): r"B-v0 .* wrappers \(ClipReward\)",
        register("C-v0", Subclass): "C-v0.*is built by .*Subclass",
        register(META, kwargs={"sigma": 0}): f"{META} was registered again",
        "CartPole-v1": "CartPole-v1.*is built by",
        "Nowhere-v0": "unknown environment 'Nowhere-v0'.*MODULE:ID",
    }.items():
        with pytest.raises(SettingError, match=cause):
            problem_of(env_id)


def test_a_module_that_cannot_be_imported_is_named(monkeypatch):
    monkeypatch.syspath_prepend(".")  # So that the path is put back afterwards.
    Path("broken_envs.py").write_text("1 / 0")
    for module, cause in (("broken_envs", "ZeroDivisionError"), ("absent", "ModuleNotFoundError")):
        with pytest.raises(SettingError, match=f"cannot import {module}: {cause}"):
            environment_id(f"{module}:Mine-v0")


@pytest.mark.slow
def test_the_command_imports_an_id_from_the_working_folder():
    Path("my_envs.py").write_text(
        f"import gymnasium\ngymnasium.register('Mine-v0', {ENTRY_POINT!r}, kwargs={{'theta': 7}})"
    )
    # -P: like the installed command, and unlike `python -m`, start without the working folder.
    command = [COMMAND[0], "-P", *COMMAND[1:], "play", "--env", "my_envs:Mine-v0"]
    assert "theta was +7.0" in subprocess.check_output(command, input="q", text=True)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_another_spelling_overrides_the_id_but_not_the_caller(make):
    assert make(META, HORIZON=7).unwrapped.horizon == 7
    with pytest.raises(SettingError, match="horizon is given twice"):
        make(META, horizon=8, HORIZON=7)
    with pytest.raises(SettingError, match="sigma is given twice"):
        make(META, sigma=1, Sigma=2)


def test_another_spelling_overrides_a_registered_distribution(register):
    register(kwargs={"covariates": scipy.stats.norm()})
    assert gym.make("Mine-v0", Covariates=[3]).reset()[0] == 3


def test_a_setting_given_twice_is_refused_wherever_it_is_read():
    for read in (
        lambda: problem_of(META, {"theta_std": 1, "theta-std": 2}),
        lambda: parse_pairs(["theta_std=1", "THETA-STD=2"]),
        lambda: parse_parameters("theta_std=1,thetaStd=2"),
        lambda: WoodroofeEnv(horizon=250, HORIZON=7),
    ):
        with pytest.raises(SettingError, match="is given twice, the second time as"):
            read()


def test_a_gap_in_a_list_is_not_closed_in_silence():
    assert parse_value("[1, 2,]") == [1, 2]
    with pytest.raises(SettingError, match="list of numbers"):
        problem_of(META, parse_pairs(["covariates=[1,,2]"]))
