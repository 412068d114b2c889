import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import assert_mean, compare, play, play_block
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_agents import BinnedUCB, EpsilonGreedy, ExploreThenCommit, LinUCB, Minimax
from woodroofe_gym import SettingError

TEXTBOOK = {each.__name__: each for each in (EpsilonGreedy, ExploreThenCommit, LinUCB, BinnedUCB)}
# Mean and standard deviation per run, from a separate simulation of 20,000 runs.
REFERENCE = {
    ("Woodroofe-v0", 1000): [(29.98, 7.6), (17.19, 17.5), (16.49, 38.7), (71.06, 18.1)],
    ("WoodroofeMeta-v0", 250): [(11.55, 6.0), (8.85, 6.6), (7.34, 8.6), (27.04, 15.2)],
    ("WoodroofeExplore-v0", 250): [(18.47, 10.4), (23.75, 16.0), (7.09, 6.3), (36.90, 15.2)],
}


def at(covariate):
    return np.array([covariate], np.float32)


def started(agent, **keywords):
    env = gym.make("Woodroofe-v0", **keywords)
    env.reset(seed=0)
    agent.start(env.unwrapped.facts())
    return agent


@pytest.mark.slow
@pytest.mark.parametrize(("env", "horizon"), REFERENCE)
def test_the_means_agree_with_a_separate_simulation(env, horizon):
    for agent, (mean, sd) in zip(TEXTBOOK.values(), REFERENCE[env, horizon], strict=True):
        assert_mean(
            play_block(agent, env, 2000, horizon).regret, mean, sd * math.sqrt(1 + 2000 / 20_000)
        )


def test_a_single_run_replays_the_batch():
    built = TEXTBOOK | {"Minimax": Minimax}
    runs = compare(built, "WoodroofeExplore-v0", 30, 4).runs
    assert len(runs) == 20
    for row in runs.itertuples():
        replayed = play(built[row.agent](), "WoodroofeExplore-v0", row.episode_seed, horizon=30)
        assert replayed == (row.regret, row.inferior, row.reward)


def test_epsilon_greedy_tosses_a_fair_coin():
    agent = started(EpsilonGreedy(0.4))
    assert {agent.act(at(-9)) for _ in range(30)} == {1}
    agent.update(at(0.5), 1, 0.25)
    assert_mean([agent.act(at(0.24)) for _ in range(2000)], 0.2)
    assert_mean([agent.act(at(0.25)) for _ in range(2000)], 0.8)


def test_explore_then_commit_never_changes_its_mind():
    agent, thresholds = ExploreThenCommit(pulls=2), []
    for reward in -1, 0, 50, 50:
        thresholds.append(agent.threshold())
        agent.update(at(0.5), 1, reward)
    assert thresholds == [-math.inf, -math.inf, 1, 1]


@given(st.lists(st.tuples(st.integers(-8, 8), st.booleans(), st.floats(-3, 3)), max_size=8))
def test_linucb_is_ridge_regression(steps):
    agent, gram, moments = LinUCB(alpha=1.5), np.eye(2), np.zeros(2)
    for covariate, pulled, reward in steps:
        agent.update(at(covariate), pulled, reward)
        gram += pulled * np.outer([1, covariate], [1, covariate])
        moments += pulled * reward * np.array([1, covariate])
    z = np.array([1, 0.75])
    bound = z @ np.linalg.solve(gram, moments) + 1.5 * math.sqrt(z @ np.linalg.solve(gram, z))
    assert agent.upper_bound(0.75) == pytest.approx(bound, abs=1e-9)
    assert agent.act(at(0.75)) == (bound >= 0)


@pytest.mark.parametrize(("mean", "action"), [(-1.17, 1), (-1.18, 0)])
def test_binned_ucb_by_hand(mean, action):
    # Two pulls and a wait. At the fourth visit the width is sqrt(2 ln 4 / 2) = 1.177.
    agent = started(BinnedUCB(bins=4))
    for step in (0.1, 1, mean - 1), (0.4, 1, mean + 1), (0.2, 0, 0), (0.9, 1, 5):
        agent.update(at(step[0]), *step[1:])
    assert agent.act(at(0.3)) == action


@pytest.mark.parametrize(
    ("keywords", "edge"),
    [
        ({"horizon": 27}, 1 / 3),
        ({"horizon": 28}, 1 / 2),
        ({"horizon": 27, "covariates": "normal"}, 3.0902 / 3),
    ],
)
def test_the_top_bin(keywords, edge):
    agent = started(BinnedUCB(), **keywords)
    agent.update(at(99), 1, -50)
    assert [agent.act(at(x)) for x in (-99, edge - 1e-4, edge + 1e-4)] == [1, 1, 0]


def test_one_covariate_is_one_bin():
    assert play(BinnedUCB(), "Woodroofe-v0", 0, covariates=[2], sigma=0, horizon=9)[0] == 0


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: EpsilonGreedy(1.5), "epsilon must be at most 1"),
        (lambda: ExploreThenCommit(0), "pulls must be at least 1"),
        (lambda: LinUCB(-1), "alpha must be at least 0"),
        (lambda: BinnedUCB(2.5), "bins must be a whole number"),
        (lambda: BinnedUCB().act(at(0)), "start"),
        (lambda: started(BinnedUCB()).act(np.zeros((3, 1))), "each run"),
        (lambda: Minimax(1, 1), "low must be below high"),
        (lambda: Minimax().act(at(0)), "start"),
    ],
)
def test_misuse_names_its_cause(build, cause):
    with pytest.raises(SettingError, match=cause):
        build()
