"""The floor and its thresholds where one fixed grid would be wrong."""

import math

import numpy as np
import pytest
from helpers import assert_mean, play_block
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from woodroofe_gym import SettingError
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory import BayesSolution, bayes_floor, floor, optimal_policy, refinement

META = "WoodroofeMeta-v0"
UNIFORM = stats.uniform(-1, 2)
HARD = {
    "far tail": (stats.norm(), 4, 0.25),
    "lower tail": (stats.norm(), -6, 0.25),
    "six deviations beyond the edge": (UNIFORM, -2.5, 0.25),
    "cauchy": (stats.cauchy(), 100, 10),
    "no mean": (stats.pareto(0.25), 3, 1),
    "narrow": (UNIFORM, 0, 1e-4),
    "wide": (UNIFORM, 1, 30),
}


def loss(z):
    return stats.norm.pdf(z) - abs(z) * stats.norm.sf(abs(z))


def myopic_regret(law, mean, std):
    """The mean of |X - theta| where X lies between theta ~ N(mean, std^2) and its mean."""
    low, high = np.clip(law.support(), mean - 12 * std, mean + 12 * std)
    x = np.linspace(low, high, 20_001)
    return integrate.trapezoid(std * loss((x - mean) / std) * law.pdf(x), x)


@pytest.mark.parametrize(("law", "theta", "std"), HARD.values(), ids=HARD)
def test_one_step_by_quadrature(law, theta, std):
    got = bayes_floor(horizon=1, covariates=law, theta=theta, theta_std=std)
    assert got == pytest.approx(myopic_regret(law, theta, std), rel=1e-3, abs=0)


@pytest.mark.parametrize(("law", "theta", "std"), HARD.values(), ids=HARD)
def test_the_last_bonus_by_quadrature(law, theta, std):
    """With one step to follow, a pull is worth what the move of the mean gains in that step."""
    problem = problem_of(META, {"horizon": 12, "covariates": law, "theta": theta})
    solution = optimal_policy(problem.prior._replace(std=std), std, problem.covariates, 12)
    for pulls, offset in (0, 0), (1, -1.5), (1, 0), (3, 0.5), (10, -1):
        mean, move = theta + offset * std, std / math.sqrt((pulls + 1) * (pulls + 2))
        bonus = mean - solution.threshold(10, np.float64(pulls), np.float64(mean))
        # The table's float16 has steps of 6e-8 of about `std`.
        assert bonus == pytest.approx(myopic_regret(law, mean, move), rel=0.02, abs=6e-8 * std)


def test_always_pulling_learns_for_free_in_the_far_tail():
    """All covariates lie above the mean, so every step pulls, and the floor is a plain sum."""
    z = np.linspace(-9, 9, 721)
    total = myopic_regret(UNIFORM, -2.5, 0.25)
    for pulls in 1, 2:
        std = 0.25 / math.sqrt(1 + pulls)
        means = -2.5 + z * math.sqrt(0.25**2 - std**2)
        x = np.linspace(-1, 1, 1001)[:, None]
        regrets = integrate.trapezoid(std * loss((x - means) / std) / 2, x, axis=0)
        total += integrate.trapezoid(regrets * stats.norm.pdf(z), z)
    got = bayes_floor(horizon=3, theta=-2.5, theta_std=0.25, sigma=0.25)
    assert got == pytest.approx(total, rel=2e-3, abs=0)


@pytest.mark.parametrize("law", [stats.pareto(0.3), stats.lognorm(8)])
def test_heavy_tails_by_simulation(law):
    keywords = {"covariates": law, "theta": 3, "theta_std": 1}
    regrets = play_block("bayes-optimal", runs=4000, **keywords).regret
    assert_mean(regrets, bayes_floor(horizon=30, **keywords))


def test_noise_that_drowns_every_pull():
    # Nothing is learnt. Half the covariates lie at the prior mean, and lose E max(theta - 1, 0).
    got = bayes_floor(horizon=20, covariates="two_point", theta=1, theta_std=3e-5, sigma=1e4)
    assert got == pytest.approx(20 / 2 * 3e-5 / math.sqrt(2 * math.pi), rel=1e-3)


def test_covariates_count_as_the_float32_values_that_the_environment_pays():
    # float32 has steps of 1/1024 here, so this covariate becomes the prior mean.
    got = bayes_floor(horizon=1, covariates=[9999.0004], theta=9999, theta_std=1e-4)
    assert got == pytest.approx(1e-4 / math.sqrt(2 * math.pi))


def test_an_endless_episode_has_no_bonus_for_an_end():
    solution = floor.optimal_play(problem_of(META, {"horizon": 400}), 0.9)
    # After T pulls the mean moves by about 1 / T, which gains 1 / (4 T^2) in each of 9 steps.
    bonuses = -solution.threshold(300, np.array([60, 110, 300]), np.zeros(3))
    assert bonuses[0] == pytest.approx(9 / 4 / 64**2, rel=0.15)
    assert (abs(bonuses[1:]) < 9 / 4 / 114**2).all()  # The table ends at T = 110.


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"theta_std": 1e-200}, "theta_std is too small"),
        ({"theta_std": 1e-8, "sigma": 1e-10}, "theta_std is too small"),
        ({"theta": 5, "theta_std": 0.25}, "all but 0"),
        ({"covariates": "two_point", "sigma": 0.1}, "grids of 256 and 512 points disagree"),
    ],
)
def test_a_floor_in_doubt_is_refused_and_the_policy_still_plays(keywords, cause, monkeypatch):
    monkeypatch.setattr(refinement, "POINTS", (256, 512))
    monkeypatch.setattr(floor, "_solved", type(floor._solved)())
    problem = problem_of(META, {"horizon": 30} | keywords)
    assert floor.optimal_play(problem, 1) is None
    assert cause in floor.why_no_floor(problem, 1)
    with pytest.raises(SettingError, match=cause):
        bayes_floor(horizon=30, **keywords)
    solution = optimal_policy(problem.prior, problem.sigma, problem.covariates, 30)
    with pytest.raises(SettingError, match=cause):
        _ = BayesSolution.from_arrays(solution.arrays()).regret
    assert len(play_block("bayes-optimal", runs=3, **keywords).regret) == 3


@pytest.mark.parametrize("tolerance", ["REGRET_TOLERANCE", "THRESHOLD_TOLERANCE"])
def test_either_check_alone_can_refuse(tolerance, monkeypatch):
    monkeypatch.setattr(refinement, "POINTS", (256, 512))
    problem = problem_of(META)
    assert not refinement.solve(problem.prior, 1, problem.covariates, 9, 1, problem.model).doubt
    monkeypatch.setattr(refinement, tolerance, 1e-9)
    assert refinement.solve(problem.prior, 1, problem.covariates, 9, 1, problem.model).doubt


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.sampled_from(["uniform", "two_point", "normal", [-1, 0.3, 1e20]]),
    st.floats(-1, 1),
    st.floats(-0.5, 2).map(lambda power: 10**power),
    st.just(0.0) | st.floats(-3, 4).map(lambda power: 10**power),
)
def test_learning_never_hurts(covariates, theta, std, sigma):
    keywords = {"covariates": covariates, "theta": theta, "theta_std": std, "sigma": sigma}
    one, four = (bayes_floor(horizon=horizon, **keywords) for horizon in (1, 4))
    assert 0 < one * 0.998 <= four <= 4 * one * 1.002


def test_pulls_that_teach_nothing_leave_every_step_as_the_first():
    got = bayes_floor(horizon=20, theta_std=0.01, sigma=100)
    assert got == pytest.approx(20 * 0.01**2 / 4, rel=1e-3)


def test_endless_thresholds_are_those_of_a_long_episode():
    finite, endless = (floor.optimal_play(problem_of(META, {"horizon": n}), 0.8) for n in (40, 99))
    pulls, means = np.arange(4), np.array([0, 0.5, -0.2, 0.9])
    expected = means - finite.threshold(3, pulls, means)
    assert means - endless.threshold(3, pulls, means) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("pulls", [1, 6])
def test_the_check_reaches_states_that_good_play_avoids(pulls, monkeypatch):
    solve = refinement.bayes.solve_on_grid

    def spoilt(grid, *rest):
        solution = solve(grid, *rest)
        solution._bonuses[-1][pulls - 1] += len(grid.means) / 1000
        return solution

    monkeypatch.setattr(refinement.bayes, "solve_on_grid", spoilt)
    monkeypatch.setattr(refinement, "POINTS", (256, 512))
    problem = problem_of(META)
    assert refinement.solve(problem.prior, 1, problem.covariates, 9, 1, problem.model).doubt


def test_pulls_that_teach_little_are_worth_no_detour():
    # Half the steps pull, and a step loses a quarter of the posterior variance.
    variances = 1 / (100 + np.arange(20))
    expected = sum(stats.binom.pmf(np.arange(20), step, 0.5) @ variances for step in range(20)) / 4
    assert bayes_floor(horizon=20, theta_std=0.1) == pytest.approx(expected, rel=1e-3)
