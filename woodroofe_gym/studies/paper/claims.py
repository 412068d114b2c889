"""The claims of the paper's Section 4, each with a verdict computed from the runs."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.statistics.intervals import Interval, difference_interval
from woodroofe_gym.studies.paper.horizons import MEASURES, Outcomes, bootstrap
from woodroofe_gym.utils.arrays import Floats, Ints

HORIZONS = (250, 500, 750, 1000, 2000, 2500, 3000, 4000, 5000)
BOX_HORIZON = 2000
BOX_ROW = HORIZONS.index(BOX_HORIZON)
POLICIES = MYOPIC, NEARLY, FORCED = "myopic", "nearly-myopic", "forced-sampling"
DEPENDS = "depends on the measure"
METHOD = (
    "A claim holds when each of its paired 95% intervals lies on its side of 0, and does not hold "
    "when one lies on the other side. Claims about a whole figure use each run's average over the "
    "nine horizons. Intervals of medians, ranges and outliers come from the bootstrap. The claims "
    "are in our words. The paper names no measure of stability, so we judge by two that its box "
    "plots show: the interquartile range, and the runs over 1.5 such ranges above the box."
)

Finding = tuple[str, list[Interval]]  # Words, and margins that the claim needs above 0.


def verdict(margins: Iterable[Interval]) -> str:
    margins = list(margins)
    if any(margin.high < 0 for margin in margins):
        return "does not hold"
    if all(margin.low > 0 for margin in margins):
        return "holds"
    return "unresolved at this sample size"


def judge(uniform: Outcomes, two_point: Outcomes, seed: int) -> pd.DataFrame:
    def lowest(runs: Outcomes, agent: str, measure: str) -> list[Finding]:
        return [_below(runs, agent, other, measure) for other in POLICIES if other != agent]

    claims = {
        "Setup (i): forced sampling has the fewest inferior steps.": lowest(
            uniform, FORCED, "inferior"
        ),
        "Setup (i): forced sampling has the smallest regret.": lowest(uniform, FORCED, "regret"),
        "Setup (i): nearly-myopic outperforms myopic.": [
            _below(uniform, NEARLY, MYOPIC, measure) for measure in MEASURES
        ],
        "Setup (i): myopic has the most inferior steps and the largest regret.": [
            _below(uniform, agent, MYOPIC, measure, brief=True)
            for measure in MEASURES
            for agent in (NEARLY, FORCED)
        ],
        "Setup (ii): inferior steps and regret coincide.": [_coincide(two_point)],
        "Setup (ii): nearly-myopic is preferable.": lowest(two_point, NEARLY, "regret"),
        "Setup (i), n = 2000: many poor runs spoil myopic's average.": [_skewed(uniform, seed)],
    }
    rows = [
        {
            "claim": claim,
            "verdict": verdict(margin for _, margins in findings for margin in margins),
            "evidence": " ".join(words for words, _ in findings),
        }
        for claim, findings in claims.items()
    ]
    return pd.DataFrame([*rows, _stability(uniform, seed)])


def _shown(margin: Interval) -> str:
    return wording.interval(margin.columns("margin"), "margin")


def _below(runs: Outcomes, agent: str, other: str, measure: str, brief: bool = False) -> Finding:
    ours, theirs = runs[agent][measure], runs[other][measure]
    margin = difference_interval(theirs.mean(axis=0), ours.mean(axis=0))
    words = f"{MEASURES[measure].capitalize()}, {other} minus {agent}: {_shown(margin)}"
    each = [difference_interval(*pair) for pair in zip(theirs, ours, strict=True)]
    agree, contradict = sum(m.low > 0 for m in each), sum(m.high < 0 for m in each)
    tally = "" if brief else f"; clearly positive at {agree} horizons, negative at {contradict}"
    return f"{words}{tally}.", [margin]


def _coincide(runs: Outcomes) -> Finding:
    equal = np.array([scores["regret"] == scores["inferior"] for scores in runs.values()])
    sign = 1 if equal.all() else -1
    return f"Equal in {equal.sum()} of {equal.size} scores.", [Interval(sign, sign, sign)]


def _skewed(runs: Outcomes, seed: int) -> Finding:
    regrets = runs[MYOPIC]["regret"][BOX_ROW]

    def excess(sample: Ints) -> Any:
        return regrets[sample].mean(axis=1) - 2 * np.median(regrets[sample], axis=1)

    margin = bootstrap(excess, len(regrets), seed)
    mean, median = wording.number(regrets.mean()), wording.number(float(np.median(regrets)))
    words = f"Regret has mean {mean} and median {median}. Mean minus twice the median: "
    return f"{words}{_shown(margin)}.", [margin]


def _stability(runs: Outcomes, seed: int) -> dict[str, str]:
    verdicts, evidence = set(), []
    for name, statistic in (("interquartile range", _spread), ("high outliers", _outliers)):
        for measure, scores in MEASURES.items():
            samples = {agent: runs[agent][measure][BOX_ROW] for agent in POLICIES}
            margins = [
                _excess(statistic, samples[a], samples[NEARLY], seed) for a in (FORCED, MYOPIC)
            ]
            verdicts.add(verdict(margins))
            values = ", ".join(f"{a} {statistic(x[None])[0]:.3g}" for a, x in samples.items())
            evidence.append(f"By the {name} of {scores} ({values}): {verdict(margins)}.")
    return {
        "claim": "Setup (i), n = 2000: nearly-myopic is the most stable over runs.",
        "verdict": verdicts.pop() if len(verdicts) == 1 else DEPENDS,
        "evidence": " ".join(evidence),
    }


def _excess(
    statistic: Callable[[Floats], Any], theirs: Floats, ours: Floats, seed: int
) -> Interval:
    return bootstrap(lambda runs: statistic(theirs[runs]) - statistic(ours[runs]), len(ours), seed)


def _spread(samples: Floats) -> Any:
    return np.ptp(np.quantile(samples, [0.25, 0.75], axis=1), axis=0)


def _outliers(samples: Floats) -> Any:
    low, high = np.quantile(samples, [0.25, 0.75], axis=1, keepdims=True)
    return (samples > high + 1.5 * (high - low)).sum(axis=1, dtype=float)
