import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import assert_mean, compare, play, play_block, simulate
from hypothesis import given
from hypothesis import strategies as st

import woodroofe_agents as agents
from woodroofe_gym import SettingError

PAPER = ("myopic", "nearly-myopic", "nearly-myopic:delta=theorem", "forced-sampling")
# Mean and standard deviation per run, from a separate simulation of 100,000 runs.
EXPERIMENT = {
    "Woodroofe-v0": {
        (250, "regret"): [(15.02, 24), (6.66, 4.1), (36.45, 6.4), (12.76, 2.4)],
        (1000, "regret"): [(53.1, 98), (10.68, 6.7), (68.89, 11), (17.36, 2.9)],
        (5000, "regret"): [(255, 499), (16.87, 15), (123.4, 18), (23.16, 3.5)],
        (1000, "inferior"): [(129.1, 186), (85.0, 28), (246.6, 24), (58.1, 15)],
        (5000, "inferior"): [(568, 970), (230.1, 68), (704.6, 57), (111.5, 34)],
    },
    "WoodroofeTwoPoint-v0": {
        (1000, "regret"): [(101, 200), (2.02, 8.9), (24.46, 9.3), (32.00, 4.0)],
        (5000, "regret"): [(494, 995), (2.19, 24), (24.39, 9.3), (42.01, 4.6)],
    },
}
BAYESIAN = ("bayes-myopic", "thompson", "adaptive", "nearly-myopic", "myopic", "forced-sampling")
DRAWN = {
    "WoodroofeMeta-v0": (1.94, 3.75, 2.70, 6.73, 11.9, 15.7),
    "WoodroofeExplore-v0": (31.1, 5.89, 6.43, 8.93, 5.83, 54.3),
}


@pytest.mark.slow
@pytest.mark.parametrize("env", EXPERIMENT)
def test_the_means_of_the_papers_experiment(env):
    horizons = [250, 1000, 5000]
    outcomes = simulate(PAPER, env, horizons, 4000)
    for (horizon, measure), expected in EXPERIMENT[env].items():
        for agent, (mean, sd) in zip(PAPER, expected, strict=True):
            assert_mean(outcomes[agent][measure][horizons.index(horizon)], mean, sd)


@pytest.mark.slow
@pytest.mark.parametrize("env", DRAWN)
def test_the_means_where_theta_is_drawn(env):
    outcomes = simulate(BAYESIAN, env, [250], 12_000)
    for agent, mean in zip(BAYESIAN, DRAWN[env], strict=True):
        assert_mean(outcomes[agent]["regret"][0], mean, slack=0.005 * mean)


@pytest.mark.parametrize(("alpha", "means"), [(0.5, (12.4, 13.5, 4.2)), (2, (6.2, 21.6, 1.9))])
def test_the_means_across_margins(alpha, means):
    names = "nearly-myopic", "forced-sampling", "adaptive"
    outcomes = simulate(names, "WoodroofeMargin-v0", [1000], 2000, alpha=alpha)
    for agent, mean in zip(names, means, strict=True):
        assert_mean(outcomes[agent]["regret"][0], mean, slack=0.05)


def after(agent, *steps):
    for covariate, action, reward in steps:
        agent.update(np.array([covariate], np.float32), action, reward)
    return agent


def test_thresholds_worked_by_hand():
    # Two pulls in seven steps, with X - Y = 1 and 0.5.
    steps = [(0.5, 1, -0.5), (0.25, 1, -0.25), *[(0.0, 0, 0.0)] * 5]
    root = math.sqrt(math.log(7) / 2)
    for agent, threshold in (
        (agents.Myopic(), 0.75),
        (agents.NearlyMyopic(), 0.75 - root),
        (agents.NearlyMyopic("theorem", sigma=2), 0.75 - 4 * math.sqrt(3) * root),
        (agents.NearlyMyopic(lambda t: t), 0.75 - 7 / math.sqrt(2)),
        (agents.Adaptive(), 0.75 - math.sqrt(3 * math.log(7 / 6) / 2)),
        (agents.ForcedSampling(q=5), 0.75),
        (agents.BayesMyopic(prior_mean=0, prior_std=0.5), 1.5 / 6),
        (agents.BayesMyopic(), 0.75),
        (agents.MetaGreedy(), 1.5 / 6),
    ):
        assert after(agent, *steps).threshold() == pytest.approx(threshold)


@pytest.mark.parametrize(
    "policy", [agents.Myopic, agents.NearlyMyopic, agents.ForcedSampling, agents.Adaptive]
)
def test_the_first_step_pulls(policy):
    assert policy().act(np.array([-100], np.float32)) == 1


def test_the_second_step_is_myopic_and_a_tie_pulls():
    agent = after(agents.NearlyMyopic(), (0.5, 1, 0.25))
    assert [agent.act(np.array([x], np.float32)) for x in (0.249, 0.25)] == [0, 1]


def test_the_forced_steps_of_the_paper():
    forced = [t for t in range(1, 5001) if agents.ForcedSampling().is_forced(t)]
    assert forced[:21] == [*range(1, 16), 17, 18, 20, 21, 23, 25]
    assert sum(t <= 2000 for t in forced) == 73
    assert len(forced) == 84


@given(st.integers(1, 200))
def test_the_forced_steps_for_any_q(hundredths):
    q = hundredths / 100
    expected = {1} | {math.floor(math.exp(q * k)) for k in range(2, int(7 / q) + 2)}
    policy = agents.ForcedSampling(q)
    assert {t for t in range(1, 500) if policy.is_forced(t)} == expected & set(range(500))


@pytest.mark.slow
@pytest.mark.parametrize("discount", [1, 0.9])
def test_every_row_replays_through_gym_make(discount):
    built = {
        "myopic": agents.Myopic,
        "nearly-myopic": agents.NearlyMyopic,
        "forced-sampling": agents.ForcedSampling,
        "adaptive": agents.Adaptive,
        "bayes-myopic": agents.BayesMyopic,
        "meta-greedy": agents.MetaGreedy,
        "thompson": agents.Thompson,
        "bayes-optimal": agents.BayesOptimal,
        "random": agents.Random,
    }
    env, keywords = "WoodroofeExplore-v0", {"horizon": 260, "sigma": 0.7}
    runs = compare([*built, "oracle"], env, runs=4, keywords=keywords, discount=discount).runs
    assert len(runs) == 40
    for row in runs.itertuples():
        agent = agents.Oracle(row.theta) if row.agent == "oracle" else built[row.agent]()
        replayed = play(agent, env, row.episode_seed, discount, **keywords)
        expected = row.regret, row.inferior, row.reward
        assert replayed == (expected if discount == 1 else pytest.approx(expected))
    assert (runs[runs.agent == "oracle"].regret == 0).all()


@pytest.mark.parametrize("sigma", [0, 1, 3])
def test_meta_greedy_is_bayes_myopic_on_meta(sigma):
    ours, told = (play_block(name, sigma=sigma) for name in ("meta-greedy", "bayes-myopic"))
    assert ours.regret.tolist() == told.regret.tolist()


@pytest.mark.parametrize("track", ["Explore", "Drift", "Fold", "Mixed"])
def test_meta_greedy_keeps_metas_prior_and_model_on_other_problems(track):
    names = "meta-greedy", "discounted-ucb:gamma=1,c=0,k=4"
    ours, same_rule = (play_block(name, f"Woodroofe{track}-v0") for name in names)
    assert ours.regret.tolist() == same_rule.regret.tolist()
    assert set(ours.facts) == {"sigma"}


def test_thompson_has_a_flat_prior_where_theta_is_fixed():
    env = gym.make("Woodroofe-v0", theta=5, sigma=2)
    env.reset(seed=0)
    agent = agents.Thompson()
    agent.start(env.unwrapped.facts())
    assert agent.act(np.array([-100], np.float32)) == 1
    after(agent, *[(0.5, 1, -0.5)] * 16)
    draws = np.array([agent.threshold() for _ in range(4000)])
    assert_mean(draws, 1)
    assert_mean((draws - 1) ** 2, 4 / 16)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: agents.ForcedSampling(q=0), "q must be"),
        (lambda: agents.NearlyMyopic("theorm"), "did you mean 'theorem'"),
        (lambda: after(agents.NearlyMyopic(lambda t: -1), (0, 1, 0)).threshold(), "at least 0"),
        (lambda: agents.Thompson(prior_mean=1), "both"),
        (lambda: agents.Oracle().threshold(), "needs theta"),
        (lambda: agents.BayesOptimal().threshold(), "start"),
    ],
)
def test_misuse_names_its_cause(build, cause):
    with pytest.raises(SettingError, match=cause):
        build()
