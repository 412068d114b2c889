"""The RL baselines on a table."""

import dataclasses

import gymnasium
import numpy as np
import pytest
from helpers import TINY, compare
from stable_baselines3.common.vec_env import DummyVecEnv

import woodroofe_gym
from woodroofe_agents import rl
from woodroofe_agents.rl import models
from woodroofe_agents.rl.weights import SHIPPED, Weights
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Facts
from woodroofe_gym.core.facts import hide_outcomes
from woodroofe_gym.registration import problem_of

ENV = "Woodroofe-v0"
KINDS = [rl.PPO, rl.A2C, rl.DQN, rl.RecurrentPPO]
ROWS = np.random.default_rng(0).normal(size=(200, 3))
OUTCOMES = ROWS @ [1, -2, 0.5]
TABLE = {"covariates": ROWS, "outcomes": OUTCOMES, "sigma": 0}
ONE_COLUMN = TABLE | {"covariates": ROWS[:, 0]}
AID = "settings tuned on Mushroom and breast cancer"


def plan_of(learner, **keywords):
    facts = Facts(problem_of(ENV, keywords), 0)
    hide_outcomes(facts)  # So that to ask for the response is an error.
    return learner.plan(facts)


class Recorder(gymnasium.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.moves, self.pulled_rows = [], []

    def reset(self, *, seed=None, options=None):
        self._row, info = self.env.reset(seed=0)
        return self._row, info

    def step(self, action):
        self.moves.append(int(action))
        if action:
            self.pulled_rows.append(self._row)
        self._row, *rest = self.env.step(action)
        return self._row, *rest


def played(learner, outcomes):
    keywords = TABLE | {"outcomes": outcomes, "horizon": 150}
    env = Recorder(gymnasium.make(ENV, **keywords))
    learner.learn_online(env, Facts(problem_of(ENV, keywords), 0))
    return env


@pytest.mark.parametrize("kind", KINDS)
def test_moves_depend_neither_on_the_unit_nor_on_unseen_outcomes(kind):
    first = played(kind(), OUTCOMES)
    for factor in (2.0**-30, 2.0**8):
        assert played(kind(), factor * OUTCOMES).moves == first.moves
    is_seen = np.isin(ROWS[:, 0].astype(np.float32), np.array(first.pulled_rows)[:, 0])
    assert 0 < is_seen.sum() < len(ROWS)
    assert played(kind(), np.where(is_seen, OUTCOMES, -9000)).moves == first.moves
    assert played(kind(), -OUTCOMES).moves != first.moves
    plain = kind(normalize_rewards=False)
    assert played(plain, 2.0**-30 * OUTCOMES).moves != played(plain, OUTCOMES).moves


def test_the_replay_buffer_is_sampled_at_the_latest_scale():
    table = {"covariates": [[0, 0], [1, 0], [0, 1]], "outcomes": [1, 2, -8], "sigma": 0}
    settings = {"normalize_rewards": True, "reward_scale": 0.5, "buffer_size": 60}
    env = DummyVecEnv([lambda: gymnasium.make(ENV, **table)])
    model = models.build_model("dqn", settings, env, 60, seed=1)
    models.learn(model, settings, 60, lambda _: False)
    paid = model.replay_buffer.rewards.ravel()
    assert paid[paid != 0][0] != -8  # So the scale has moved since the first pull.
    batch = model.replay_buffer.sample(2000, env=model.get_vec_normalize_env())
    assert set(batch.rewards.ravel().tolist()) == {0, 1 / 16, 2 / 16, -8 / 16}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("theta_std", [0, 0.5])
def test_on_a_table_the_default_is_online_and_never_asks_for_the_response(kind, theta_std):
    online = plan_of(kind(), **TABLE, theta_std=theta_std)
    assert (online.online, online.observation, online.aids) == (True, "covariate", (AID,))
    pretrained = plan_of(kind(mode="pretrained"), **TABLE, theta_std=theta_std)
    assert pretrained.observation == ("history" if theta_std else "covariate")
    assert pretrained.steps > 0
    assert plan_of(kind(weights="shipped"), **ONE_COLUMN, theta_std=theta_std).weights
    untuned = plan_of(kind(settings="sb3"), **TABLE, theta_std=theta_std)
    assert (untuned.online, untuned.settings, untuned.aids) == (True, {}, ())


@pytest.mark.slow
def test_online_learners_learn_a_table_and_keep_their_rank():
    names = ["ppo", "a2c", "dqn"]
    summary = compare(names, ENV, 400, 2, TABLE).summary
    coin = 400 * np.abs(OUTCOMES).mean() / 2
    assert (summary.regret < coin / 2).all()
    assert (summary.unranked == "").all()
    assert set(summary.knew) == {f"learns online; {AID}; horizon"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "theta_std"), [("dqn", 0), ("recurrent-ppo", 0.5)])
def test_weights_trained_on_a_table_play_again_and_only_at_its_width(name, theta_std, monkeypatch):
    monkeypatch.setattr("woodroofe_gym.harness.execution.validation.VALIDATION_STEPS", 1000)
    table = TABLE | {"theta_std": theta_std}
    spec = f"{TINY[name]},mode=pretrained,checkpoints=1"
    trained = compare({name: spec}, ENV, keywords=table, train_seeds=1)
    loaded = f"{name}:weights={trained.best_weights(name)}"
    again = compare([loaded], ENV, keywords=table)
    assert again.runs.regret.tolist() == trained.runs.regret.tolist()
    assert "trained on the same rows" in again.summary.knew.item()
    with pytest.raises(SettingError, match=r"3 columns, and this table has 2 columns.*ridge-ucb"):
        compare([loaded], ENV, keywords=table | {"covariates": ROWS[:, :2]})
    with pytest.raises(SettingError, match="of 3 columns, and this problem has one X"):
        compare([loaded])


@pytest.mark.parametrize("weights", ["shipped", "explore"])
def test_shipped_weights_are_refused_on_several_columns(weights):
    with pytest.raises(SettingError, match=r"one X, and this table has 3 columns.*ridge-ucb"):
        woodroofe_gym.score(f"ppo:weights={weights}", ENV, keywords=TABLE | {"theta_std": 1})


@pytest.mark.parametrize("covariates", ["uniform", {}, {"columns": 0}, {"columns": 10**9}])
def test_weights_with_a_damaged_width_are_refused(covariates):
    weights = Weights.from_bytes((SHIPPED / "ppo-meta.npz").read_bytes())
    trained_on = weights.trained_on | {"outcomes": {}, "covariates": covariates}
    with pytest.raises(SettingError, match=r"not a weights file|columns must be"):
        Weights.from_bytes(dataclasses.replace(weights, trained_on=trained_on).to_bytes())
