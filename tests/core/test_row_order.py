"""`order`, `split` and `parts`: which rows of a table an episode shows."""

import itertools
import pickle
import tracemalloc
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from helpers import assert_mean, seeds
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from woodroofe_gym import SettingError, theory
from woodroofe_gym.core import row_order
from woodroofe_gym.registration import problem_of

ENV, PARTS = "Woodroofe-v0", ("train", "validation", "test")


def numbered(rows, **keywords):
    """A table whose only column is the number of the row."""
    return {"covariates": np.arange(rows), "outcomes": np.arange(rows) % 3 - 1} | keywords


def shown(seed=0, **keywords):
    """The rows of one episode, without that of the last observation."""
    env = gym.make(ENV, **keywords)
    rows = [env.reset(seed=seed)[0][0], *(env.step(0)[0][0] for _ in range(keywords["horizon"]))]
    return [int(row) for row in rows[:-1]]


@given(st.sampled_from([1, 2, 7, 256, 257, 600, 25_000]), st.floats(0, 1), seeds)
def test_a_shuffle_shows_each_row_once_and_a_shorter_horizon_is_its_start(rows, share, seed):
    horizon = min(rows, 600)
    long = shown(seed, **numbered(rows, order="shuffle", horizon=horizon))
    assert len(set(long)) == horizon
    short = max(1, int(share * horizon))
    assert shown(seed, **numbered(rows, order="shuffle", horizon=short)) == long[:short]


@pytest.mark.parametrize("whole", [0, 100])
def test_every_order_is_equally_likely(whole, monkeypatch):
    monkeypatch.setattr(row_order, "_SHUFFLED_WHOLE", whole)
    generator = np.random.default_rng(0)
    counts = Counter(tuple(row_order.start_of_shuffle(4, 4, generator)) for _ in range(6000))
    assert set(counts) == set(itertools.permutations(range(4)))
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def test_the_given_order_has_consecutive_thirds():
    assert shown(**numbered(300, order="given", horizon=300)) == [*range(300)]
    for first, split in zip((0, 4, 8), PARTS, strict=True):
        rows = shown(**numbered(12, order="given", split=split, horizon=4))
        assert rows == [*range(first, first + 4)]


@pytest.mark.parametrize(("order", "horizon"), [("shuffle", 10), ("resample", 300)])
def test_the_default_parts_are_thirds_of_a_fixed_shuffle(order, horizon):
    def rows(split, seed):
        return set(shown(seed, **numbered(30, order=order, split=split, horizon=horizon)))

    parts = [rows(split, 0) for split in PARTS]
    assert parts == [rows(split, 1) for split in PARTS]
    assert sorted(row for part in parts for row in part) == [*range(30)]
    assert parts[0] == {0, 10, 12, 16, 18, 19, 22, 23, 25, 26} == rows("auto", 2)


def test_a_split_changes_neither_the_space_nor_the_response():
    table = {"covariates": [5, 5, -9], "outcomes": [1, 3, 0], "sigma": 0, "horizon": 1}
    part = gym.make(ENV, **table, split="test", parts=["Train", "TEST", "train"])
    assert part.observation_space == gym.make(ENV, **table).observation_space
    part.reset(seed=0)
    assert part.step(0)[4]["regret"] == 2
    part.reset()
    assert part.step(1)[1] == 3
    assert part.unwrapped.parts.tolist() == ["train", "test", "train"]


def test_the_last_observation_stays_within_the_part():
    env = gym.make(ENV, **numbered(6, order="given", split="validation", horizon=2))
    env.reset(seed=0)
    assert [env.step(0)[0][0] for _ in range(2)] == [3, 2]


def test_a_copy_goes_on_in_the_same_order():
    env = gym.make(ENV, **numbered(900, order="shuffle", split="test", horizon=300))
    env.reset(seed=0)
    twin = pickle.loads(pickle.dumps(env))
    assert [env.step(1)[0] for _ in range(300)] == [twin.step(1)[0] for _ in range(300)]


def test_memory_follows_the_horizon_and_not_the_rows():
    envs = gym.make_vec(ENV, 64, **numbered(200_000, order="shuffle", horizon=10))
    tracemalloc.start()
    envs.reset(seed=0)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 200_000 * 64 / 4


def test_a_part_has_the_floor_of_its_own_rows_but_only_with_replacement():
    x = np.linspace(-1, 1, 12)
    table = {"covariates": x, "outcomes": x**3, "horizon": 4}
    part = table | {"split": "test", "parts": ["train"] * 8 + ["test"] * 4}
    alone = table | {"covariates": x[8:], "outcomes": x[8:] ** 3}
    assert theory.bayes_floor(**part) == theory.bayes_floor(**alone) != theory.bayes_floor(**table)
    with pytest.raises(SettingError, match="only where rows are drawn with replacement"):
        theory.bayes_floor(**table, order="shuffle")


@pytest.mark.parametrize("order", ["resample", "shuffle", "given"])
def test_the_stated_share_of_repeats_is_that_of_the_episodes(order):
    table = {"covariates": [0, 0, 0, 1, 1, 2, 3, 4], "outcomes": [1] * 8, "horizon": 5}
    stated = problem_of(ENV, table | {"order": order}).facts_for_manifest()["table"]
    shares = [1 - len(set(shown(seed, **table, order=order))) / 5 for seed in range(300)]
    assert_mean(shares, stated["repeated_share"], slack=1e-9)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        (numbered(9, order="shuffle", horizon=10), "it has 9 rows: set horizon to at most 9"),
        (numbered(9, order="given", split="auto", horizon=4), "its train part has 3 rows"),
        (numbered(2, split="test", parts=["train"] * 2), "no test rows"),
        (numbered(2, parts=["train", "holdout"]), "row 2 of parts.*unknown part 'holdout'"),
        (numbered(2, parts=["train", None]), "row 2 of parts"),
        (numbered(3, parts=["train"]), "for each of the 3 rows"),
        (numbered(3, order="random"), "unknown order 'random'"),
        (numbered(3, split="valid"), "unknown split 'valid'"),
        ({"order": "shuffle"}, "order applies only to a table"),
        ({"split": "auto"}, "split applies only to a table"),
        ({"parts": ["test"]}, "parts applies only to a table"),
        ({"covariates": sparse.eye(2), "outcomes": [1, -1]}, "sparse matrix.*toarray"),
    ],
)
def test_bad_keywords_name_their_cause(keywords, cause):
    with pytest.raises(SettingError, match=cause):
        gym.make(ENV, **keywords)
