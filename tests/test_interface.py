"""What is public is listed, documented, and enough for our own agents."""

import ast
import importlib
import inspect

import numpy as np
import pytest
from helpers import ROOT, compare

import woodroofe_gym
from woodroofe_gym.agent import Learner, Plan

PUBLIC = ["woodroofe_gym", "woodroofe_agents", "woodroofe_agents.rl"]
PUBLIC += [f"woodroofe_gym.{name}" for name in ("agent", "sb3", "theory", "wrappers")]


def test_our_agents_import_only_public_names():
    imported = {
        (getattr(node, "module", alias.name), alias.name)
        for path in (ROOT / "agents").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    ours = {each for each in imported if each[0].startswith("woodroofe_gym")}
    assert {module for module, _ in ours} <= set(PUBLIC)
    assert [(m, n) for m, n in ours if n != m and n not in importlib.import_module(m).__all__] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_listed_and_documented(name):
    module = importlib.import_module(name)
    assert set(module.__all__) <= set(dir(module))
    for target in (getattr(module, each) for each in module.__all__):
        if inspect.isfunction(target) or inspect.isclass(target):
            assert inspect.getdoc(target), target


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(woodroofe_gym, "nothing")


class Cut:
    batched = True

    def __init__(self, cut):
        self.cut = cut

    def act(self, observations):
        return observations[:, 0] >= self.cut

    def update(self, observations, actions, rewards):
        pass


@pytest.mark.slow
def test_a_third_party_learner_is_trained():
    class Guesses(Learner):
        def plan(self, facts):
            return Plan("covariate", steps=2, aids=("a hint",))

        def train(self, training):
            return {1: b"0.9", 2: b"0"}

        def freeze(self, weights):
            return Cut(float(weights))

    result = compare([Guesses, ("cut", Cut(0.0))], train_seeds=2)
    assert result.paired.regret[0] == 0
    assert len(result.seeds) == 2
    assert "a hint" in result.summary.set_index("agent").knew["Guesses"]


def test_a_third_party_learner_is_not_shown_theta_online():
    class AlwaysPulls(Learner):
        def plan(self, facts):
            assert facts.prior is None
            assert not hasattr(facts, "theta")
            return Plan("covariate", online=True)

        def learn_online(self, env, facts):
            assert not hasattr(env.unwrapped, "theta")
            assert [env.step(1)[4] for _ in range(facts.horizon)] == [{}] * 30

    result = compare([AlwaysPulls, ("cut", Cut(-np.inf))], "Woodroofe-v0", keywords={"theta": 0.3})
    assert result.paired.regret[0] == 0
