"""The keywords `covariates` and `outcomes` in the three environments, and the Mushroom bandit."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import KINDS, assert_mean, seeds
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from woodroofe_gym import SettingError, theory

MUSHROOM = "WoodroofeMushroom-v0"
ROWS, OUTCOMES = [[1, 0], [1, 0], [0, 2], [-3, 0.5]], [4, -1, 0.25, -2]
RESPONSES = {(1, 0): 1.5, (0, 2): 0.25, (-3, 0.5): -2}


def make(rows=ROWS, outcomes=OUTCOMES, **keywords):
    return gym.make("Woodroofe-v0", covariates=rows, outcomes=outcomes, **{"sigma": 0} | keywords)


@st.composite
def tables(draw):
    count, columns = draw(st.integers(1, 6)), draw(st.integers(1, 3))
    kinds = KINDS if columns == 1 else ("covariate", "history")
    order = draw(st.sampled_from(["resample", "shuffle", "given"]))
    split = draw(st.sampled_from([None, "auto", "test"]))
    horizon = draw(st.integers(1, 6) | st.just(257))
    copies = 1 if order == "resample" and not split else 3 * horizon
    rows = draw(arrays(float, (count, columns), elements=st.integers(-1, 2)))
    outcomes = draw(arrays(float, count, elements=st.floats(-9, 9)))
    return {
        "covariates": np.tile(rows, (copies, 1)),
        "outcomes": np.tile(outcomes, copies),
        "order": order,
        "split": split,
        "horizon": horizon,
        "theta_std": draw(st.sampled_from([0, 0.5])),
        "drift": draw(st.sampled_from([0, 0.1, [0, 0.2]])),
        "sigma": draw(st.sampled_from([0, 1])),
        "observation": draw(st.sampled_from([*kinds, "posterior"])),
    }


def test_a_pull_pays_the_outcome_and_regret_is_against_the_mean_of_equal_rows():
    env, paid = make(theta=0.5), {row: set() for row in RESPONSES}
    seen, _ = env.reset(seed=0)
    for step in range(300):
        row, pull = tuple(seen.tolist()), step % 2
        seen, reward, _, _, info = env.step(pull)
        gap = RESPONSES[row] - 0.5
        assert info["regret"] == (abs(gap) if pull != (gap >= 0) else 0)
        paid[row].add(reward)
    assert paid == {(1, 0): {0, 3.5, -1.5}, (0, 2): {0, -0.25}, (-3, 0.5): {0, -2.5}}


def test_rows_are_equally_likely():
    seen, _ = gym.make_vec("Woodroofe-v0", 4000, covariates=ROWS, outcomes=OUTCOMES).reset(seed=0)
    for first, share in ((1, 0.5), (0, 0.25), (-3, 0.25)):
        assert_mean(seen[:, 0] == first, share)


def test_the_history_is_the_row_and_the_last_step():
    env = make(observation="history", horizon=4)
    first, _ = env.reset(seed=1)
    second, reward, *_ = env.step(1)
    assert first[2:].tolist() == [0] * 5
    assert second[2:].tolist() == [*first[:2], 1, reward, 0.25]


@pytest.mark.parametrize("observation", ["covariate", "history", "summary"])
def test_a_column_that_is_its_own_outcome_gives_the_episodes_of_that_list(observation):
    values = [-0.75, 0.125, 0.5, 2]
    keywords = {"theta_std": 0.5, "drift": 0.1, "sigma": 1, "observation": observation}
    table, plain = make(values, values, **keywords), make(values, None, **keywords)
    assert table.observation_space == plain.observation_space
    assert data_equivalence(table.reset(seed=3), plain.reset(seed=3), exact=True)
    for step in range(300):
        assert data_equivalence(table.step(step % 3 > 0), plain.step(step % 3 > 0), exact=True)


@given(tables(), seeds)
def test_the_three_environments_agree(keywords, seed):
    from woodroofe_gym.sb3 import make_vec_env

    same_step = {"autoreset_mode": "SameStep"}
    native = gym.make_vec("Woodroofe-v0", 2, **same_step, **keywords)
    single = gym.make_vec("Woodroofe-v0", 2, "sync", vector_kwargs=same_step, **keywords)
    sb3 = make_vec_env("Woodroofe-v0", 2, seeds=[seed, seed + 1], **keywords)
    expected, _ = single.reset(seed=seed)
    assert np.array_equal(native.reset(seed=seed)[0], expected)
    assert np.array_equal(sb3.reset(), expected)
    for actions in np.random.default_rng(seed).integers(2, size=(keywords["horizon"] + 2, 2)):
        expected, found, batch = single.step(actions), native.step(actions), sb3.step(actions)
        assert data_equivalence(found[:4], expected[:4], exact=True)
        assert np.array_equal(found[4]["regret"], expected[4]["regret"])
        assert np.array_equal(batch[0], expected[0])
        assert np.array_equal(batch[1], expected[1].astype(np.float32))
        assert found[0] in native.observation_space


@pytest.mark.parametrize("observation", ["covariate", "history"])
@pytest.mark.parametrize("env_id", [MUSHROOM, "Woodroofe-v0"])
def test_both_checkers_pass_without_a_warning(env_id, observation):
    from stable_baselines3.common import env_checker

    table = {} if env_id == MUSHROOM else {"covariates": ROWS, "outcomes": OUTCOMES}
    env = gym.make(env_id, observation=observation, horizon=20, **table).unwrapped
    with warnings.catch_warnings(action="error"):
        check_env(env, skip_render_check=True)
        env_checker.check_env(env)


def test_the_table_is_copied_and_each_observation_is_fresh():
    rows, outcomes = np.array(ROWS, np.float32), np.array(OUTCOMES, float)
    env, twin = make(rows, outcomes), make()
    rows[:] = outcomes[:] = 7
    env.reset(seed=0)[0][:] = 7
    twin.reset(seed=0)
    copies = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(20):
        expected = twin.step(1)
        assert all(data_equivalence(each.step(1), expected, exact=True) for each in copies)


def test_lists_arrays_and_pandas_objects_are_the_same_table():
    frame = pd.DataFrame({"a": [True, False], "b": pd.array([3, 4], "Int64"), "c": [-0.0, 0.5]})
    forms = [(frame, pd.Series([1, -1])), ([[1, 3, 0], [0, 4, 0.5]], np.array([[1.0], [-1]]))]
    first, second = (make(*form).unwrapped for form in forms)
    assert first._problem == second._problem
    assert (first.covariates.tolist(), first.outcomes.tolist()) == (forms[1][0], [1, -1])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"outcomes": None}, "Several columns need the keyword outcomes"),
        ({"outcomes": [1, 2]}, "one number for each of the 4 rows"),
        ({"outcomes": [1, 2, np.nan, 4]}, "row 3, counting from 1, holds nan, which is missing"),
        ({"outcomes": [1, 2, "3", 4]}, "row 3, counting from 1, holds '3', which is no number"),
        ({"outcomes": np.ma.array(OUTCOMES, mask=[0, 1, 0, 0])}, "row 2.* masked"),
        ({"outcomes": "mushroom"}, "fit only its own rows"),
        ({"rows": "uniform"}, "in a table, covariates must be an array"),
        ({"rows": [[1, 2], [3], [4], [5]]}, "the same length"),
        ({"rows": [[1, 2]] * 3 + [[1, 1e40]]}, "row 4, column 2.* the limit is 1e"),
        (
            {"rows": pd.DataFrame({"a": range(4), "town": list("wxyz")})},
            "column 'town'.*read_table",
        ),
        ({"rows": pd.DataFrame({"a": pd.array([1, None, 2, 3], "Int64")})}, "row 2.* missing"),
        ({"rows": pd.DataFrame(ROWS), "outcomes": pd.Series(OUTCOMES)[::-1]}, "different indexes"),
        ({"rows": np.zeros((4, 1001))}, "1,001 columns, and the limit is 1,000"),
        ({"rows": np.broadcast_to(0.0, (10**9, 2))}, "limit is 50,000,000 cells"),
        ({"rows": np.arange(4).astype("datetime64[ns]")}, "not dates"),
        ({"outcomes": [1, 2, 3, 10**400]}, "beyond the limit"),
        ({"rows": [], "outcomes": []}, "at least one row"),
        ({"fold": 0.5}, "takes no fold"),
        ({"alpha": 2}, "alpha"),
        ({"observation": "summary"}, "needs one column, and the table has 2"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(keywords, cause):
    with pytest.raises(SettingError, match=cause):
        make(**keywords)


def test_the_facts_give_the_rows_and_look_up_the_response():
    env = make()
    env.reset(seed=0)
    facts = env.unwrapped.facts()
    assert (facts.is_table, facts.columns, facts.fold, facts.models) == (True, 2, 0, ((0, 0),))
    assert np.array_equal(facts.covariates.rows, ROWS)
    assert np.float64(0.25).tobytes() not in pickle.dumps(facts.covariates)
    assert facts.response(list(RESPONSES)).tolist() == list(RESPONSES.values())
    assert facts.response([-0.0, 2]) == 0.25
    with pytest.raises(SettingError, match="only at its own rows"):
        facts.response([9, 9])


def test_a_frame_shows_the_response():
    env = make([[1, 2]], [0.75], render_mode="ansi")
    env.reset(seed=0)
    assert env.render().splitlines()[-1].split() == ["1", "0", "+0.75", "?"]
    frames = []
    for rows in ([[1, 2]], [[5, -6]], [0.75]):
        env = make(rows, [0.75], render_mode="rgb_array")
        env.reset(seed=0)
        env.step(1)
        frames.append(env.render())
    assert np.array_equal(frames[0], frames[1])
    assert not np.array_equal(frames[0], frames[2])  # Only there the title says "covariate".


def test_the_floor_of_a_table_is_that_of_its_response():
    x = np.linspace(-1, 1, 41)
    curve, settings = np.sin(3 * x), {"horizon": 20}
    floor = theory.bayes_floor(covariates=curve, **settings)
    for rows in (x, np.c_[x, x**2]):
        found = theory.bayes_floor(covariates=rows, outcomes=curve, **settings)
        assert found == pytest.approx(floor, rel=1e-5)
    with pytest.raises(SettingError, match="equal rows of the table have different outcomes"):
        theory.bayes_floor(covariates=ROWS, outcomes=OUTCOMES)
    with pytest.raises(SettingError, match="not known for a table"):
        theory.minimax_regret("Woodroofe-v0", covariates=x, outcomes=curve, horizon=5)


def test_mushroom_is_the_bandit_of_the_literature():
    env = gym.make(MUSHROOM).unwrapped
    env.reset(seed=0)
    rows, responses = env.covariates, env.facts().response(env.covariates)
    assert (rows.shape, env.horizon, env.sigma, env.theta) == ((2 * 8124, 117), 2000, 0, 0)
    assert set(rows.sum(axis=1)) == {22}
    assert pd.Series(responses).value_counts().to_dict() == {5: 2 * 4208, -15: 2 * 3916}
    assert pd.Series(env.outcomes).value_counts().to_dict() == {5: 2 * 4208 + 3916, -35: 3916}
    assert np.array_equal(rows[::2], rows[1::2])  # So the rows do not tell which are poisonous.


def test_mushrooms_spec_is_small_and_its_episodes_are_fixed():
    text = gym.make(MUSHROOM).spec.to_json()
    env = gym.make(EnvSpec.from_json(text))
    env.reset(seed=0)
    assert len(text) < 1000
    assert [env.step(1)[1] for _ in range(12)] == [5, 5, 5, 5, 5, 5, 5, 5, -35, -35, 5, -35]
    assert repr(env.unwrapped._problem.covariates) == "<16,248 x 117 table b8ae5ad494dd71c4>"


def test_making_mushroom_imports_no_pandas():
    code = f"import gymnasium, sys; gymnasium.make('woodroofe_gym:{MUSHROOM}').reset()\n"
    code += "assert not {'pandas', 'scipy', 'torch'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
