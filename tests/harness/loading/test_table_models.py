"""Users' own SB3 models on a table. Each score is checked against a plain Gymnasium loop."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import play_block
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from trained import HORIZON, envs, trained

import woodroofe_gym
from woodroofe_gym import Frozen, SettingError
from woodroofe_gym.sb3 import RegretCallback

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ENV, RUNS = "Woodroofe-v0", 3
ROWS = 3 * np.random.default_rng(0).normal(size=(50, 5))
KINDS = ["covariate", "history"]


def table(columns=5, rows=50):
    covariates = ROWS[:rows, :columns]
    return {"covariates": covariates, "outcomes": ROWS[:rows, 0] + 1, "horizon": HORIZON}


def table_envs(observation, count=2, **shape):
    return DummyVecEnv([lambda: gym.make(ENV, observation=observation, **table(**shape))] * count)


def regrets(agent, **shape):
    return play_block(agent, ENV, RUNS, **table(**shape)).regret.tolist()


def regrets_by_hand(model, venv):
    """Of the first evaluation episodes."""
    venv.seed(10**8)
    seen = venv.reset()
    for _ in range(HORIZON):
        seen, _, _, infos = venv.step(model.predict(seen, deterministic=True)[0])
    return pytest.approx([info["cumulative_regret"] for info in infos], rel=1e-9)


# With 5 columns, a row has the size of the history of one X.
@pytest.mark.parametrize("columns", [1, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_a_model_plays_bare_frozen_and_in_the_callback(kind, columns):
    scoring = {"keywords": table(columns), "runs": RUNS}
    callback = RegretCallback(ENV, every=40, **scoring)
    model = trained(table_envs(kind, columns=columns), callback=callback)
    expected = regrets_by_hand(model, table_envs(kind, RUNS, columns=columns))
    assert regrets(model, columns=columns) == expected
    assert regrets(Frozen(model, observation=kind), columns=columns) == expected
    assert list(callback.scores) == [0, 40, 80]
    assert callback.scores[80].regret == woodroofe_gym.score(model, ENV, **scoring).regret


@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_stack_is_named_and_then_plays(kind):
    def wrap(venv):
        return VecFrameStack(venv, 2)

    model = trained(wrap(table_envs(kind)))
    with pytest.raises(SettingError, match=rf'"{kind}", wrap=lambda venv: VecFrameStack\(venv, 2'):
        regrets(model)
    expected = regrets_by_hand(model, wrap(table_envs(kind, RUNS)))
    assert regrets(Frozen(model, observation=kind, wrap=wrap)) == expected


def test_a_normalised_history_needs_its_statistics(tmp_path):
    def wrap(venv):
        loaded = VecNormalize.load(tmp_path / "statistics.pkl", venv)
        loaded.training = False
        return loaded

    scoring = {"keywords": table(), "runs": RUNS}
    callback = RegretCallback(ENV, observation="history", **scoring)
    model = trained(VecNormalize(table_envs("history")), callback=callback)
    model.env.save(tmp_path / "statistics.pkl")
    model.save(tmp_path / "model.zip")
    loaded = PPO.load(tmp_path / "model.zip", force_reset=False)
    with pytest.raises(SettingError, match="not trained on plain history observations"):
        regrets(Frozen(loaded, observation="history"))
    frozen = Frozen(loaded, observation="history", wrap=wrap)
    assert regrets(frozen) == regrets_by_hand(model, wrap(table_envs("history", RUNS)))
    assert callback.scores[80].regret == woodroofe_gym.score(frozen, ENV, **scoring).regret


def test_a_model_of_other_rows_plays_while_it_holds_its_env_or_once_it_is_declared():
    model = trained(table_envs("history", rows=10))
    expected = regrets_by_hand(model, table_envs("history", RUNS))
    assert regrets(model) == expected
    model.env = None
    advice = r'none of this problem.*entries\. Enter.*Frozen\(model, observation="hist'
    with pytest.raises(SettingError, match=advice):
        regrets(model)
    assert regrets(Frozen(model, observation="history")) == expected


@pytest.mark.parametrize("kind", ["history", "summary"])
def test_a_model_of_one_x_is_refused_with_the_agents_that_play_rows(kind):
    with pytest.raises(SettingError, match=r"covariate has 5, history has 13, .*ridge-ucb"):
        regrets(trained(envs(observation=kind)))
