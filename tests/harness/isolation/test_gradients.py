"""An agent plays with torch's gradients as its author left them, and a learner always has them."""

import pytest
import torch
from helpers import compare

import woodroofe_gym
from woodroofe_agents import Myopic
from woodroofe_gym.agent import Learner, Plan

SHORT = {"keywords": {"horizon": 10}, "runs": 10}
# Its constructor and its moves both fail while gradients are on.
SOURCE = """\
import torch
ONE = torch.ones((), dtype=torch.float64, requires_grad=True)
class Agent:
    def __init__(self):
        self.cut = float((0.1 * ONE).numpy())
    def act(self, observation):
        return int((ONE * float(observation[0])).numpy() > self.cut)
    def update(self, observation, action, reward):
        pass
"""


@pytest.fixture
def agent():
    exec(SOURCE, names := {"__name__": "student"})
    return names["Agent"]


def test_score_plays_as_the_callers_own_loop_would(agent):
    with torch.no_grad():
        assert woodroofe_gym.score(agent, **SHORT).regret > 0
        assert not torch.is_grad_enabled()
    with pytest.raises(RuntimeError, match="requires grad"):
        woodroofe_gym.score(agent, **SHORT)


@pytest.mark.slow
def test_the_setting_reaches_workers_and_an_agents_own_process(agent):
    with torch.no_grad():
        here, *elsewhere = (
            compare([agent], horizon=10, runs=10, **options).runs.regret.tolist()
            for options in ({}, {"workers": 2}, {"time_limit": 120})
        )
    assert elsewhere == [here, here]


@pytest.mark.parametrize("online", [True, False])
def test_a_learner_has_gradients_though_the_caller_has_none(online):
    seen = []

    class Learns(Learner):
        def plan(self, facts):
            return Plan("covariate", steps=10, online=online)

        def train(self, training):
            seen.append(torch.is_grad_enabled())
            return {10: b"weights"}

        def freeze(self, weights):
            return Myopic()

        def learn_online(self, env, facts):
            seen.append(torch.is_grad_enabled())
            env.reset()
            for _ in range(10):
                env.step(1)

    with torch.no_grad():
        compare([Learns], horizon=10, runs=2, train_seeds=1)
    assert set(seen) == {True}
