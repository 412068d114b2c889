import math

import numpy as np
import pytest
import scipy.stats
from helpers import assert_mean, simulate
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.scores import Tally
from woodroofe_gym.harness.statistics import intervals
from woodroofe_gym.registration import problem_of
from woodroofe_gym.studies.paper.horizons import bootstrap


def assert_coverage(intervals, truth, most=0.95):
    covered = np.mean([each.low <= truth <= each.high for each in intervals])
    error = math.sqrt(0.95 * 0.05 / len(intervals))
    assert 0.95 - 3 * error <= covered <= most + 3 * error, covered


@pytest.mark.slow
def test_intervals_cover_on_real_regrets():
    outcomes = simulate(["myopic", "nearly-myopic"], "Woodroofe-v0", [250], 20_000)
    myopic, nearly = (each["regret"][0] for each in outcomes.values())
    samples = np.random.default_rng(0).integers(len(myopic), size=(2000, 500))
    for regrets in (myopic, nearly):
        assert_coverage([intervals.mean_interval(regrets[s]) for s in samples], regrets.mean())
    differences = [intervals.difference_interval(myopic[s], nearly[s]) for s in samples]
    assert_coverage(differences, myopic.mean() - nearly.mean())
    tails = [intervals.quantile_interval(nearly[s], 0.95) for s in samples]
    assert_coverage(tails, np.quantile(nearly, 0.95), most=0.97)
    shares = [intervals.share_interval(myopic[s] > 40) for s in samples]
    assert_coverage(shares, np.mean(myopic > 40), most=0.97)


@pytest.mark.parametrize(("spread", "most"), [(0, 0.995), (0.1, 0.98), (1, 0.95)])
def test_intervals_cover_three_training_seeds(spread, most):
    normal = np.random.default_rng(1).normal
    samples = [
        normal(0, spread, (3, 1)) + normal(0, 1, 200) + normal(0, 0.5, (3, 200))
        for _ in range(2000)
    ]
    assert_coverage([intervals.mean_interval(each) for each in samples], 0, most)


def test_the_bootstrap_of_a_normal_mean_is_students_interval():
    ratios = []
    for x in np.random.default_rng(2).normal(size=(30, 200)):
        value, low, high = bootstrap(lambda runs, x=x: x[runs].mean(1), 200, 0)
        reach = scipy.stats.t.ppf(0.975, 199) * scipy.stats.sem(x)
        ratios.append([(x.mean() - low) / reach, (high - value) / reach])
    # Resampling has the divisor n and a normal quantile, which make it 0.9% narrower.
    for side in np.transpose(ratios):
        assert_mean(side, 0.991)


@given(st.lists(st.integers(0, 1000), min_size=2, max_size=30).filter(lambda x: len(set(x)) > 1))
def test_one_seed_gives_students_interval_but_for_the_side_of_the_long_tail(values):
    values = np.array(values, float)
    low, high = scipy.stats.ttest_1samp(values, 0).confidence_interval()
    ours, skewness = intervals.mean_interval(values), scipy.stats.skew(values)
    assert ours.value == pytest.approx(values.mean())
    if skewness > 0:
        assert ours.low == pytest.approx(low)
        assert ours.high >= high - 1e-9
    else:
        assert ours.high == pytest.approx(high)
        assert ours.low <= low + 1e-9
    sums = np.array([[values.sum()]]), np.array([[values @ values]])
    band = np.ravel(intervals.curve_band(*sums, len(values)))
    assert band == pytest.approx((values.mean(), max(low, 0), high))


def test_pairing_cancels_the_episodes_and_uses_the_shared_ones():
    episodes = np.random.default_rng(0).normal(0, 100, 50)
    assert intervals.difference_interval(episodes[:20] + 1, episodes) == pytest.approx((1, 1, 1))


def test_too_few_runs_give_no_false_certainty():
    assert math.isnan(intervals.mean_interval(np.array([3.0])).low)
    assert intervals.quantile_interval(np.arange(50.0), 0.95).high == math.inf
    assert intervals.share_interval(np.zeros(50, bool)).high == pytest.approx(0.0711, abs=1e-4)


@pytest.mark.parametrize(
    ("last_pull", "oracle_pulls", "stuck"),
    [(10, True, True), (11, True, False), (10, False, False)],
)
def test_stuck_means_never_pulling_late_though_the_oracle_does(last_pull, oracle_pulls, stuck):
    card = Tally(Block(problem_of("Woodroofe-v0", {"horizon": 20}), 0, range(1)))
    for step in range(1, 21):
        pull, nothing = np.array([[step <= last_pull]]), np.zeros((1, 1))
        card.add(nothing, pull, nothing, nothing, pull != oracle_pulls)
    assert card.scores([0.0], set()).stuck.tolist() == [stuck]
