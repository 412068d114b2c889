"""The rules that play rows, against their formulas and against a separate simulation."""

import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import assert_mean, breast_cancer, play, play_block
from hypothesis import given
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_agents import LinUCB, RidgeGreedy, RidgeThompson, RidgeUCB
from woodroofe_gym.agent import RidgeRegression

RULES = {"ridge-greedy": RidgeGreedy, "ridge-thompson": RidgeThompson, "ridge-ucb": RidgeUCB}
ROWS = np.random.default_rng(0).normal(size=(50, 3))
TABLE = {"covariates": ROWS, "outcomes": ROWS @ [1, -1, 0] + np.sin(9 * ROWS[:, 2]), "sigma": 0}


def direct(rows, rewards, penalty, row):
    """m and v at `row`, straight from their definitions."""
    pulled, z = np.c_[np.ones(len(rows)), rows], np.r_[1, row]
    a = penalty * np.eye(len(z)) + pulled.T @ pulled
    return z @ np.linalg.solve(a, pulled.T @ rewards), z @ np.linalg.solve(a, z)


@given(st.integers(0, 1000), st.integers(1, 4), st.floats(0.1, 20))
def test_the_regression_equals_its_definition(seed, columns, penalty):
    rng, fit = np.random.default_rng(seed), RidgeRegression(1, columns, penalty)
    rows, rewards, errors = rng.normal(size=(12, columns)), rng.normal(size=12), []
    for count, (row, reward) in enumerate(zip(rows, rewards, strict=True)):
        m, v = direct(rows[:count], rewards[:count], penalty, row)
        assert (fit.mean(row[None]), fit.width(row[None]) ** 2) == pytest.approx((m, v))
        fit.update(row[None], [0], [99.0])
        fit.update(row[None], [1], [reward])
        errors.append((reward - m) ** 2 / (1 + v))
        assert fit.scale() ** 2 == pytest.approx(np.mean(errors))


def test_a_column_in_the_billions_keeps_its_digits():
    rng, fit = np.random.default_rng(0), RidgeRegression(1, 2, 1e-3)
    for row in np.c_[1.7e9 + 1e6 * rng.random(300), rng.normal(size=300)]:
        fit.update(row[None], [1], [2 * row[1]])
    assert fit.mean(np.array([[1.7e9, 1.0]])) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("agent", "penalty"), [(RidgeGreedy, 10), (RidgeUCB, 10), (LinUCB, 1)])
def test_each_move_follows_the_rule(agent, penalty):
    env, player = gym.make("Woodroofe-v0", observation="history", **TABLE), agent()
    seen, _ = env.reset(seed=0)
    player.start(env.unwrapped.facts())
    rows, rewards, errors = np.empty((0, 3)), [], []
    for step in range(60):
        m, v = direct(rows, rewards, penalty, seen[:3])
        scale = {RidgeGreedy: 0, RidgeUCB: math.sqrt(np.mean(errors or 0)), LinUCB: 1}[agent]
        action = player.act(seen)
        assert action == (step == 0 or m + scale * math.sqrt(v) >= 0)
        upcoming, reward, *_ = env.step(action)
        player.update(seen, action, reward)
        if action:
            rows, rewards = np.vstack([rows, seen[:3]]), [*rewards, reward]
            errors.append((reward - m) ** 2 / (1 + v))
        seen = upcoming
    assert 5 < len(rows) < 55


@pytest.mark.parametrize("table", [TABLE, {}], ids=["rows", "one X"])
@pytest.mark.parametrize("agent", [*RULES.values(), LinUCB])
def test_a_plain_loop_replays_the_batch(agent, table):
    scores = play_block(agent, "Woodroofe-v0", 3, 40, **table)
    found = [play(agent(), "Woodroofe-v0", 10**8 + run, horizon=40, **table)[0] for run in range(3)]
    assert found == scores.regret.tolist()


@pytest.mark.parametrize("name", RULES)
def test_the_unit_of_the_rewards_changes_no_move(name):
    plain = play_block(name, "Woodroofe-v0", **TABLE)
    scaled = play_block(name, "Woodroofe-v0", **TABLE | {"outcomes": 1024 * TABLE["outcomes"]})
    assert np.array_equal(plain.pulls_digest, scaled.pulls_digest)


@pytest.mark.parametrize(
    ("name", "mean", "sd"),
    [("ridge-greedy", 37.3, 3.9), ("ridge-thompson", 47.9, 5.2), ("ridge-ucb", 48.6, 4.5)],
)
def test_regret_on_breast_cancer(name, mean, sd):
    payoffs = {"malignant": 1, "benign": -1}
    table = woodroofe_gym.read_table(breast_cancer(), "diagnosis", payoffs=payoffs)
    scores = play_block(name, "Woodroofe-v0", 150, **table | {"horizon": 500})
    assert_mean(scores.regret, mean, sd, slack=0.05 + 4 * sd / math.sqrt(2000))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "runs", "mean", "sd"),
    [
        ("ridge-greedy", 40, 2898, 1933),
        ("ridge-thompson", 16, 1121, 220),
        ("ridge-ucb", 16, 638, 189),
    ],
)
def test_regret_on_mushroom(name, runs, mean, sd):
    scores = play_block(name, "WoodroofeMushroom-v0", runs, 2000)
    assert_mean(scores.regret, mean, sd * math.sqrt(1 + runs / 300))
    assert scores.stuck.any() == (name == "ridge-greedy")


@pytest.mark.parametrize("spec", ["ridge-ucb:c=-1", "ridge-greedy:penalty=0"])
def test_a_bad_parameter_is_refused(spec):
    with pytest.raises(woodroofe_gym.SettingError, match="must be"):
        woodroofe_gym.score(spec)


def test_a_larger_c_adds_that_many_standard_errors():
    # After a loss of 1 at the row 0, m = -1/11, v = 1/11 and s^2 = 10/11.
    limit = (1 / 11) / np.sqrt(10 / 11 / 11)
    for c, pulls in ((0.99 * limit, 0), (1.01 * limit, 1)):
        agent, row = RidgeUCB(c=c), np.zeros(1, np.float32)
        agent.update(row, 1, -1.0)
        assert agent.act(row) == pulls
