"""The assignment of docs/teaching.md needs thought: no short cut passes, and it can be done."""

import io
import json
import re
import runpy
import tokenize

import numpy as np
import pytest
from helpers import ROOT

import woodroofe_gym
from woodroofe_agents import ThresholdPolicy

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

STARTER = ROOT / "examples/assignment/starter.py"
TEXT = " ".join(re.findall(r"^> (.*)", (ROOT / "docs/teaching.md").read_text("utf-8"), re.M))
ENV = re.search(r"Woodroofe\w+-v0", TEXT)[0]
PASS, FULL = map(float, re.search(r"([\d.]+) to pass.* ([\d.]+) for full marks", TEXT).groups())
SWAPS = [
    {"+", "-", "*", "/"},
    {"estimate", "total", "pulls", "steps"},
    {"action", "measured", "reward", "0.1", "1"},
]


def score(agent, runs=200):
    return woodroofe_gym.score(agent, ENV, runs=runs)


def defined_in(source):
    exec(source, module := {"__name__": "student", "ThresholdPolicy": ThresholdPolicy})
    if "policy" in module:
        return woodroofe_gym.Frozen(module["policy"], observation="summary")
    return module.get("Mine") or module["Agent"]


def one_token_edits():
    source = STARTER.read_text("utf-8").partition("if __name__")[0]
    lines = source.splitlines(keepends=True)
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        (row, start), (_, end) = token.start, token.end
        is_rule = token.line.startswith("        ") and "self.steps =" not in token.line
        for swaps in SWAPS if is_rule else ():
            for other in sorted(swaps - {token.string}) if token.string in swaps else ():
                line = token.line[:start] + other + token.line[end:]
                yield line, "".join([*lines[: row - 1], line, *lines[row:]])
    for ending in ("- 1", "- 0.5", "- 0.25", "+ 0.25", "* 0.9", "* 0.75", "* 0.5", "* 0"):
        yield ending, source.replace("return self.estimate", f"return self.estimate {ending}")


def test_the_starter_fails_and_prints_the_split_that_the_assignment_asks_about(capsys):
    runpy.run_path(str(STARTER), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"ratio +under-pulling +over-pulling", printed)
    row = re.search(r"yours +(\S+) \[.*\] +(\S+) +(\S+)", printed)
    ratio, excess = float(row[1]), float(row[2]) + float(row[3])
    assert ratio > PASS
    assert 1 + excess / woodroofe_gym.theory.bayes_floor(ENV) == pytest.approx(ratio, abs=0.01)


def test_the_starter_notebook_hands_in_the_same_agent_and_needs_no_terminal(capsys):
    cells = json.loads(STARTER.with_suffix(".ipynb").read_bytes())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    imports, agent, _, call = code
    assert f"{imports}\n\n\n{agent}\n" in STARTER.read_text("utf-8")
    assert call.endswith(f'woodroofe_gym.hand_in(Agent, "{ENV}")')
    exec("\n".join(code).replace(f'"{ENV}")', f'"{ENV}", runs=200)'), names := {"__name__": "nb"})
    assert names["found"].ratio_low > PASS
    assert "It would be marked." in capsys.readouterr().out


def test_no_edit_of_one_token_passes():
    ratios = {}
    for edit, source in one_token_edits():
        try:
            ratios[edit] = score(defined_in(source), runs=60).ratio
        except (SyntaxError, RuntimeError):
            continue
    assert len(ratios) > 25
    assert {edit: ratio for edit, ratio in ratios.items() if ratio < PASS} == {}


def test_no_published_solution_and_no_rule_for_a_constant_theta_passes():
    text = (ROOT / "examples/solutions/README.md").read_text("utf-8")
    blocks = re.findall(r"```python\n((?:class|def) .*?)```", text, re.S)
    assert len(blocks) == 4
    for agent in [*map(defined_in, blocks), "myopic", "nearly-myopic", "adaptive"]:
        assert score(agent).ratio_low > PASS, agent


class Forgets(ThresholdPolicy):
    def threshold(self):
        return self.total / (self.pulls + 1)

    def update(self, observation, action, reward):
        self.pulls = 0.9 * self.pulls + action
        self.total = 0.9 * self.total + action * (observation[..., 0] - reward)


class TracksAndExplores(ThresholdPolicy):
    mean, variance = np.float64(0), np.float64(0.25)

    def threshold(self):
        return self.mean - 0.6 * self.variance

    def update(self, observation, action, reward):
        gain = action * self.variance / (self.variance + 1)
        self.mean = self.mean + gain * (observation[..., 0] - reward - self.mean)
        self.variance = (1 - gain) * self.variance + 0.1**2


def test_the_trained_network_passes_though_its_summary_never_forgets():
    page = (ROOT / "docs/teaching.md").read_text("utf-8")
    agent, figure = re.search(r"`(dqn:\S+)` never forgets, and scores (\d\.\d)", page).groups()
    found = score(agent, runs=500)
    assert found.ratio_low < float(figure) < found.ratio_high < PASS


def test_forgetting_passes_and_full_marks_need_exploring_too():
    assert FULL < score(Forgets).ratio_low < score(Forgets).ratio_high < PASS
    assert score("bayes-myopic").ratio_low > FULL
    assert score(TracksAndExplores).ratio_high < FULL
