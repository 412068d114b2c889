"""The eight real tables, and the random ones."""

import hashlib
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import ROOT, compare, seeds
from hypothesis import given

import woodroofe_gym
from woodroofe_gym import Frozen, SettingError, random_table
from woodroofe_gym.datasets.shipped import SHIPPED

RANDOM = "WoodroofeRandomTable-v0"
# The rows and the encoded columns, and a digest of two episodes of each part.
EPISODES = {
    "Adult": (6000, 103, "fc92d8ff1afc"),
    "Credit": (6000, 31, "7219ac7f106b"),
    "Spam": (4203, 57, "4ef6ff6e72de"),
    "Splice": (3003, 287, "407ec7eb4ca7"),
    "Landsat": (6000, 36, "f9bae06de2f7"),
    "Wine": (3960, 11, "38dbb8cae2d0"),
    "Abalone": (4176, 10, "e893c6887f80"),
    "Protein": (6000, 9, "4bb06be9b52a"),
}


def digest_of_episodes(env_id):
    digest = hashlib.sha256()
    for split in ("auto", "validation", "test"):
        env = gym.make(env_id, split=split)
        for seed in (0, None):
            digest.update(env.reset(seed=seed)[0].tobytes())
            for step in range(1, 1001):
                seen, reward, ended, *_ = env.step(1)
                digest.update(seen.tobytes() + repr(reward).encode())
                assert ended == (step == 1000)
    return digest.hexdigest()[:12]


@pytest.mark.parametrize("name", EPISODES)
def test_each_id_keeps_its_episodes(name):
    env_id = f"Woodroofe{name}-v0"
    env = gym.make(env_id)
    assert (*env.unwrapped.covariates.shape, digest_of_episodes(env_id)) == EPISODES[name]
    assert len(env.spec.to_json()) < 600


@pytest.mark.parametrize("name", SHIPPED)
def test_each_table_has_its_credit(name):
    credits = (ROOT / "woodroofe_gym/datasets/data/README.md").read_text()
    (line,) = (each for each in credits.splitlines() if each.startswith(f"| {SHIPPED[name].file}"))
    assert SHIPPED[name].credit.rpartition(" (")[2] in line


@pytest.mark.filterwarnings("error")
def test_an_id_is_what_read_table_makes_of_its_file():
    path = ROOT / "woodroofe_gym/datasets/data/adult.csv.gz"
    payoffs = {">50K": 3, "<=50K": -1}
    table = woodroofe_gym.read_table(path, "salary", payoffs=payoffs, parts="part", order="shuffle")
    own = compare(["ridge-ucb"], "Woodroofe-v0", runs=2, keywords=table | {"horizon": 30})
    shipped = compare(["ridge-ucb"], "WoodroofeAdult-v0", runs=2)
    assert own.runs.equals(shipped.runs)
    assert "Adult (Becker and Kohavi)" in " ".join(str(shipped).split())


@given(seeds)
def test_a_random_table_has_both_signs_and_a_fixed_scale(seed):
    table = random_table(seed)
    outcomes, (rows, columns) = table["outcomes"], table["covariates"].shape
    assert 100 <= table["horizon"] <= min(rows, 1200)
    assert 2 <= columns <= 40
    assert outcomes.min() < 0
    assert np.maximum(outcomes, 0).mean() == pytest.approx(0.1)


def test_the_random_id_keeps_its_episodes():
    env, found = gym.make(RANDOM), []
    for seed in (0, None, None):
        env.reset(seed=seed)
        rewards, ended = [], False
        while not ended:
            _, reward, ended, *_ = env.step(1)
            rewards.append(reward)
        found += [len(rewards), sum(rewards)]
    assert found == pytest.approx([247, 0.893266, 404, 13.823792, 236, 3.231366], abs=1e-5)


def test_the_random_id_plays_random_table_and_passes_both_checkers():
    from stable_baselines3.common import env_checker

    env = gym.make(RANDOM, render_mode="ansi")
    same = gym.make("Woodroofe-v0", observation="posterior", **random_table(7))
    assert env.observation_space == same.observation_space
    assert np.array_equal(env.reset(seed=7)[0], same.reset(seed=7)[0])
    assert [env.step(1)[0].tolist() for _ in "abc"] == [same.step(1)[0].tolist() for _ in "abc"]
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped, skip_render_check=True)
        env_checker.check_env(env.unwrapped)
    with pytest.raises(SettingError, match="takes no horizon"):
        gym.make(RANDOM, horizon=5)
    with pytest.raises(SettingError, match=r"is for training.*random_table\(seed\)"):
        woodroofe_gym.compare(RANDOM)


def test_sb3s_batch_of_random_tables_equals_the_single_env():
    from woodroofe_gym.sb3 import make_vec_env

    batch, env = make_vec_env(RANDOM, 2, seeds=[5, 3]), gym.make(RANDOM)
    assert np.array_equal(batch.reset()[1], env.reset(seed=3)[0])
    ended = False
    while not ended:
        seen, rewards, _, infos = batch.step(np.array([0, 1]))
        last, reward, ended, _, info = env.step(1)
        assert rewards[1] == np.float32(reward)
    assert np.array_equal(infos[1]["terminal_observation"], last)
    assert infos[1]["episode"]["cumulative_regret"] == info["cumulative_regret"]
    assert np.array_equal(seen[1], env.reset()[0])


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_model_of_random_tables_is_ranked_on_any_table():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", RANDOM, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)
    agents = {"mine": Frozen(model, observation="posterior"), "shipped": "ppo:weights=tables"}
    seven = {"covariates": np.eye(7), "outcomes": np.arange(7) - 3}
    for env, keywords in (("WoodroofeWine-v0", {}), ("Woodroofe-v0", seven)):
        summary = compare(agents, env, runs=2, keywords=keywords).summary.set_index("agent")
        assert summary["rank"].notna().all()
        assert not summary.wrong_model.any()
        assert "steps on random tables; given the kernel regression" in summary.knew["shipped"]
