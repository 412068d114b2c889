import io
import math
import os
import sys
import tempfile
from collections import deque
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import assert_mean, play_block
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from woodroofe_agents import Minimax
from woodroofe_gym import SettingError
from woodroofe_gym.core.covariates import covariate_law
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory import bayes_floor, minimax_policy, minimax_regret
from woodroofe_gym.theory.minimax import search, solution
from woodroofe_gym.theory.minimax.game import EstimateGrid, MinimaxGame
from woodroofe_gym.theory.minimax.recursion import Policy
from woodroofe_gym.theory.minimax.solution import minimax_bounds

UNIFORM = covariate_law("uniform")


@pytest.fixture
def solve_afresh(monkeypatch, tmp_path):
    """Solves as a new process would, with a cache folder of the test's own."""
    monkeypatch.setenv("WOODROOFE_CACHE", str(tmp_path / "cache"))

    def solve(sigma=1, law=UNIFORM, horizon=4, **options):
        monkeypatch.setattr(solution, "_solved", deque())
        found = minimax_policy(sigma, law, horizon, **options)
        return found.lower, found.upper, *found.threshold(3, np.arange(4), np.linspace(-1, 1, 4))

    return solve


@pytest.mark.slow
@pytest.mark.parametrize(
    ("horizon", "least", "most"), [(1, 0.25, 0.25), (50, 1.589, 1.591), (250, 2.711, 2.715)]
)
def test_the_bounds_agree_with_a_separate_solver(horizon, least, most):
    lower, upper = minimax_regret(horizon=horizon)
    assert lower <= most + 1e-6
    assert least - 1e-6 <= upper <= 1.005 * lower


def test_a_normal_prior_has_the_regret_that_the_floor_gives():
    """The two solvers share no recursion."""
    game, thetas = MinimaxGame(-3, 4, 0.7, UNIFORM, 12, 0.9), np.linspace(0, 1, 71)
    weights = stats.norm.pdf(7 * thetas - 3, 0.5, 0.6)
    weights /= weights.sum()
    policy = Policy(game, thetas, weights, 2)
    floor = bayes_floor(horizon=12, theta=0.5, theta_std=0.6, sigma=0.7, discount=0.9)
    assert 7 * policy.bayes_regret == pytest.approx(floor, rel=2e-4)
    regrets = policy.regrets(EstimateGrid(game, 3), thetas)
    assert 7 * weights @ regrets == pytest.approx(floor, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "low", "high", "discount"),
    [
        ({}, -1, 1, 1),
        ({"covariates": "normal", "sigma": 2}, 0, 3, 0.9),
        ({"covariates": "two_point"}, 0, 2, 1),
    ],
)
def test_the_simulated_worst_case_lies_within_the_bounds(keywords, low, high, discount):
    lower, upper = minimax_regret(
        "Woodroofe-v0", low, high, horizon=15, discount=discount, **keywords
    )
    found = solution._solution_of(
        problem_of("Woodroofe-v0", {"horizon": 15} | keywords), low, high, discount
    )
    between = found.thetas[:-1] + (found.thetas[1] - found.thetas[0]) / 2
    generator, runs = np.random.default_rng(0), 20_000

    def regrets(theta):
        agent, total = Minimax(low, high), np.zeros(runs)
        agent._policy = found
        for step in range(15):
            x = found._game.law.quantile(generator.random(runs))
            pull = agent.act(x[:, None])
            reward = x - theta + found._game.sigma * generator.standard_normal(runs)
            agent.update(x[:, None], pull, pull * reward)
            total += discount**step * abs(x - theta) * (pull != (x >= theta))
        return total

    for sample in map(regrets, [low, *between[::4], high]):
        assert sample.mean() - 4 * stats.sem(sample) <= upper
    assert_mean(regrets(generator.choice(found.thetas, runs, p=found.weights)), lower)


def test_the_agent_reaches_its_worst_case_at_the_top_of_the_range():
    runs = play_block(Minimax(-0.5, 1.5), "Woodroofe-v0", 4000, 20, 0.9, theta=1.5, sigma=2)
    lower, upper = minimax_regret(low=-0.5, high=1.5, horizon=20, sigma=2, discount=0.9)
    assert_mean(runs.regret, lower, slack=upper - lower)


def test_a_much_finer_grid_confirms_the_bounds():
    found = minimax_policy(1, UNIFORM, 50)
    thetas, fine = search.support(len(found.weights)), EstimateGrid(found._game, 7)
    assert 2 * Policy(found._game, thetas, found.weights, 7).bayes_regret == pytest.approx(
        found.lower, rel=1e-4
    )
    worst = 2 * found._policy.regrets(fine, np.linspace(0, 1, 201)).max()
    assert worst <= found.upper * (1 + 2e-4)


@settings(max_examples=10)
@given(st.floats(-1, 0.5), st.floats(0.2, 2), st.floats(0.5, 5), st.integers(1, 4))
def test_the_bounds_hold_what_a_fixed_threshold_loses(low, width, sigma, horizon):
    lower, upper = minimax_regret(low=low, high=low + width, sigma=sigma, horizon=horizon)
    # A threshold in the middle loses at most (width / 2)^2 / 4 in a step.
    assert 0 < lower <= min(upper, horizon * width**2 / 16) * (1 + 1e-3)


def test_a_range_that_holds_no_covariate_costs_nothing():
    assert minimax_regret("WoodroofeTwoPoint-v0", horizon=9) == (0, 0)
    for theta in -1, 1:
        runs = play_block(Minimax, "WoodroofeTwoPoint-v0", 5, 9, theta=0.999 * theta)
        assert (runs.regret == 0).all()
    with pytest.raises(SettingError, match="no covariate lies between"):
        minimax_bounds(problem_of("Woodroofe-v0", {"horizon": 9}), 2, 3)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"horizon": 1001}, "up to 1000"),
        ({"theta_std": 1}, "theta_std = 0"),
        ({"theta": 1}, "give low and high"),
        ({"noise": "laplace"}, "normal noise only"),
        ({"sigma": 0}, "sigma = 0 is too small"),
        ({"low": -100, "high": 100}, "narrow the range"),
        ({"low": 1}, "low must be below high"),
        ({"high": math.inf}, "high must be a finite number"),
        ({"discount": 0}, "discount"),
        ({"horizon": 1, "covariates": [0]}, "toss a coin"),
    ],
)
def test_what_cannot_be_bounded_is_refused(keywords, cause):
    with pytest.raises(SettingError, match=cause):
        minimax_regret(**keywords)


def test_the_disk_gives_what_the_search_gave(solve_afresh, monkeypatch):
    searched = solve_afresh()
    monkeypatch.delattr(search, "search")
    assert solve_afresh() == searched


def test_each_problem_has_its_own_file(solve_afresh, tmp_path):
    changes = {}, {"sigma": 2}, {"horizon": 5}, {"low": -2}, {"high": 2}, {"discount": 0.5}
    for change in (*changes, {"law": covariate_law("normal")}):
        solve_afresh(**change)
    assert len(list((tmp_path / "cache").iterdir())) == 7


def test_a_damaged_or_unwritable_cache_changes_nothing(solve_afresh, tmp_path, monkeypatch):
    searched = solve_afresh()
    (path,) = (tmp_path / "cache").iterdir()
    whole = path.read_bytes()
    for damaged in b"", whole[:300], whole[:250] + bytes([whole[250] ^ 1]) + whole[251:]:
        path.write_bytes(damaged)
        assert solve_afresh() == searched
        assert path.read_bytes() != damaged
    monkeypatch.setenv("WOODROOFE_CACHE", str(path / "under a file"))
    assert solve_afresh() == searched


def test_a_read_only_cache_is_tried_once_on_windows_too(solve_afresh, tmp_path, monkeypatch):
    """There `os.access` calls every folder writable, so `tempfile` goes on trying other names."""
    (tmp_path / "cache").mkdir()
    attempts = []

    def refusing(create):
        def refuse(path, *arguments, **keywords):
            if Path(path).parent == tmp_path / "cache" and arguments[:1] != ("rb",):
                attempts.append(path)
                assert len(attempts) == 1
                raise PermissionError
            return create(path, *arguments, **keywords)

        return refuse

    with monkeypatch.context() as windows:
        windows.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        for owner, name in ((tempfile._os, "mkdir"), (tempfile._os, "open"), (io, "open")):
            windows.setattr(owner, name, refusing(getattr(owner, name)))
        solve_afresh()
    assert len(attempts) == 1


@pytest.mark.parametrize(
    ("terminal", "quiet_seconds", "shown"), [(True, 0, True), (False, 0, False), (True, 1e9, False)]
)
def test_only_a_slow_search_on_a_terminal_shows_a_bar(
    terminal, quiet_seconds, shown, solve_afresh, monkeypatch
):
    errors = io.StringIO()
    errors.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", errors)
    monkeypatch.setattr(search, "QUIET_SECONDS", quiet_seconds)
    monkeypatch.setenv("TERM", "xterm")
    for name in "FORCE_COLOR", "TTY_COMPATIBLE":
        monkeypatch.delenv(name, raising=False)
    solve_afresh()
    assert ("least favourable" in errors.getvalue()) if shown else not errors.getvalue()


def test_a_fixed_threshold_loses_the_same_at_every_step():
    # A prior on theta = 0 alone keeps the threshold there, which loses theta^2 / 4 in a step.
    game, thetas = MinimaxGame(-1, 1, 1, UNIFORM, 12, 1), np.array([0, 0.3, 1])
    regrets = Policy(game, np.array([0.5]), np.ones(1), 2).regrets(EstimateGrid(game, 2), thetas)
    assert 2 * regrets == pytest.approx(12 * (2 * thetas - 1) ** 2 / 4, rel=1e-5)
