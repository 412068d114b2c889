from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.stats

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
