"""The help that a user declares through the `aids` of a `Loop` or a `Frozen`."""

from pathlib import Path

import pytest
from helpers import compare
from hypothesis import given
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_gym import Frozen, Loop, SettingError
from woodroofe_gym.harness.report.knowledge import Knowledge, explanations

FILE = """
from pathlib import Path
from woodroofe_gym import Frozen

aids = Path({path!r}).read_text()
agent = Frozen(lambda seen: seen[:, 0] > 0, observation="covariate", aids=aids)
"""


def policy(seen):
    return seen[:, 0] > 0


def play(envs):
    seen, _ = envs.reset()
    ended = [False]
    while not all(ended):
        seen, _, ended, _, _ = envs.step(policy(seen))


def frozen(aids=()):
    return Frozen(policy, observation="covariate", aids=aids)


def loop(aids=()):
    return Loop(play, observation="covariate", vector="gymnasium", aids=aids)


def test_the_tables_show_each_aid():
    agents = {
        "none": frozen(),
        "one": frozen("a hint"),
        "two": loop(["a hint", "a teacher, at first"]),
        "seeds": Frozen([policy, policy], observation="covariate", aids=("trained on regret",)),
    }
    result = compare(agents)
    summary = result.summary.set_index("agent")
    assert summary.knew.to_dict() == {
        "none": "trained elsewhere",
        "one": "trained elsewhere; aid: a hint",
        "two": "trained elsewhere; plays in its own loop; aid: a hint; aid: a teacher, at first",
        "seeds": "trained elsewhere; aid: trained on regret",
    }
    assert list(summary.index[summary.trained_on_regret]) == ["seeds"]
    assert "aid: a teacher, at first" in " ".join(str(result).split())


def test_an_aid_stays_text_and_is_none_of_our_facts():
    ours = ["drift", "sigma, response", "the episode's model", "saw theta", "wrong model: a guess"]
    markup = ["<script>alert(1)</script>", '=1+1,"x"', "not trained on regret"]
    result = compare({"plain": frozen(), "aided": frozen([*ours, *markup])})
    summary = woodroofe_gym.load(result.folder).summary.set_index("agent")
    plain, aided = summary.loc["plain"], summary.loc["aided"]
    assert aided.knew.split("; aid: ") == [plain.knew, *ours, *markup]
    assert aided.drop(["knew", "knowledge"]).equals(plain.drop(["knew", "knowledge"]))
    assert Knowledge.in_row(aided).facts == Knowledge.in_row(plain).facts
    assert explanations([aided]) == explanations([plain])
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "aid: &lt;script&gt;alert(1)" in page


@pytest.mark.parametrize("build", [frozen, loop])
@pytest.mark.parametrize(
    ("aids", "cause"),
    [
        (None, "a few words"),
        (True, "a few words"),
        (b"a hint", "a few words"),
        ({"a hint"}, "a few words"),
        (["a hint", ["another"]], "a few words"),
        ("", "one line"),
        (["a hint", " "], "one line"),
        ("a hint\nsaw theta", "one line"),
        ("x" * 101, "1 to 100 characters"),
        ("a hint; drift", "give a list"),
    ],
)
def test_bad_aids_are_refused(build, aids, cause):
    with pytest.raises(SettingError, match=cause):
        build(aids)


@given(st.from_regex(r"[!-:<-~][ -:<-~]{0,99}", fullmatch=True))
def test_a_phrase_is_one_aid(phrase):
    assert loop(phrase).aids == frozen([phrase]).aids == (phrase,)


def test_an_object_with_other_aids_is_another_agent():
    compare({"mine": loop("a hint")}, out="out")
    with pytest.raises(SettingError, match="--overwrite"):
        compare({"mine": loop("a teacher")}, out="out")
    result = compare({"mine": loop("a teacher")}, out="out", overwrite=True)
    assert result.summary.knew[0].endswith("loop; aid: a teacher")


@pytest.mark.slow
def test_reused_work_shows_the_present_aids():
    aids = Path("aids.txt").absolute()  # The agent's source stays the same, so its work is reused.
    Path("mine.py").write_text(FILE.format(path=str(aids)))
    for aid in ("a hint", "a teacher"):
        aids.write_text(aid)
        compare(["mine.py:agent"], out="out")
        assert woodroofe_gym.load("out").summary.knew[0] == f"trained elsewhere; aid: {aid}"
        assert f"aid: {aid}" in Path("out/report.html").read_text(encoding="utf-8")
