"""The bounds where no constant is 1, so that a dropped factor or a wrong power shows."""

import math

import numpy as np
import pytest

from woodroofe_gym import SettingError, theory
from woodroofe_gym.theory import MarginClass, class_constants
from woodroofe_gym.theory.upper_bounds import t_alpha, t_zero

K = sum(8 / t**2 + 2 / t**6 + math.exp(-t / 128) for t in range(2, 10**5))  # At p = 1/2.


def last_failure(holds):
    t = np.arange(1.0, 10**5)
    return t[~holds(t)].max()


def test_p1():
    assert MarginClass(2, 3, 0.25, 0.5, 1).p1 == 0.5 - 3 / 16


def test_c_star_is_twice_the_highest_density_within_x0():
    normal = class_constants("normal", 0.5, x0=0.1)
    assert normal.c_star == pytest.approx(2 * math.exp(-(0.4**2) / 2) / math.sqrt(2 * math.pi))
    assert class_constants("margin", 0.5, alpha=3, x0=0.1).c_star == pytest.approx(3 * 0.6**2)


def test_starting_steps_by_search():
    def first(t):
        return 0.25 * np.sqrt(0.5 * t) >= 8 * 0.3 * np.sqrt(3 * np.log(t))

    def second(t):  # At alpha = 6 the power 4 alpha / (alpha - 2) is 6.
        return t >= (8 * math.sqrt(3) * 0.1 * np.sqrt(np.log(t) / 0.5)) ** 6

    assert t_zero(MarginClass(1, 1, 0.25, 0.5, 1), 0.3) == last_failure(first) + 1
    assert t_alpha(6, 0.5, 0.1) == last_failure(second) + 1


def test_theorem_1_grows_by_c_star_times_its_terms_beyond_a_million_steps():
    margin = MarginClass(1, 1.5, 0.25, 0.5, 0.7)
    short, long = (theory.theorem1_regret(margin, n, 2) for n in (10**5, 10**9))
    # The integral of ln t / t is (ln t)^2 / 2.
    growth = 1.5 * 192 * 4 / 0.5 * (math.log(10**9) ** 2 - math.log(10**5) ** 2) / 2
    assert long - short == pytest.approx(growth, rel=1e-4)


def test_theorem_1_is_finite_for_a_wide_margin():
    margin = MarginClass(5, 30_000, 0.1, 0.5, 0.7)  # So large a C* that (3.7) is below (3.6).
    start = max(t_zero(margin, 0.1), t_alpha(6, 0.5, 0.1))
    bound = 0.7 * (start + K) + 4 * 30_000 / (5 - 1)
    assert theory.theorem1_regret(margin, 10**9, 0.1) == pytest.approx(bound)


def test_theorem_2_is_linear_in_c_star_at_one_p1():
    def bound(alpha, c_star):
        margin = MarginClass(alpha, c_star, 0.25, 0.25 + c_star * 0.25**alpha, 1)
        return theory.theorem2_inferior(margin, 200, 0.5, 0.1)

    kappa = math.sqrt(2) + math.sqrt(math.pi) / (2 * math.log(2))
    terms = sum(0.4 * math.sqrt(8 / t) for t in range(1, 201))
    assert bound(1, 2) - bound(1, 1) == pytest.approx(6 * kappa * terms)
    series = 8 / 3 * (0.32 * 64) ** 2 + 4 / (3 * (1 - 1 / math.e))
    assert bound(4, 2) - bound(4, 1) == pytest.approx(2 / 256 * series)


def test_theorem_2_stops_at_its_greatest_q():
    margin = MarginClass(1, 1, 0.25, 0.5, 0.5)
    assert theory.theorem2_regret(margin, 10**5, 1 / 192) < math.inf
    with pytest.raises(SettingError, match="12 q sigma"):
        theory.theorem2_regret(margin, 10**5, 1 / 191)


def test_theorem_3_as_the_paper_states_it():
    margin, base = MarginClass(0.5, 1.5, 0.16, 0.7, 1), 0.5 / (2 * math.e)
    inferior = base**0.25 * 1.5 * 2**0.5 * 1000 / 8
    assert theory.theorem3_inferior(margin, 10_000, 2) == pytest.approx(inferior)
    regret = base**0.75 * 1.5**3 * 2**1.5 * 10 / 8**3 / (2 * max(1 / 0.16, 3**2))
    assert theory.theorem3_regret(margin, 10_000, 2) == pytest.approx(regret)


def test_the_hard_pair_has_c_star_in_its_density():
    first, second = theory.hard_pair(MarginClass(1, 3, 0.1, 0.5, 1), 400)
    # The density is 3 / 2 from -x0 to delta + x0, around its middle at delta / 2.
    values = first["covariates"].quantile(np.array([0.5 - 0.18, 0.5, 0.5 + 0.18]))
    assert values == pytest.approx(second["theta"] / 2 + np.array([-0.12, 0, 0.12]))
