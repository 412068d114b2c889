"""Copies and fingerprints rest on the interpreter, so `make installs` tests each new Python."""

import subprocess
import sys
from pathlib import Path

import pytest
from helpers import AGENT_FILE, play_block


def regrets(agent):
    return play_block(agent, runs=8).regret.tolist()


def test_an_instance_with_a_lambda_scores_as_its_class():
    class Greedy:
        def __init__(self):
            self.total, self.pulls = 0.0, 1
            self.rules = ({"estimate": lambda: self.total / self.pulls},)

        def act(self, seen):
            return int(seen[0] > self.rules[0]["estimate"]())

        def update(self, seen, action, reward):
            self.total += action * float(seen[0] - reward)
            self.pulls += action

    assert regrets(Greedy()) == regrets(Greedy)


def test_an_instances_closures_and_bound_methods_are_copied_with_it():
    class Holds:
        def __init__(self):
            self.seen = seen = []
            self.remember, self.count = seen.append, lambda: len(seen)

        def act(self, seen):
            return self.count() < 5

        def update(self, seen, action, reward):
            self.remember(reward)

    agent = Holds()
    assert regrets(agent) == regrets(Holds)
    assert agent.seen == []


@pytest.mark.slow
def test_a_scripts_agent_is_recognised_when_its_lines_move():
    source = AGENT_FILE.format(head="from woodroofe_gym.harness.experiment import *", action="1")
    source += "it = Experiment.of('Woodroofe-v0', None, [Agent], 1)\n"
    source += "print(it.key_of(it.entries[0]))\n"
    keys = set()
    for text in (source, "\n\n" + source):
        Path("script.py").write_text(text)
        keys.add(subprocess.check_output([sys.executable, "script.py"]))
    assert len(keys) == 1
