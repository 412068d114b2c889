"""Your own covariates, from a list or from SciPy, under heavy-tailed noise."""

import scipy.stats

import woodroofe_gym

observed = [-1.4, -0.6, -0.5, -0.1, 0.2, 0.3, 0.3, 0.9, 2.5]
for covariates in (observed, scipy.stats.skewnorm(4, loc=-0.7)):
    comparison = woodroofe_gym.compare(
        "Woodroofe-v0",
        ["myopic", "nearly-myopic", "forced-sampling", "adaptive"],
        keywords={"covariates": covariates, "noise": "student_t", "horizon": 250},
        runs=300,
    )
    print(comparison)
