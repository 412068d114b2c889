import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import assert_mean, play_block
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import woodroofe_gym
from woodroofe_agents import GPUCB, DiscountedUCB, ModelAveraging
from woodroofe_gym import SettingError
from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.facts import TOLD_THE_MODEL
from woodroofe_gym.harness.loading.specs import registered_agents

MIXED = "WoodroofeMixed-v0"
RULES = {"discounted-ucb": DiscountedUCB, "gp-ucb": GPUCB, "model-averaging": ModelAveraging}
covariates = st.floats(-1, 1, width=32)
histories = st.lists(st.tuples(covariates, st.booleans(), st.floats(-3, 3)), max_size=12)


def at(covariate):
    return np.array([covariate], np.float32)


def after(agent, history):
    for covariate, pull, reward in history:
        agent.update(at(covariate), int(pull), pull * reward)
    return agent


def pulls_of(history):
    """The step, X and reward of each pull, as three arrays."""
    rows = [(step, x, reward) for step, (x, pull, reward) in enumerate(history) if pull]
    return np.reshape(rows, (-1, 3)).T


def assert_bound(agent, covariate, bound):
    assert agent.upper_bound(np.float64(covariate)) == pytest.approx(bound, abs=1e-9)
    assert abs(bound) < 1e-6 or agent.act(at(covariate)) == (bound > 0)


def test_discounted_ucb_by_hand():
    agent = DiscountedUCB(gamma=0.5, c=0.3, k=1)
    assert agent.threshold() == -0.3
    after(agent, [(0.5, True, -1.5), (0.25, True, -0.75), (0, False, 0)])
    # N = 1/4 + 1/2, and S = 2/4 + 1/2.
    assert agent.threshold() == pytest.approx(1 / 1.75 - 0.3 / math.sqrt(1.75))


@given(histories, covariates)
def test_gp_ucb_equals_gaussian_process_regression_on_all_pulls_at_once(history, covariate):
    steps, xs, rewards = pulls_of(history)
    steps, xs, knots = np.r_[steps, len(history)], np.r_[xs, covariate], np.linspace(-1, 1, 9)
    shares = np.array([np.interp(xs, knots, unit) for unit in np.eye(9)])
    prior = 0.8**2 * np.exp(-(np.subtract.outer(knots, knots) ** 2) / (2 * 0.3**2))
    kernel = shares.T @ prior @ shares + 0.2**2 * np.minimum.outer(steps, steps)
    gains = np.linalg.solve(kernel[:-1, :-1] + np.eye(len(rewards)), kernel[:-1, -1])
    mean, variance = gains @ rewards, kernel[-1, -1] - gains @ kernel[:-1, -1]
    agent = after(GPUCB(c=0.4, length=0.3, scale=0.8, walk=0.2), history)
    assert_bound(agent, covariate, mean + 0.4 * math.sqrt(variance))


@given(histories.filter(lambda history: any(pull for _, pull, _ in history)), covariates)
def test_model_averaging_equals_bayes_rule_on_all_pulls_at_once(history, covariate):
    steps, xs, rewards = pulls_of(history)
    steps, models = np.r_[steps, len(history)], []
    for drift in gym.spec(MIXED).kwargs["drift"]:
        kernel = 0.5**2 + drift**2 * np.minimum.outer(steps, steps)
        of_clues = kernel[:-1, :-1] + np.eye(len(xs))
        gains = np.linalg.solve(of_clues, kernel[:-1, -1])
        for fold in gym.spec(MIXED).kwargs["fold"]:
            clues = response(xs, fold) - rewards
            mean = response(covariate, fold) - gains @ clues
            square = mean**2 + kernel[-1, -1] - gains @ kernel[:-1, -1]
            models.append((multivariate_normal.pdf(clues, cov=of_clues), mean, square))
    likelihoods, *moments = np.transpose(models)
    mean, square = np.average(moments, axis=1, weights=likelihoods)
    assert_bound(after(ModelAveraging(0.4), history), covariate, mean + 0.4 * (square - mean**2))


@pytest.mark.slow
def test_a_single_run_replays_the_batch_and_no_rule_is_told_the_model():
    for rule in RULES.values():
        batch = play_block(rule, MIXED, 30, 60)
        assert not {TOLD_THE_MODEL, "models", "prior"} & set(batch.facts)
        single = play_block(type("Single", (rule,), {"batched": False}), MIXED, 4, 60)
        assert single.regret.tolist() == batch.regret[:4].tolist()


def test_every_policy_plays_mixed_and_only_those_that_read_the_model_are_told_it():
    names = [name for name, point in registered_agents().items() if ".rl" not in point.module]
    names.remove("kernel-ucb")  # It needs a table.
    told = {name for name in names if TOLD_THE_MODEL in play_block(name, MIXED, 8, 3).facts}
    assert told == {"bayes-myopic", "bayes-optimal", "oracle", "thompson"}


@pytest.mark.slow
def test_model_averaging_agrees_with_a_separate_simulation():
    regrets = play_block("model-averaging:c=0.7", MIXED, 1500, 250).regret
    assert_mean(regrets, 7.89, sd=6.3 * math.sqrt(1 + 1500 / 22_500))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "env", "target"),
    [
        ("discounted-ucb", "WoodroofeDrift-v0", 1.17),
        ("gp-ucb", MIXED, 3.0),
        ("model-averaging", MIXED, 1.85),
    ],
)
def test_the_defaults_are_as_good_as_when_they_were_tuned(name, env, target):
    found = woodroofe_gym.score(name, env, runs=1000, seed=9)
    assert found.ratio < target + 3 * (found.ratio_high - found.ratio) / 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize(
    "keywords",
    [
        {"sigma": 0},
        {"sigma": 0, "drift": 0.02, "covariates": "two_point"},
        {"covariates": "normal", "theta": 1.5},
        {"covariates": [0.7], "theta": 2},
        {"covariates": [0.1, -3, 7], "noise": "student_t"},
    ],
    ids=str,
)
def test_each_rule_learns_on_problems_unlike_its_own(name, keywords):
    ours, coin = (play_block(a, "Woodroofe-v0", 20, 300, **keywords) for a in (name, "random"))
    assert ours.regret.mean() < coin.regret.mean() / 2


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("discounted-ucb:gamma=1.1", "gamma must be at most 1"),
        ("discounted-ucb:k=0", "k must be"),
        ("gp-ucb:length=0", "length must be"),
        ("gp-ucb:walk=-1", "walk must be at least 0"),
        ("model-averaging:c=-1", "c must be at least 0"),
    ],
)
def test_bad_parameters_name_their_cause(spec, cause):
    with pytest.raises(SettingError, match=cause):
        woodroofe_gym.score(spec)
