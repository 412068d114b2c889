import gymnasium as gym
import numpy as np
import pytest
import scipy.stats
from helpers import assert_mean, seeds
from hypothesis import given
from hypothesis import strategies as st
from strategies import problems

from woodroofe_gym import Facts, SettingError, WoodroofeEnv
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import MAX_SEED, Stream, episode_seeds, library_seed, training_seeds
from woodroofe_gym.core.streams import draw_chunk, draw_deviates, first_thetas


def episode(env, seed, actions):
    covariates, rewards = [env.reset(seed=seed)[0][0]], []
    for action in actions:
        observation, reward, *_ = env.step(action)
        covariates.append(observation[0])
        rewards.append(reward)
    return np.array(covariates), np.array(rewards)


# theta, X at step 1, and the reward of step 300, which lies in the second chunk.
PINNED = {
    ("Woodroofe-v0", ()): (0.00000000, 0.79442757, -0.04250038),
    ("WoodroofeTwoPoint-v0", ()): (0.00000000, 1.00000000, -0.36834527),
    ("WoodroofeMargin-v0", ()): (0.00000000, 0.89130670, -0.18941474),
    ("WoodroofeMeta-v0", ()): (0.00061508, 0.79442757, -0.04311546),
    ("WoodroofeExplore-v0", ()): (1.00123015, 0.79442757, -1.04373054),
    ("Woodroofe-v0", (("noise", "laplace"),)): (0.00000000, 0.79442757, 2.42514401),
    ("Woodroofe-v0", (("noise", "uniform"),)): (0.00000000, 0.79442757, 2.44834880),
    ("Woodroofe-v0", (("noise", "student_t"),)): (0.00000000, 0.79442757, 0.37761764),
    ("Woodroofe-v0", (("covariates", "normal"),)): (0.00000000, 0.29874554, 0.20113684),
    ("Woodroofe-v0", (("covariates", (3, -1, 0.5)),)): (0.00000000, 3.00000000, -0.36834527),
}


@pytest.mark.parametrize(("env_id", "change"), PINNED)
def test_the_episode_of_a_seed_is_part_of_v0(env_id, change):
    env = gym.make(env_id, horizon=300, **dict(change))
    covariates, rewards = episode(env, 7, [1] * 300)
    found = env.unwrapped.theta, covariates[0], rewards[-1]
    assert found == pytest.approx(PINNED[env_id, change], abs=1e-7)


@pytest.mark.parametrize(
    ("env_id", "last_theta", "last_reward"),
    [("WoodroofeDrift-v0", 3.09569632, -2.97500309), ("WoodroofeFold-v0", 0.00061508, 0.97934989)],
)
def test_so_are_the_drift_and_the_response(env_id, last_theta, last_reward):
    env = gym.make(env_id, horizon=300)
    _, rewards = episode(env, 7, [1] * 300)
    assert env.unwrapped.theta == pytest.approx(last_theta, abs=1e-7)
    assert rewards[-1] == pytest.approx(last_reward, abs=1e-7)


def test_the_seeds_of_a_comparison_are_part_of_v0():
    assert episode_seeds(0, Stream.EVALUATION, range(2)) == range(100_000_000, 100_000_002)
    assert episode_seeds(7, Stream.VALIDATION, range(3, 4))[0] == 7_200_000_003
    assert training_seeds(7, 2, 4)[3] == 7_300_200_003


@given(problems(), seeds)
def test_an_episode_ignores_the_actions_and_is_a_prefix_of_a_longer_one(keywords, seed):
    horizon = keywords["horizon"]
    actions = np.random.default_rng(seed).integers(2, size=horizon)
    short = episode(WoodroofeEnv(**keywords), seed, actions)
    long = episode(WoodroofeEnv(**keywords | {"horizon": horizon + 300}), seed, [1] * horizon)
    assert np.array_equal(short[0], long[0])
    assert np.array_equal(short[1], long[1] * actions)


@given(st.lists(st.integers(0, MAX_SEED), min_size=1, max_size=3, unique=True))
def test_no_two_seeds_or_streams_share_an_episode(some_seeds):
    spans = [
        span
        for seed in (*some_seeds, max(some_seeds) + 1)
        for span in (
            episode_seeds(seed, Stream.EVALUATION, range(10**7)),
            episode_seeds(seed, Stream.VALIDATION, range(10**7)),
            *(training_seeds(seed, train_seed, 100_000) for train_seed in (0, 1, 999)),
        )
    ]
    spans.sort(key=lambda span: span.start)
    assert all(spans[i].stop <= spans[i + 1].start for i in range(len(spans) - 1))


def draws(**keywords):
    generators = [np.random.default_rng(seed) for seed in range(150)]
    return [each.ravel() for each in draw_chunk(Problem.from_keywords(keywords), generators)]


@pytest.mark.parametrize(
    ("keywords", "cdf"),
    [
        ({"covariates": "uniform"}, lambda x: (x + 1) / 2),
        ({"covariates": "margin"}, lambda x: (1 + x * abs(x)) / 2),
        ({"covariates": "margin", "alpha": 0.5}, lambda x: (1 + np.sign(x) * abs(x) ** 0.5) / 2),
        ({"covariates": "normal"}, scipy.stats.norm.cdf),
        ({"covariates": scipy.stats.expon(-1)}, scipy.stats.expon(-1).cdf),
    ],
)
def test_covariates_follow_their_law(keywords, cdf):
    assert scipy.stats.kstest(draws(**keywords)[0], cdf).pvalue > 1e-4


@pytest.mark.parametrize(("covariates", "share"), [("two_point", 1 / 2), ([1, -1, 1], 2 / 3)])
def test_discrete_covariates(covariates, share):
    values = draws(covariates=covariates)[0]
    assert set(values) == {-1, 1}
    assert_mean(values == 1, share)


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ("normal", scipy.stats.norm()),
        ("laplace", scipy.stats.laplace()),
        ("uniform", scipy.stats.uniform(-1, 2)),
        ("student_t", scipy.stats.t(5)),
    ],
)
def test_noise_follows_its_law_scaled_to_sigma(noise, law):
    values = draws(noise=noise, sigma=3)[1]
    assert scipy.stats.kstest(values / 3 * law.std(), law.cdf).pvalue > 1e-4


def test_theta_follows_the_prior():
    problem = Problem.from_keywords({"theta": 1, "theta_std": 0.5})
    thetas = first_thetas(
        problem, draw_deviates([np.random.default_rng(seed) for seed in range(3000)])
    )
    assert scipy.stats.kstest(thetas, scipy.stats.norm(1, 0.5).cdf).pvalue > 1e-4


@pytest.mark.parametrize("seed", [-1, True, 0.5, "1"])
def test_a_bad_seed_is_named(seed):
    with pytest.raises(SettingError, match="seed must be a non-negative integer"):
        WoodroofeEnv().reset(seed=seed)


def test_an_agents_draws_follow_the_seed_and_the_episode_but_are_not_the_episodes():
    def by_hand(episode):
        words = np.random.SeedSequence(0, spawn_key=(episode,)).generate_state(4)
        return np.random.default_rng(words).random()

    env, found = WoodroofeEnv(), []
    for seed in (0, None, None, 0):
        env.reset(seed=seed)
        found.append(env.facts().rng.random())
    assert found == [by_hand(0), by_hand(1), by_hand(2), by_hand(0)]
    assert len({*found, np.random.default_rng(0).random()}) == 4


@pytest.mark.parametrize("law", ["random", "standard_normal"])
def test_a_batch_gives_each_run_the_draws_that_it_would_get_alone(law):
    problem = Problem.from_keywords({})
    batch = Facts(problem, [5, 6]).rng
    found = np.array([getattr(batch, law)() for _ in range(300)])
    for run, seed in enumerate([5, 6]):
        assert np.array_equal(found[:, run], getattr(Facts(problem, seed).rng, law)(300))


def test_library_seeds_fill_the_range_that_numpys_global_generator_takes():
    found = [library_seed(seed) for seed in range(40)]
    assert 2**31 < max(found) < 2**32
