"""Woodroofe's 1979 problem: the myopic rule against the optimum, as the discount tends to 1.

Normal covariates sooner or later exceed any estimate, so the myopic rule keeps learning, and what
it loses to the optimum in a typical step tends to 0. On WoodroofeExplore-v0 they stop at 1: once
its estimate is above that, it never pulls again. Section 3.4 of the paper names this difference.

Give other discounts as arguments.
"""

import sys

import woodroofe_gym

print("covariates  discount  optimal regret  myopic's regret  its extra loss per step")
for covariates in ("normal", "uniform"):
    for discount in map(float, sys.argv[1:] or (0.9, 0.99, 0.999)):
        result = woodroofe_gym.compare(
            "WoodroofeExplore-v0",
            ["bayes-myopic"],
            keywords={"covariates": covariates, "horizon": round(10 / (1 - discount))},
            discount=discount,
            runs=4000,
            progress=False,
        )
        assert result.floor is not None
        myopic = result.summary.filter(like="expected_regret").iloc[0]
        # The steps' weights add up to 1 / (1 - discount).
        loss, low, high = (1 - discount) * (myopic - result.floor)
        print(
            f"{covariates:10}  {discount:<8}  {result.floor:<14.3f}  {myopic.iloc[0]:<15.2f}  "
            f"{loss:.4f} [{low:.4f}, {high:.4f}]"
        )
