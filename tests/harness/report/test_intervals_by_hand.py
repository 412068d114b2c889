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

from woodroofe_gym.harness.report import statistics
from woodroofe_gym.harness.report.statistics import mean_interval, rank_ranges
from woodroofe_gym.harness.storage.disk_arrays import DiskArray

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
        found = mean_interval(data), statistics.difference_interval(data, table[0, ::-1])
        return np.ravel([*found, statistics.quantile_interval(data, 0.5)])

    file = io.BytesIO(b"another agent's values")
    stored = DiskArray(file, table.shape)
    for row in table:
        stored.append(row[:1]), stored.append(row[1:])
    expected = figures(table)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(statistics, "CHUNK_VALUES", 3)
        assert figures(stored) == pytest.approx(expected, abs=1e-5)
    assert stored.of_seed(len(table) - 1)[:, :].tolist() == table[-1:].tolist()


@given(st.dictionaries(st.text(max_size=1), tables, max_size=5))
def test_a_rank_lies_in_its_range(data):
    means = [statistics.moments(each).mean for each in data.values()]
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
        return statistics.runs_needed((np.arange(runs) < rare) * 1.0)

    # A share p has skewness (1 - 2p) / sqrt(p (1 - p)). At 1% that is 9.85: 2,425 runs by Cochran.
    assert [needed(24, 2400), needed(25, 2500), needed(2, 10)] == [10_000, None, None]
