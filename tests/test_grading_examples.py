"""The two examples of docs/grading.md, made small."""

import re
import runpy
from pathlib import Path

import pytest
from helpers import ROOT

import woodroofe_gym


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "examples/language_model.py"))


@pytest.mark.parametrize(
    ("reply", "arm"),
    [
        ("1", 1),
        (" **0**.\n", 0),
        ("I choose Arm 1, as X = 0.5.", 1),
        ("Arm 0 or arm 1", None),
        ("0.51", None),
        ("-1", None),
        ("X = 1", None),
        ("", None),
    ],
)
def test_a_reply_names_one_arm_or_none(example, reply, arm):
    assert example["arm_of"](reply) == arm


def test_a_scripted_model_is_graded_and_is_asked_nothing_twice(example, capsys):
    asked = []

    def chat(messages):
        x = float(re.search(r"and X = (\S+)\.", messages[-1]["content"])[1])
        asked.append(messages)
        return "Hmm." if x < -0.8 else f"arm {int(x > 0)}"

    def failing(messages):
        if len(asked) == 27:
            raise ConnectionError
        return chat(messages)

    with pytest.raises(ConnectionError):
        example["main"](failing, Path("resumed.jsonl"), 3)
    example["main"](chat, Path("resumed.jsonl"), 3)
    out, resumed = capsys.readouterr().out, asked.copy()
    asked.clear()
    example["main"](chat, Path("whole.jsonl"), 3)
    assert resumed == asked
    assert Path("resumed.jsonl").read_text() == Path("whole.jsonl").read_text()
    unclear = Path("whole.jsonl").read_text().count("Hmm.")
    assert unclear > 0
    assert f"{unclear} of 60 replies named no arm" in out
    assert re.search(r"BayesOptimal +1\.00", out)
    assert re.search(r"the language model +\d", out)


@pytest.mark.slow
def test_the_gru_learns_the_labels_and_needs_its_memory():
    example = runpy.run_path(str(ROOT / "examples/imitation.py"))
    student = example["train"](*example["demonstrations"](1000, 30), updates=250)

    def score(network):
        agent = example["as_agent"](network)
        return woodroofe_gym.score(agent, example["ENV"], keywords={"horizon": 30}, runs=300)

    with_memory, without = score(student), score(lambda seen, _: student(seen))
    assert with_memory.ratio_high < min(1.3, without.ratio_low)
