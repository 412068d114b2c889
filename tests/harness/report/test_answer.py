"""The sentences that a result opens with."""

import re

import pandas as pd
import pytest
from helpers import ROOT, compare

import woodroofe_gym
from woodroofe_gym.harness.report.answer import answer
from woodroofe_gym.harness.report.comparison_page import comparison_page
from woodroofe_gym.harness.report.knowledge import Knowledge, explanations
from woodroofe_gym.harness.report.wording import listed


def answer_for(*rows, **columns):
    result = woodroofe_gym.load(ROOT / "tests/data/format-2")
    table = pd.DataFrame(rows, columns=["agent", "rank", "rank_low", "ratio"])
    marks = {"unranked": "", "trained_on_regret": False, "graded": True, "wrong_model": False}
    # The leader may have the rank of the last agent that may be first.
    marks["rank_high"] = max(table["rank"][table.rank_low == 1], default=None)
    result.summary = table.assign(expected_regret=2 * table.ratio, **marks | columns)
    gap = {"expected_regret": 3, "expected_regret_low": 2, "expected_regret_high": 4, "runs": 9}
    result.paired = pd.DataFrame([{"agent": "b", "other": rows[0][0], **gap}])
    return answer(result)


def without_the_lead(text):
    return re.sub(r" On the 9 episodes .* in regret\.", "", text)


def test_the_best_the_next_and_their_distance_from_the_floor():
    assert answer_for(("a", 1, 1, 1.025), ("b", 2, 2, 3), ("c", 3, 2, 3.1), ("d", 4, 4, 9)) == (
        "a is best, with expected regret 2.05 (2.5% above the Bayes floor). "
        "On the 9 episodes that both played, a leads b by 3.00 [2.00, 4.00] in regret. "
        "Next is b, with 6.00 (3.00 times the Bayes floor), tied with c."
    )


def test_a_tie_for_best_is_called_one_and_a_loose_score_is_not():
    text = answer_for(("a", 1, 1, 1), ("b", 2, 1, 1.1), ("c", 3, 3, 2), ("d", 4, 1, 9))
    assert text.startswith("a and b are tied for best")
    assert "2.00 (the Bayes floor). Next is c" in without_the_lead(text)
    assert text.endswith("does not rule out d as best.")


def test_an_agent_that_another_could_displace_is_not_called_best():
    text = answer_for(("a", 1, 1, 1), ("b", 2, 2, 3), ("c", 3, 1, 9))
    assert text.startswith("a leads, with")
    assert text.endswith("does not rule out c as best.")
    text = answer_for(("a", 1, 1, 1), ("b", 2, 2, 3), ("c", 3, 2, 9), rank_high=[2, 2, 3])
    assert text.startswith("a leads, with")
    assert text.endswith("do not confirm its lead over every other agent.")


def test_a_lead_that_training_seeds_leave_open_is_not_called_a_tie():
    text = answer_for(("ppo", 1, 1, 1.05), ("b", 2, 1, 3.6), needs_train_seeds=[True, False])
    assert text.startswith("ppo leads, with expected regret 2.10")
    assert without_the_lead(text).endswith("too few training seeds to confirm its lead over b.")


@pytest.mark.parametrize(
    ("wrong", "is_said"),
    [([False, True, True], True), ([True, True, False], False), ([False, False, False], False)],
)
def test_the_first_sentence_names_a_wrong_model_that_explains_the_ranking(wrong, is_said):
    text = answer_for(("a", 1, 1, 1), ("b", 2, 2, 3), ("c", 3, 3, 4), wrong_model=wrong)
    assert ("ahead of b and c, whose model is wrong" in text.partition(". ")[0]) == is_said


def test_the_answer_skips_no_agent_to_name_a_wrong_model():
    rows = ("a", 1, 1, 1), ("b", 2, 2, 3), ("c", 3, 3, 4)
    first, _, second, third = answer_for(*rows, wrong_model=[False, False, True]).split(". ")
    assert first == "a is best, with expected regret 2.00 (the Bayes floor)"
    assert second.startswith("Next is b")
    assert third.startswith("Further behind is c, whose model is wrong")


def test_the_report_names_what_a_folder_left_out():
    result = woodroofe_gym.load(ROOT / "tests/data/format-2")
    assert "woodroofe mark" not in str(result)
    result.manifest["left_out"] = [f"student{number}.zip" for number in range(9)]
    for text in (" ".join(str(result).split()), comparison_page(result)):
        assert [name for name in result.manifest["left_out"] if name not in text] == []
        assert "woodroofe mark" in text


def test_a_report_states_the_problem_and_explains_the_aids_that_it_names():
    result = woodroofe_gym.load(ROOT / "tests/data/format-2")
    result.summary["knowledge"] = Knowledge(("sibling episodes",), (), ()).to_json()
    page = comparison_page(result)
    assert "At each step the agent sees a number X" in page
    assert "Sibling episodes are a variance-reduction baseline" in page
    assert "The adversary" not in page


def test_every_aid_of_the_baselines_is_explained():
    from woodroofe_agents.rl.settings import aids_of

    aids = aids_of({"signal": "regret", "siblings": 2, "adversary": True})
    assert len(explanations([{"knowledge": Knowledge(aids, (), ()).to_json()}])) == len(aids) > 1


def test_nobody_is_best_among_the_unranked():
    assert answer_for(("oracle", None, None, 0)) == "No agent is ranked."


def test_long_lists_are_cut():
    assert [listed("abcdefg"[:n]) for n in (1, 2, 7)] == ["a", "a and b", "a, b, c, d and 3 others"]


def test_printing_names_a_failed_agent_once():
    class Divides:
        def act(self, observation):
            return 1 // 0

        def update(self, observation, action, reward):
            pass

    with pytest.warns(woodroofe_gym.AgentFailedWarning):
        result = compare([Divides], runs=2, horizon=2)
    failure = " ".join(f"Divides failed at {result.failures['Divides']}".split())
    assert " ".join(str(result).split()).count(failure) == 1
    assert "ZeroDivisionError" in result._repr_html_()
