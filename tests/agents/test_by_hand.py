"""What each policy takes from its facts and its arguments, against values worked by hand."""

import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import assert_mean
from scipy import stats

import woodroofe_agents as agents
from woodroofe_gym import theory

SEEN = np.array([0.5], np.float32)


def started(agent, pulls=0, waits=0, discount=1.0, **keywords):
    """The agent after these steps. Each pull has X - Y = 0.25."""
    env = gym.make("Woodroofe-v0", **keywords)
    env.reset(seed=0)
    agent.start(env.unwrapped.facts(discount))
    for action in [1] * pulls + [0] * waits:
        agent.update(SEEN, action, action / 4)
    return agent


@pytest.mark.parametrize(
    ("agent", "delta"),
    [
        (agents.NearlyMyopic(), 3 * math.sqrt(math.log(24))),
        (agents.NearlyMyopic(sigma=2), 2 * math.sqrt(math.log(24))),
        (agents.NearlyMyopic(lambda t: 5), 5),
        (agents.Adaptive(), 3 * math.sqrt(3 * math.log(2))),
    ],
)
def test_sigma_is_the_environments_unless_it_is_given(agent, delta):
    assert started(agent, 4, 20, sigma=3).threshold() == pytest.approx(0.25 - delta / 2)


def test_forced_sampling_forces_the_very_steps():
    agent, forced = agents.ForcedSampling(q=1), []
    for step in range(1, 60):
        forced += [step] * agent.act(np.array([-9], np.float32))
        agent.update(SEEN, 1, 0.0)
    assert forced == [1, 7, 20, 54]  # And e^2, e^3 and e^4, rounded down.


def test_a_given_prior_comes_before_the_environments():
    # Precisions of 1/4 for the prior and 1/9 for each pull.
    agent = started(agents.Thompson(prior_mean=1, prior_std=2), 2, theta_std=5, sigma=3)
    assert agent.variance() == pytest.approx(36 / 17)
    assert agent.mean() == pytest.approx(36 / 17 * (1 / 4 + 0.5 / 9))


def test_bayes_optimal_values_a_pull_by_the_one_step_left():
    # Under uniform covariates a move of the mean gains a quarter of its variance.
    agent = started(agents.BayesOptimal(), 1, 1, 0.5, horizon=4, theta_std=0.25, sigma=0.25)
    assert 0.125 - agent.threshold() == pytest.approx(0.5 * 0.25**2 / 6 / 4, rel=2e-3)
    agent.update(SEEN, 0, 0.0)
    assert agent.threshold() == pytest.approx(0.125)


def test_minimax_values_a_pull_by_the_one_step_left():
    agent = started(agents.Minimax(), 1, 1, horizon=4)
    prior = theory.minimax_policy(1, agent._policy._game.law, 4)
    thetas, outcomes = prior.thetas, np.linspace(-9, 9, 1801)
    posterior = prior.weights * stats.norm.pdf(0.25, thetas)
    posterior /= posterior.sum()
    joint = posterior * stats.norm.pdf(outcomes[:, None], thetas) / 100
    mean, later_means = posterior @ thetas, joint @ thetas / joint.sum(axis=1)
    bonus = joint.sum(axis=1) @ (later_means - mean) ** 2 / 4
    assert mean - agent.threshold() == pytest.approx(bonus, rel=0.03)
    agent.update(SEEN, 0, 0.0)
    assert agent.threshold() == pytest.approx(mean, abs=1e-3)


def test_the_coin_is_fair():
    agent = started(agents.Random())
    assert_mean([agent.act(SEEN) for _ in range(8000)], 0.5)


def test_an_oracle_keeps_the_theta_that_it_was_given():
    agent = agents.Oracle(0.3)
    agent.reveal(0.7)
    assert agent.threshold() == 0.3
