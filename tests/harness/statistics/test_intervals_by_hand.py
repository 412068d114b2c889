"""Each interval and rank against a value that was worked out another way."""

import io
import math

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from woodroofe_gym.harness.statistics import intervals
from woodroofe_gym.harness.statistics.intervals import mean_interval
from woodroofe_gym.harness.statistics.ranks import ranks
from woodroofe_gym.harness.storage.disk_arrays import DiskArray


def rank_ranges(data):
    return {agent: found[:3] for agent, found in ranks(data).items()}


tables = arrays(
    float, st.tuples(st.integers(1, 3), st.integers(2, 12)), elements=st.integers(0, 99)
)


def test_the_long_tail_gets_halls_limit():
    values = np.array([0.0] * 30 + [1] * 9 + [4])
    a = scipy.stats.skew(values) / math.sqrt(40) / 6

    def transformed(mean):
        t = (values.mean() - mean) / scipy.stats.sem(values)
        return t + 2 * a * t**2 + 4 * a**2 * t**3 / 3 + a + scipy.stats.t.ppf(0.975, 39)

    high = scipy.optimize.brentq(transformed, 0, 10)
    assert mean_interval(values).high == pytest.approx(high)
    assert mean_interval(-values).low == pytest.approx(-high)


@given(tables)
def test_chunks_on_disk_give_what_one_array_gives(table):
    def figures(data):
        found = mean_interval(data), intervals.difference_interval(data, table[0, ::-1])
        return np.ravel([*found, intervals.quantile_interval(data, 0.5)])

    file = io.BytesIO(b"another agent's values")
    stored = DiskArray(file, table.shape)
    for row in table:
        stored.append(row[:1]), stored.append(row[1:])
    expected = figures(table)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(intervals, "CHUNK_VALUES", 3)
        assert figures(stored) == pytest.approx(expected, abs=1e-5)
    assert stored.of_seed(len(table) - 1)[:, :].tolist() == table[-1:].tolist()


@pytest.mark.slow
@given(st.dictionaries(st.text(max_size=1), tables, max_size=5))
def test_a_rank_lies_in_its_range(data):
    means = [intervals.moments(each).mean for each in data.values()]
    found = list(rank_ranges(data).values())
    assert [rank for rank, _, _ in found] == scipy.stats.rankdata(means, "min").tolist()
    assert all(1 <= low <= rank <= high <= len(data) for rank, low, high in found)


def test_ranks_allow_for_the_number_of_pairs():
    # The gap is 2.19 standard errors: beyond t = 1.98 for one pair, within 2.44 for three.
    a, b = np.zeros(100), 0.22 + np.tile([-1.0, 1.0], 50)
    assert rank_ranges({"b": b, "a": a}) == {"a": (1, 1, 1), "b": (2, 2, 2)}
    three = {"a": a, "b": b, "c": a + 9}
    assert rank_ranges(three) == {"a": (1, 1, 2), "b": (2, 1, 2), "c": (3, 3, 3)}
    assert rank_ranges(three | {"b": b + 0.03})["b"] == (2, 2, 2)


def test_runs_are_asked_for_where_a_few_carry_the_mean():
    def needed(rare, runs):
        return intervals.runs_needed((np.arange(runs) < rare) * 1.0)

    # A share p has skewness (1 - 2p) / sqrt(p (1 - p)). At 1% that is 9.85: 2,425 runs by Cochran.
    assert [needed(24, 2400), needed(25, 2500), needed(2, 10)] == [10_000, None, None]


def t(freedom, level=0.95):
    return scipy.stats.t.ppf((1 + level) / 2, freedom)


def test_two_training_seeds_on_three_episodes():
    # The episodes' means are 1.5, 3.5 and 5.5, with variance 4. The seeds' are 2 and 5, with
    # variance 4.5, of which a residual mean square of 2 over 3 runs is noise.
    data = np.array([[0.0, 3, 3], [3, 4, 8]])

    def reach(level):
        return math.sqrt(t(2, level) ** 2 * 4 / 3 + t(1, level) ** 2 * (4.5 - 2 / 3) / 2)

    assert mean_interval(data) == pytest.approx((3.5, 3.5 - reach(0.95), 3.5 + reach(0.95)))
    assert mean_interval(data, least=1).low == 1
    gap = intervals.difference_interval(np.zeros(3), data, 0.99)
    assert gap == pytest.approx((-3.5, -3.5 - reach(0.99), -3.5 + reach(0.99)))
    # A curve's band knows only each seed's own variance, 3 and 7.
    band = intervals.curve_band(data.sum(1)[:, None], (data**2).sum(1)[:, None], 3)
    assert band[2] == pytest.approx([3.5 + math.sqrt(t(2) ** 2 * 5 / 3 + t(1) ** 2 * 4.5 / 2)])


@given(st.lists(st.booleans(), min_size=1, max_size=30))
def test_a_share_has_scipys_exact_interval(flags):
    expected = scipy.stats.binomtest(sum(flags), len(flags)).proportion_ci()
    assert intervals.share_interval(np.array(flags))[1:] == pytest.approx(expected, abs=1e-9)


def test_seeds_that_disagree_leave_a_share_and_a_quantile_unknown():
    assert intervals.share_interval(np.repeat([[False], [True]], 100, axis=1)) == (0.5, 0, 1)
    assert intervals.quantile_interval(np.arange(200.0).reshape(2, 100), 0.5) == (99.5, 0, 199)


def test_a_quantiles_interval():
    # The share reaches 2.131 x 0.5 / 4 = 0.266 either way: places 3.5 and 11.5 of 0 to 15.
    assert intervals.quantile_interval(np.arange(16.0), 0.5) == (7.5, 3, 12)
    # All runs lie below the 95th percentile with chance 0.95^n: 2.6% for 71, and 2.5% for 72.
    highs = [intervals.quantile_interval(np.arange(float(n)), 0.95).high for n in (71, 72)]
    assert highs == [math.inf, 71]


@pytest.mark.parametrize(("late", "rank"), [(3.0, 1), (9.0, 2)])
def test_an_agent_that_wins_only_on_the_shared_episodes_is_tied(late, rank):
    data = {"long": np.r_[np.ones(10), np.full(10, late)], "short": np.full(10, 2.0)}
    assert rank_ranges(data) == {"short": (1, 1, 2), "long": (rank, 1, 2)}
