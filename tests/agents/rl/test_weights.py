import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, compare, play_block

import woodroofe_gym
from woodroofe_agents import rl
from woodroofe_agents.rl.weights import SHIPPED, Weights
from woodroofe_gym import Facts, SettingError
from woodroofe_gym.registration import ENVIRONMENTS, problem_of

TASKS = {"meta": "WoodroofeMeta-v0", "explore": "WoodroofeExplore-v0"}
MIXED = "WoodroofeMixed-v0"
TARGETS = {
    "ppo": (1.02, 1.07),
    "a2c": (1.04, 1.07),
    "dqn": (1.025, 1.15),
    "recurrent-ppo": (1.05, 1.15),
}


class LeavesAMark:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.slow
def test_train_saves_the_seed_that_validates_best(run_cli):
    command = "train", "--agent", TINY["dqn"], "--set", "horizon=30", "--out", "my weights.npz"
    assert run_cli(*command, "--train-seeds", "2", "--workers", "1")[0] == 0
    trained = woodroofe_gym.load(next(Path("results").iterdir()))
    best = trained.seeds.sort_values("validation_regret").train_seed.iloc[0]
    loaded = compare(["dqn:weights=my weights.npz"], runs=2000).runs
    assert loaded.regret.tolist() == trained.runs[trained.runs.train_seed == best].regret.tolist()
    assert "exists" in run_cli(*command)[2]
    assert "nothing to train" in run_cli("train", "--agent", "myopic")[2]


def test_weights_for_another_observation_or_algorithm_are_refused():
    path = SHIPPED / "ppo-meta.npz"
    with pytest.raises(SettingError, match="made for observation=summary, not history"):
        compare([f"ppo:weights={path},observation=history"])
    with pytest.raises(SettingError, match="made for observation=summary, not history"):
        compare([f"ppo:weights={path}"], keywords={"observation": "history"})
    with pytest.raises(SettingError, match="weights of ppo, not dqn"):
        compare([f"dqn:weights={path}"])


def test_nothing_is_unpickled_and_damage_is_named():
    Path("pickle.npz").write_bytes(pickle.dumps(LeavesAMark()))
    np.savez("objects.npz", about=np.array([LeavesAMark()], object))
    Path("cut.npz").write_bytes((SHIPPED / "ppo-meta.npz").read_bytes()[:2000])
    for name in ("pickle", "objects", "cut"):
        with pytest.raises(SettingError, match="not a weights file"):
            compare([f"ppo:weights={name}.npz"])
    assert not Path("unpickled").exists()


def test_the_shipped_weights_are_small_and_come_from_todays_settings():
    assert sum(path.stat().st_size for path in SHIPPED.iterdir()) < 2_000_000
    learners = rl.PPO, rl.A2C, rl.DQN, rl.RecurrentPPO
    cells = [*itertools.product(learners, [*TASKS, "drift", "fold"]), (rl.RecurrentPPO, "mixed")]
    for learner, task in cells:
        env = f"Woodroofe{task.title()}-v0"
        weights = Weights.from_bytes((SHIPPED / f"{learner.algorithm}-{task}.npz").read_bytes())
        plan = learner(steps="full").plan(Facts(problem_of(env), 0))
        assert weights.settings == plan.settings
        assert weights.steps <= plan.steps  # It is the best checkpoint.
        assert weights.trained_on == problem_of(env, {"observation": plan.observation}).keywords()


@pytest.mark.slow
@pytest.mark.parametrize(("column", "env"), list(enumerate(TASKS.values())))
def test_the_shipped_weights_are_near_the_floor(column, env):
    agents = {name: f"{name}:weights=shipped" for name in TARGETS}
    summary = compare(agents, env, horizon=250, runs=2000, seed=1).summary
    for row in summary.itertuples():
        error = (row.ratio_high - row.ratio) / 2
        assert row.ratio < TARGETS[row.agent][column] + 3 * error


@pytest.mark.slow
def test_the_mixed_weights_are_as_good_as_when_they_were_shipped():
    found = woodroofe_gym.score("recurrent-ppo:weights=mixed", MIXED, runs=1000, seed=9)
    assert found.ratio < 2.2 + 3 * (found.ratio_high - found.ratio) / 2


def test_on_mixed_the_algorithms_without_a_memory_play_their_weights_for_drift():
    def weights_of(learner):
        return learner.plan(Facts(problem_of(MIXED), 0)).weights

    assert weights_of(rl.RecurrentPPO(weights="shipped")) == weights_of(
        rl.RecurrentPPO(weights="mixed")
    )
    for learner in (rl.PPO, rl.A2C, rl.DQN):
        assert weights_of(learner(weights="shipped")) == weights_of(learner(weights="drift"))
        with pytest.raises(SettingError, match="only recurrent-ppo has mixed weights"):
            weights_of(learner(weights="mixed"))


@pytest.mark.parametrize("name", ["meta", "mixed"])
def test_named_weights_play_on_every_problem_with_one_x(name):
    agent, table = f"recurrent-ppo:weights={name}", "WoodroofeMushroom-v0"
    for env in (each for each in ENVIRONMENTS if "outcomes" not in ENVIRONMENTS[each]):
        assert len(play_block(agent, env, 2, horizon=3).regret) == 2
    with pytest.raises(SettingError, match="made for one X, and this table has 117 columns"):
        play_block(agent, table, 2, horizon=3)
