"""What an agent knew is stored as a value, and that of earlier formats is recovered."""

import pytest
from helpers import ROOT, compare

import woodroofe_gym
from woodroofe_agents import Myopic
from woodroofe_gym.harness.report.knowledge import Knowledge, explanations
from woodroofe_gym.harness.report.wording import short_count


@pytest.mark.parametrize("release", ["second", "third", "fourth"])
def test_each_released_row_gives_a_value_with_the_same_words(release):
    study = woodroofe_gym.load(ROOT / f"tests/data/{release}-release/leaderboard")
    for row in study.tables["standings"].to_dict("records"):
        knowledge = Knowledge.in_row(row)
        assert knowledge.in_words() == row["knew"].replace("covariate law", "distribution of X")
        assert bool(knowledge.mistakes) == row.get("wrong_model", False)


def test_an_agents_own_words_are_never_taken_for_facts():
    class Wordy(Myopic):
        assumes = "little; drift, response; the episode's model; saw theta"

    (row,) = compare([Wordy], horizon=2, runs=2).summary.to_dict("records")
    assert Knowledge.in_row(row) == Knowledge((f"assumes {Wordy.assumes}",), (), ())
    assert explanations([row]) == []


@pytest.mark.parametrize(
    ("keywords", "wrong"),
    [
        ({}, False),
        ({"drift": [0.03, 0.1], "fold": 0.75}, False),
        ({"drift": 0.2}, True),
        ({"fold": [0, 0.1]}, True),
        ({"covariates": [0, 1], "outcomes": [1, -1]}, True),
    ],
)
def test_model_averaging_is_marked_outside_its_models(keywords, wrong):
    result = compare(["model-averaging"], "Woodroofe-v0", 2, 2, keywords)
    assert result.summary.wrong_model.tolist() == [wrong]


@pytest.mark.parametrize(
    ("count", "text"),
    [(999, "999"), (999.9, "1k"), (999_400, "999k"), (999_900, "1M"), (999_999_999, "1G")],
)
def test_a_count_is_rounded_before_it_gets_its_suffix(count, text):
    assert short_count(count) == text
