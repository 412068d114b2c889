"""Woodroofe's 1979 problem: the myopic rule against the optimum, as the discount tends to 1.

Normal covariates sooner or later exceed any estimate, so the myopic rule keeps learning and nears
the optimum. On WoodroofeExplore-v0 they stop at 1: once its estimate is above that, it never pulls
again. Section 3.4 of the paper names this difference.
"""

import woodroofe_gym

for covariates in ("normal", "uniform"):
    print(f"WoodroofeExplore-v0 with {covariates} covariates")
    for discount in (0.9, 0.99, 0.999):
        comparison = woodroofe_gym.compare(
            "WoodroofeExplore-v0",
            ["bayes-myopic"],
            keywords={"covariates": covariates, "horizon": round(10 / (1 - discount))},
            discount=discount,
            runs=4000,
            progress=False,
        )
        row = comparison.summary.iloc[0]
        print(
            f"  discount {discount}: optimum {comparison.floor:.3f}, myopic has "
            f"{row.ratio:.2f} [{row.ratio_low:.2f}, {row.ratio_high:.2f}] times that"
        )
