"""Steps, observations and posteriors that are small enough to work out on paper."""

import pytest

from woodroofe_gym import WoodroofeEnv
from woodroofe_gym.agent import Prior


def after_one_step(action, **keywords):
    env = WoodroofeEnv(sigma=0, horizon=4, **keywords)
    env.reset(seed=0)
    return env.step(action)


def test_at_a_tie_the_oracle_pulls_and_waiting_costs_nothing():
    wait, pull = (after_one_step(action, covariates=[0.5], theta=0.5)[4] for action in (0, 1))
    assert wait["inferior"] is True
    assert wait["regret"] == 0
    assert pull["inferior"] is False


def test_only_the_scaled_gap_is_clipped_at_the_largest_theta():
    seen = after_one_step(1, covariates=[2], theta=10_000, observation="summary")[0]
    assert seen == pytest.approx([2, 10_000, -9998, -5, 0.5**0.5, 0.25])


def test_the_first_history_is_zeros_even_where_no_covariate_is():
    env = WoodroofeEnv(covariates=[3], observation="history")
    assert env.reset(seed=0)[0].tolist() == [3, 0, 0, 0, 0]


def test_the_posterior():
    # The prior has precision 4, and 8 pulls with sigma = 2 add 2. Their mean is 32 / 8 = 4.
    prior = Prior(mean=1, std=0.5)
    assert prior.posterior_mean(2, 8, 32) == pytest.approx((4 * 1 + 2 * 4) / 6)
    assert prior.posterior_variance(2, 8) == pytest.approx(1 / 6)
