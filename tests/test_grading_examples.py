"""The examples of docs/grading.md, and that of imitation on Mixed, made small."""

import importlib
import re
import runpy
import sys
from functools import partial
from pathlib import Path

import numpy as np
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
    assert example["as_agent"](student).aids == ("trained on the optimal labels",)


@pytest.fixture
def mixed(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    yield importlib.import_module("imitation_mixed")
    del sys.modules["imitation_mixed"], sys.modules["imitation"]


@pytest.mark.slow
def test_the_labels_on_mixed_follow_from_what_the_student_sees(mixed):
    observations, bounds = mixed.demonstrations(50, 20, seed=0)
    teacher = mixed.new_teacher()
    for seen, labels in zip(observations.numpy(), bounds.numpy(), strict=True):
        x, last_x, pulled, reward, elapsed = seen.T
        if elapsed.any():
            teacher.update(last_x[:, None], pulled, reward)
        np.testing.assert_allclose(teacher.upper_bound(x), labels, atol=1e-4)


@pytest.mark.slow
def test_the_lstm_learns_on_mixed_and_needs_its_memory(mixed):
    student = mixed.train(*mixed.demonstrations(1000, 30, seed=0), updates=400, seed=0)

    def score(network):
        agent = mixed.as_agent(network)
        return woodroofe_gym.score(agent, mixed.ENV, keywords={"horizon": 30}, runs=300)

    with_memory, without = score(student), score(lambda seen, _: student(seen))
    assert with_memory.ratio_high < without.ratio_low


@pytest.mark.slow
def test_the_flag_runs_the_recipe_for_mixed_and_its_ratio_comes_last(mixed, monkeypatch, capsys):
    monkeypatch.setattr(mixed, "main", partial(mixed.main, 20, 30, updates=20, runs=30))
    monkeypatch.setattr(sys, "argv", ["imitation.py", "--env", mixed.ENV])
    runpy.run_path(str(ROOT / "examples/imitation.py"), run_name="__main__")
    (folder,) = Path("results").iterdir()
    row = woodroofe_gym.load(folder).summary.set_index("agent").loc["student"]
    assert "aid: trained on the scores of model-averaging" in row.knew
    assert capsys.readouterr().out.endswith(f"The student's ratio is {row.ratio:.3f}\n")
