"""Your own covariates, in their own units: here, the ages of patients.

A treatment helps above an unknown age, theta, and harms below it. Its benefit is age - theta, so
theta, its spread and the noise are all in years too. Left at their defaults of 0 and 1, every age
would lie far above theta, and there would be nothing to learn.
"""

import scipy.stats

import woodroofe_gym

ages = [23, 31, 38, 42, 45, 47, 52, 55, 58, 61, 66, 74, 81]  # Or a column: table["age"].dropna().
in_years = {
    "theta": 55,  # The break-even age is thought to be 55,
    "theta_std": 10,  # give or take 10 years,
    "sigma": 20,  # and one patient's outcome is noisy by the effect of 20 years of age.
    "horizon": 100,
}
for covariates in (ages, scipy.stats.skewnorm(4, loc=35, scale=22)):
    comparison = woodroofe_gym.compare(
        "WoodroofeMeta-v0",
        ["myopic", "nearly-myopic", "thompson", "bayes-myopic"],
        keywords={"covariates": covariates, **in_years},
        runs=500,
    )
    print(comparison)
