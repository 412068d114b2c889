"""The kernel regression, in the `posterior` observation and in `kernel-ucb`."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import compare, play, play_block, seeds
from hypothesis import given
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_agents import KernelUCB, RidgeUCB
from woodroofe_gym import SettingError
from woodroofe_gym.core import kernel

ENV = "Woodroofe-v0"
ROWS = np.random.default_rng(0).normal(2, 3, size=(60, 3)).astype(np.float32)
OUTCOMES = np.sin(ROWS[:, 0]).astype(float) - 0.3
TABLE = {"covariates": ROWS, "outcomes": OUTCOMES, "sigma": 0, "order": "given", "horizon": 60}


def observations(actions, seed=0, **changes):
    env = gym.make(ENV, observation="posterior", **TABLE | changes)
    seen = [env.reset(seed=seed)[0], *(env.step(action)[0] for action in actions)]
    assert all(each in env.observation_space for each in seen)
    return np.array(seen)


def gaussian_process(outcomes, actions):
    """m, v and s before each step. With every row a landmark, the features are exact."""
    x = ROWS - ROWS.mean(axis=0, dtype=float)
    x /= np.sqrt((x**2).sum(axis=1).mean())
    k = 0.3 + 0.5 * x @ x.T + 2 * np.exp(-((x[:, None] - x) ** 2).sum(axis=2) / 2)
    errors = []
    for step, action in enumerate(actions):
        pulled = np.flatnonzero(actions[:step])
        weights = np.linalg.solve(k[np.ix_(pulled, pulled)] + np.eye(len(pulled)), k[pulled, step])
        m, v = weights @ outcomes[pulled], k[step, step] - weights @ k[pulled, step]
        yield m, v, np.sqrt(np.mean(errors or 0)), pulled
        errors += [(outcomes[step] - m) ** 2 / (1 + v)] * int(action)


def test_the_observation_equals_its_definition():
    actions = np.random.default_rng(1).integers(2, size=60)
    found = observations(actions)
    for t, (m, v, s, pulled) in enumerate(gaussian_process(OUTCOMES, actions)):
        count, gain, over_s = len(pulled) + 1, OUTCOMES[pulled].max(initial=0), 1 / s if s else 0
        expected = [np.clip(m * over_s, -3, 3), v**0.5, np.clip(m * over_s / v**0.5, -5, 5)]
        expected += [np.log(1 + (60 - t) / count) / 3, count**-0.5, count / (t + 1)]
        assert found[t] == pytest.approx([*expected, min(gain * over_s, 5) / 3], abs=1e-5)


@pytest.mark.parametrize("c", [0, 0.1, 1])
def test_each_move_follows_the_rule(c):
    outcomes = np.r_[-np.ones(9), OUTCOMES[9:]]  # The forced pulls end before the first gain.
    result = compare([f"kernel-ucb:c={c}"], ENV, runs=1, keywords=TABLE | {"outcomes": outcomes})
    actions = result.moves(f"kernel-ucb:c={c}").action.to_numpy()
    for t, (m, v, s, pulled) in enumerate(gaussian_process(outcomes, actions)):
        bonus = c * s * np.sqrt(v * (60 - t) / max(len(pulled), 1))
        assert actions[t] == (t < 6 or m + bonus >= 0)
    assert 6 <= actions.sum() < 60


def test_the_forced_pulls_end_at_the_first_gain():
    same = {"covariates": np.zeros(100), "outcomes": np.r_[-9, 0, 0.1, -np.ones(97)]}
    result = compare(["kernel-ucb:c=0"], ENV, runs=1, keywords=TABLE | same | {"horizon": 100})
    assert result.moves("kernel-ucb:c=0").action.tolist() == [1, 1, 1] + [0] * 97


@given(seeds, st.sampled_from([1e-12, 0.37, 1e9]))
def test_it_depends_on_neither_the_unit_nor_an_outcome_that_was_not_paid_for(seed, unit):
    actions = np.random.default_rng(seed).integers(2, size=60)
    found = observations(actions)
    assert observations(actions, outcomes=unit * OUTCOMES) == pytest.approx(found, abs=1e-6)
    assert np.array_equal(observations(actions, outcomes=np.where(actions, OUTCOMES, 77)), found)
    assert not np.allclose(observations(actions, outcomes=OUTCOMES + 1), found)


@pytest.mark.parametrize(
    ("rows", "outcomes"),
    [
        ([[4, 2]], [1]),
        (np.ones((200, 3)), np.resize([1, -2], 200)),
        (np.c_[np.full(60, 1.7e9), ROWS], OUTCOMES),
        (ROWS, np.zeros(60)),
        (np.r_[1e29, np.zeros(299)], np.resize([1e29, -1], 300)),
    ],
)
def test_odd_tables_are_played(rows, outcomes):
    table = {"covariates": rows, "outcomes": outcomes, "order": "resample"}
    with np.errstate(all="raise", under="ignore"):
        assert np.isfinite(observations([1, 1, 0] * 20, **table)).all()
        assert np.isfinite(play(KernelUCB(), ENV, 0, **TABLE | table)[0])


def test_a_large_table_works_out_each_rows_features_when_it_is_shown(monkeypatch):
    small = observations([1] * 60)
    monkeypatch.setattr(kernel, "_ROWS_AT_ONCE", 7)
    monkeypatch.delattr(kernel.KernelFeatures, "_of_every_row")
    assert observations([1] * 60) == pytest.approx(small, abs=1e-6)


def test_a_batch_of_any_size_plays_as_single_runs(monkeypatch):
    table = TABLE | {"order": "shuffle", "horizon": 30}
    alone = [play(KernelUCB(), ENV, 10**8 + run, **table)[0] for run in range(5)]
    assert play_block("kernel-ucb", ENV, 5, **table).regret.tolist() == alone
    monkeypatch.setattr(KernelUCB, "largest_batch", 2)
    result = compare(["kernel-ucb", "ridge-ucb"], ENV, runs=5, keywords=table)
    assert result.runs[result.runs.agent == "kernel-ucb"].regret.tolist() == alone
    assert len(list(result.folder.glob("parts/*/*.npz"))) == 3 + 1


def test_the_rules_read_rows_whatever_the_env_shows():
    for name, rule in {"kernel-ucb": KernelUCB, "ridge-ucb": RidgeUCB}.items():
        shown = TABLE | {"observation": "posterior"}
        both = [woodroofe_gym.score(name, ENV, keywords=k, runs=2).regret for k in (TABLE, shown)]
        assert both[0] == both[1]
        with pytest.raises(SettingError, match="reads a table's rows"):
            play(rule(), ENV, 0, **shown)


def test_both_need_a_table():
    with pytest.raises(SettingError, match="posterior observation needs a table"):
        gym.make("WoodroofeMeta-v0", observation="posterior")
    for agent in ("kernel-ucb", "ppo:weights=tables"):
        with pytest.raises(SettingError, match="needs a table"):
            woodroofe_gym.score(agent)
