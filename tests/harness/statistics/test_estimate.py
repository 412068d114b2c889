"""`score` and the tables agree."""

import dataclasses
import math

import pytest
from helpers import compare

from woodroofe_gym import Frozen, Score, score
from woodroofe_gym.agent import Plan
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.report.knowledge import knowledge_columns, knowledge_of
from woodroofe_gym.registration import problem_of

SHORT = {"horizon": 10}


def test_the_oracle_has_a_score_and_a_row_but_no_rank():
    found = score("oracle", keywords=SHORT, runs=20)
    row = compare(["oracle"], horizon=10, runs=20).summary.iloc[0]
    assert found.ratio == row.ratio == 0
    assert math.isnan(found.under_pulling)
    assert row.unranked == "saw theta"


def test_a_score_splits_its_excess_and_still_has_nine_fields():
    found = score(
        Frozen(lambda seen: seen[:, 0] > -2, observation="covariate"), keywords=SHORT, runs=20
    )
    floor = found.expected_regret / found.ratio
    assert found.under_pulling == 0
    assert found.over_pulling == pytest.approx(found.expected_regret - floor)
    assert len(dataclasses.astuple(found)) == 9
    assert Score(*dataclasses.astuple(found)) == found


@pytest.mark.parametrize(
    ("aid", "signal", "counts"),
    [
        ("any words", "regret", True),
        ("trained on regret", None, True),
        ("no-regret baseline", "reward", False),
        ("not trained on regret", None, False),
        ("trained on regret-free rewards", None, False),
    ],
)
def test_only_the_signal_or_the_aid_of_that_name_is_training_on_regret(aid, signal, counts):
    entry = Entry("mine", plan=Plan("covariate", settings={"signal": signal}, aids=(aid,)))
    knowledge = knowledge_of(entry, set(), problem_of("Woodroofe-v0"))
    assert knowledge_columns(entry, knowledge)["trained_on_regret"] == counts
