from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from woodroofe_gym import SettingError
from woodroofe_gym.core.covariates import covariate_law

LEVELS = np.array([0.1, 0.5, 0.8])


@pytest.mark.parametrize(
    "values",
    [
        pd.DataFrame({"dose": [0.5, 0.25]}),
        pd.Series([0.5, 0.25], dtype=object),
        pd.Series([0.5, 0.25], dtype="Float64"),
        pd.DataFrame({"dose": [0.5, 0.25]}, dtype="Float64"),
        pd.Series([0.5, 0.25], dtype="category"),
        pd.Index([0.5, 0.25]),
        [Decimal("0.5"), 0.25],
        np.ma.masked_equal([0.5, -999, 0.25], -999),
        np.ma.masked_invalid([[0.5], [np.nan], [0.25]]),
    ],
)
def test_values_as_numpy_and_pandas_hold_them(values):
    assert covariate_law(values) == covariate_law([0.25, 0.5])


@pytest.mark.parametrize(
    "values",
    [
        [34, None, 50],
        [34, np.nan, 50],
        [34, "", 50],
        ["34", " ", "50"],
        [34, Decimal("NaN"), 50],
        pd.Series([34, None, 50], dtype="Int64"),
        pd.Series([34, pd.NA, 50]),
        pd.DataFrame({"age": [34, None, 50]}),
    ],
)
def test_a_blank_cell_is_named_with_a_fix_that_works(values):
    with pytest.raises(SettingError, match=r"1 of its 3 cells is blank.* position 2.*dropna"):
        covariate_law(values)
    column = pd.Series(np.ravel(np.asarray(values, object)))
    assert covariate_law(pd.to_numeric(column, errors="coerce").dropna()) == covariate_law([34, 50])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["age", 34], "position 1.* 'age'"),
        (pd.Series(["34", None, "50,5"]), "position 3.* '50,5'"),
        (["34", "50"], "position 1.* '34'.*convert text"),
        ([1, 10**400], "at most"),
    ],
)
def test_a_cell_that_is_no_number_is_named(values, cause):
    with pytest.raises(SettingError, match=cause):
        covariate_law(values)


@pytest.mark.skipif(not hasattr(scipy.stats, "Mixture"), reason="SciPy 1.15 added these")
def test_scipys_newer_distributions():
    normal = covariate_law(scipy.stats.Normal(mu=0.5, sigma=2))
    assert normal.quantile(LEVELS) == pytest.approx(
        [0.5 - 2 * 1.28155, 0.5, 0.5 + 2 * 0.84162], 1e-4
    )
    halves = [scipy.stats.Uniform(a=0, b=1), scipy.stats.Uniform(a=1, b=3)]
    mixture = covariate_law(scipy.stats.Mixture(halves))
    assert mixture.quantile(LEVELS) == pytest.approx([0.2, 1, 2.2])
    assert mixture.support() == (0, 3)
    name = mixture.keywords()["covariates"]["scipy"]
    assert name.startswith("Mixture([Uniform(a=0.0, b=1.0),")


def test_the_normal_law_by_hand():
    law = covariate_law("normal")
    assert law.quantile(LEVELS) == pytest.approx([-1.28155, 0, 0.84162], abs=1e-5)
    # NumPy's furthest draw is r + ln(2^53) / r = 13.7, where its ziggurat's base ends at r = 3.654.
    low, high = law.support()
    assert min(-low, high) > 13.8


def test_the_most_extreme_draws_of_a_scipy_law_can_be_observed():
    ends = np.array([0, 1 - 2**-53])
    assert covariate_law(scipy.stats.bernoulli(0.5)).quantile(ends).tolist() == [0, 1]
    # The last quantile of this law is 2^212, far beyond float32.
    assert covariate_law(scipy.stats.pareto(0.25)).quantile(ends)[1] == 1e30


def test_scipy_laws_are_equal_when_their_quantiles_are():
    assert covariate_law(scipy.stats.norm(0, 1)) == covariate_law(scipy.stats.norm())
    assert covariate_law(scipy.stats.norm(0, 1)) != covariate_law(scipy.stats.norm(0, 1.001))


def test_atoms_by_hand():
    values, shares = covariate_law([2, -1, 2, 2]).atoms()
    assert values.tolist() == [-1, 2]
    assert shares.tolist() == [0.25, 0.75]
    values, shares = covariate_law("uniform").atoms()
    midpoints = -1 + (2 * np.arange(len(values)) + 1) / len(values)
    assert values == pytest.approx(midpoints, abs=1e-12)
    assert shares == pytest.approx(1 / len(values))
