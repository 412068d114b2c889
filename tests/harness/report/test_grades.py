"""What the report makes of graded moves, and the check for peeking."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import compare

from woodroofe_agents import ThresholdPolicy
from woodroofe_gym.harness.report.answer import why
from woodroofe_gym.harness.report.tables import advantage_edges, count_choices
from woodroofe_gym.harness.statistics.estimate import has_peeked, regret_variation
from woodroofe_gym.registration import problem_of


class Never(ThresholdPolicy):
    def threshold(self):
        return math.inf


class Always(ThresholdPolicy):
    def threshold(self):
        return -math.inf


def heights(axes):
    """Of each area that is drawn, in rows."""
    return [np.ptp(area.get_paths()[0].vertices[:, 1]) for area in axes.collections]


def test_never_pulling_only_under_pulls_and_always_pulling_only_over_pulls():
    result = compare([Never, Always], horizon=10, runs=50)
    summary, last = result.summary.set_index("agent"), result.losses.groupby("agent").last()
    for name, other in (("Never", "over_pulling"), ("Always", "under_pulling")):
        excess = summary.expected_regret[name] - result.floor
        assert last.loc[name, ["under_pulling", "over_pulling"]].sum() == pytest.approx(excess)
        assert last[other][name] == 0
    counts = result.choices.groupby("agent")[["moves", "pulls"]].sum()
    assert counts.to_numpy().tolist() == [[500, 500], [500, 0]]
    page = (result.folder / "report.html").read_text()
    assert page.count("100% comes from waiting") == page.count("100% comes from pulling") == 1
    drawn = np.reshape(heights(result.plot("choices").axes[0]), (2, 3))[:, 1:] > 0
    assert drawn.tolist() == [[name == "Never", name == "Always"] for name in summary.index]


def test_moves_are_counted_by_their_distance_from_the_threshold():
    moves = np.array([[1, 0.5, 0.5, 1], [2, 0.4, 0.5, 1], [3, 0.9, -0.5, 0], [4, 0.6, 0.5, 0]])
    counts = count_choices(moves, np.array([-np.inf, 0, 1, np.inf]))
    assert counts.tolist() == [[1, 1], [2, 1], [1, 0]]
    wide = problem_of("WoodroofeMeta-v0", {"covariates": [-100.0, 100.0]})
    assert advantage_edges(wide)[[1, 8, 9, 10, -2]].tolist() == [-100, -0.5, 0, 0.5, 100]


@pytest.mark.parametrize(
    ("under", "over", "words"),
    [
        ([0, 0, 0, 0], [0, 0, 0, 0], "the optimal move every time"),
        ([2, 3, 3, 3], [0, 0, 0, 1], "4.00, 75% comes from waiting.*on the first step"),
        ([1, 2, 3, 3], [1, 1, 1, 1], "waiting when it should pull, most .* first 20 steps"),
        ([1, 1, 1, 1], [0, 2, 3, 4], "80% comes from pulling.*by step 70 of 100"),
        ([0, 0, 0, 0], [0, 0, 1, 4], "pulling when it should wait.*after step 70"),
    ],
)
def test_the_sentence_says_how_and_when(under, over, words):
    curve = pd.DataFrame({"step": [1, 20, 70, 100], "under_pulling": under, "over_pulling": over})
    assert pd.Series([why(curve)]).str.contains(words).item()


def test_peeking_takes_four_and_a_half_standard_errors_and_one_percent():
    graded, swing = np.full(400, 10.0), np.tile([-1.0, 1.0], 200)
    # With no spread, the error is luck x 10 / 20 = 0.5, so the limit is 2.25 + 0.1.
    assert [has_peeked(graded - gap, graded, 1) for gap in (2.34, 2.36, -9)] == [False, True, False]
    # A spread of 4.005 is above luck x 10, so the limit is 0.901 + 0.1.
    found = [has_peeked(graded - gap + 4 * swing, graded, 0.1) for gap in (0.99, 1.01)]
    assert found == [False, True]
    assert not has_peeked(np.tile(graded - 2.34, (3, 1)), np.tile(graded, (3, 1)), 1)
    assert not has_peeked(np.zeros(2), np.full(2, 100.0))


def test_luck_is_the_relative_spread_of_a_rule_that_never_learns():
    # For |theta| < 1 a step costs theta^2 / 4 on average, a chi-square with sd / mean = sqrt(2).
    # A single step has the second moment E|theta|^3 / 6.
    def luck(horizon):
        return regret_variation(
            problem_of("WoodroofeMeta-v0", {"theta_std": 0.2, "horizon": horizon})
        )

    assert luck(10**6) == pytest.approx(math.sqrt(2), rel=0.01)
    second_moment = 0.2**3 * math.sqrt(8 / math.pi) / 6
    assert luck(1) == pytest.approx(math.sqrt(second_moment / 0.01**2 - 1), rel=0.01)


def test_an_honest_agent_is_not_accused_where_mistakes_are_rare():
    result = compare([Never], runs=150, keywords={"theta": 3.5, "theta_std": 1})
    runs = result.runs
    graded = result.floor + runs.under_pulling + runs.over_pulling
    assert has_peeked(runs.regret.to_numpy(), graded.to_numpy())  # By Meta's own luck.
    assert result.summary.unranked[0] == ""


def test_luck_follows_the_response_and_the_spread_of_a_drifting_theta():
    def luck(**keywords):
        return regret_variation(problem_of("WoodroofeMeta-v0", keywords))

    assert luck(fold=0.5) == pytest.approx(luck(), rel=1e-3)  # f(X) is uniform too.
    assert luck(fold=1, covariates=[0.1, 0.9]) == luck(covariates=[-0.1, -0.9])
    assert luck(drift=0.1, horizon=151) == pytest.approx(1.4 * luck(theta_std=1, horizon=151))
