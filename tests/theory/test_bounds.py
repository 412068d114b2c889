import math

import numpy as np
import pytest
from helpers import simulate
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_gym import SettingError, theory
from woodroofe_gym.core.covariates import covariate_law
from woodroofe_gym.theory import MarginClass, class_constants
from woodroofe_gym.theory.upper_bounds import nu, nu_zero, t_alpha, t_zero

UNIFORM = MarginClass(alpha=1, c_star=1, x0=0.25, p=0.5, mu=0.5)
TWO_POINT = MarginClass(math.inf, 1, 0.49, 0.5, 1)
LEVELS = (np.arange(200_000) + 0.5) / 200_000
K = sum(8 / t**2 + 2 / t**6 + math.exp(-t / 128) for t in range(2, 10**5))  # At p = 1/2.


def test_class_constants_of_the_papers_setups():
    assert class_constants("uniform", x0=0.25) == UNIFORM
    assert class_constants("two_point") == TWO_POINT
    assert class_constants("margin", alpha=3) == MarginClass(3, 1, 0.49, 0.5, 0.75)
    assert class_constants("margin", 0.5, alpha=3).alpha == 1


@given(
    st.sampled_from([("uniform", None), ("two_point", None), ("normal", None)])
    | st.tuples(st.just("margin"), st.floats(0.3, 6)),
    st.integers(-9, 9),
)
def test_class_constants_meet_the_definitions(law, tenths):
    (name, alpha), theta = law, tenths / 10
    margin = class_constants(name, theta, alpha=alpha)
    gaps = covariate_law(name, alpha).quantile(LEVELS) - theta
    for x in margin.x0 * np.array([0.01, 0.3, 1]):
        assert np.mean(abs(gaps) <= x) <= margin.c_star * x**margin.alpha + 1e-4
    assert np.mean(gaps >= 0) == pytest.approx(margin.p, abs=1e-4)
    assert np.mean(abs(gaps)) == pytest.approx(margin.mu, abs=1e-4)


def test_starting_steps():
    assert t_zero(class_constants(), 1) == 15_424
    start = t_alpha(math.inf, 0.5, 0.3)
    holds = [
        t >= (8 * math.sqrt(3) * 0.3 * math.sqrt(math.log(t) / 0.5)) ** 4
        for t in (start - 1, start)
    ]
    assert holds == [False, True]
    assert nu(1 / 12) == pytest.approx(1 + 12 * math.log(2 / (math.exp(1 / 12) - 1)))
    assert nu_zero(1 / 12) == min(t for t in range(1, 999) if t >= 24 * math.log(t + 1))


def test_theorem_1_term_by_term():
    start = t_zero(UNIFORM, 1)
    terms = [8 * math.sqrt(3) * math.sqrt(math.log(t) / (0.5 * t)) for t in range(1, 501)]
    assert theory.theorem1_inferior(UNIFORM, 500) == pytest.approx(start + sum(terms) + K)
    regret = 0.5 * (start + K) + sum(term**2 for term in terms)
    assert theory.theorem1_regret(UNIFORM, 500) == pytest.approx(regret)
    assert theory.theorem1_inferior(class_constants(), 5000) > 5000  # Vacuous.


def test_theorem_1_is_finite_for_two_points():
    bound = pytest.approx(t_alpha(math.inf, 0.5, 1) + K)
    assert [theory.theorem1_regret(TWO_POINT, n) for n in (10, 10**15)] == [bound, bound]


def test_theorem_2_term_by_term():
    n, q, sigma = 200, 1 / 2, 0.1
    x0, p1 = 0.25, 0.25
    k1 = 1 + nu_zero(q) + 1 / (1 - math.exp(-(p1**2) / 64))
    k1 += math.pi**2 / 3 * math.exp(x0**2 / (4 * sigma**2) * (1 + math.log(nu(q) + 1) / q))
    k1 += 2 / (1 - math.exp(-(x0**2) * p1 / (8 * sigma**2)))
    terms = np.array([4 * sigma * math.sqrt(2 / (p1 * t)) for t in range(1, n + 1)])
    rest, lead = math.log(n + 1) / q + k1, 16 * sigma**2 / (x0**2 * p1)
    kappa = math.sqrt(1 / 2) / (1 / 2) + math.sqrt(math.pi) / (2 * math.log(2))
    inferior = 6 * kappa * terms.sum() + lead + rest
    assert theory.theorem2_inferior(UNIFORM, n, q, sigma) == pytest.approx(inferior)
    regret = 2 * (2 + 1 / (2 * math.log(2))) * (terms**2).sum() + 0.5 * (2 * lead + rest)
    assert theory.theorem2_regret(UNIFORM, n, q, sigma) == pytest.approx(regret)


def test_theorem_2_for_a_wide_margin():
    n, q, sigma = 1000, 1 / 2, 0.1
    # At alpha = infinity only the forced pulls and K_1 are left, and K_1 depends on p1 alone.
    wide = MarginClass(4, 1, 0.25, 0.5, 1)
    rest = theory.theorem2_inferior(MarginClass(math.inf, 1, 0.25, wide.p1, 1), n, q, sigma)
    ratio, constant = 32 * sigma**2 / (0.25**2 * wide.p1), 4 / (3 * (1 - math.exp(-1)))
    inferior = 2 * 0.25**4 * (2 / (1 - 2**-2) * ratio**2 + constant)
    regret = 2 * 0.25**5 * (2 / (1 - 2**-3) * ratio ** (5 / 3) + constant)
    assert theory.theorem2_inferior(wide, n, q, sigma) - rest == pytest.approx(inferior)
    assert theory.theorem2_regret(wide, n, q, sigma) - rest == pytest.approx(regret)


@pytest.mark.parametrize("alpha", [0.5, 1, 2, 3, 500, math.inf])
def test_upper_bounds_are_finite_and_never_fall(alpha):
    margin = class_constants("margin", alpha=alpha)
    for bound, *q in (
        (theory.theorem1_inferior,),
        (theory.theorem1_regret,),
        (theory.theorem2_inferior, 1e-3),
        (theory.theorem2_regret, 1e-3),
    ):
        short, long = (bound(margin, n, *q) for n in (10**5, 10**9))
        assert 0 < short <= long < math.inf


def test_a_bound_that_is_not_vacuous_holds():
    agent, n, sigma = "nearly-myopic:delta=theorem", 5000, 0.05
    regret = simulate([agent], "Woodroofe-v0", [n], 100, sigma=sigma)[agent]["regret"].mean()
    assert regret < theory.theorem1_regret(class_constants(), n, sigma) < n / 10


def test_theorem_3_by_hand():
    assert theory.theorem3_inferior(UNIFORM, 400, 2) == pytest.approx(5 / math.sqrt(2 * math.e))
    assert theory.theorem3_regret(UNIFORM, 400, 2) == pytest.approx(4 / (64 * 2 * math.e * 8))


def test_lemma_5_by_hand_and_in_simulation():
    assert theory.lemma5_regret(UNIFORM, 100, 20) == pytest.approx(20**2 / 100 / 8)
    for scores in simulate(["random", "adaptive"], "Woodroofe-v0", [300], 200).values():
        assert scores["regret"].mean() > theory.lemma5_regret(
            UNIFORM, 300, scores["inferior"].mean()
        )


def test_theorem_4_and_the_van_trees_sum():
    assert theory.theorem4_rate(100, 2) == pytest.approx(4 * math.log(100))
    by_hand = 4 * sum(1 / (t - 1 + 4 * math.pi**2 / 9) for t in range(2, 101))
    assert theory.van_trees_sum(100, 3, 2) == pytest.approx(by_hand)


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_the_hard_pair_has_the_proofs_density(alpha):
    first, second = theory.hard_pair(MarginClass(alpha, 1, 0.1, 0.4, 1), 400)
    delta, values = second["theta"], first["covariates"].quantile(LEVELS)
    assert first["theta"] == 0
    assert delta == math.sqrt(alpha / 400)
    assert (np.diff(values) > 0).all()
    for low, high, mass in (
        (-0.1, 0, 0.1**alpha / 2),
        (0, delta, (delta / 2) ** alpha),
        (delta, delta + 0.05, 0.05**alpha / 2),
    ):
        assert np.mean((low < values) & (values <= high)) == pytest.approx(mass, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: class_constants(theta=1), "both sides"),
        (lambda: class_constants([1, 2]), "named distributions of X"),
        (lambda: class_constants(x0=0.5), "x0 < 1/2"),
        (lambda: class_constants(theta=0.5, x0=0.4), "p1"),
        (lambda: class_constants("two_point", 0.8, x0=0.3), "nearer point"),
        (lambda: theory.theorem1_regret(UNIFORM, 0), "horizon"),
        (lambda: theory.theorem1_regret(UNIFORM, 10, 0), "sigma"),
        (lambda: theory.theorem2_regret(class_constants(), 5000, 1 / 12), "12 q sigma"),
        (lambda: theory.theorem2_inferior(UNIFORM, 100, 1 / 192), "nu_0"),
        (lambda: theory.theorem3_inferior(TWO_POINT, 100), "alpha <= 2"),
        (lambda: theory.theorem3_regret(class_constants("margin"), 100), "alpha <= 1"),
        (lambda: theory.theorem3_inferior(UNIFORM, 1, 5), "too short"),
        (lambda: theory.lemma5_regret(UNIFORM, 10, 11), "at most 10"),
    ],
)
def test_settings_outside_the_conditions_are_refused(call, cause):
    with pytest.raises(SettingError, match=cause):
        call()
