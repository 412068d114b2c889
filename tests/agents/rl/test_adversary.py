"""Pretraining for the worst case over theta."""

import numpy as np
import pytest
from helpers import compare

import woodroofe_gym
from woodroofe_agents import rl
from woodroofe_agents.rl import pretraining
from woodroofe_agents.rl.weights import Weights
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Facts, Learner, Plan, Training
from woodroofe_gym.harness.execution import validation
from woodroofe_gym.registration import problem_of

FIXED = "Woodroofe-v0"
SMALL = {"adversary": True, "steps": 400, "n_envs": 8, "n_steps": 10, "batch_size": 80}


class PullsAbove:
    batched = True

    def __init__(self, threshold):
        self.threshold = threshold

    def act(self, observations):
        return observations[:, 0] > self.threshold

    def update(self, observations, actions, rewards):
        pass


class Thresholds(Learner):
    """Its checkpoints pull above 0.9, 0.5 and 0."""

    def __init__(self, theta_range):
        self.theta_range = theta_range

    def plan(self, facts):
        return Plan("covariate", steps=3, theta_range=self.theta_range)

    def train(self, training):
        return {1: b"0.9", 2: b"0.5", 3: b"0"}

    def freeze(self, weights):
        return PullsAbove(float(weights))


def training_of(learner, **keywords):
    plan = learner.plan(Facts(problem_of(FIXED), 0))
    return Training(FIXED, {"horizon": 10, "observation": plan.observation} | keywords, plan)


@pytest.fixture
def few_validation_runs(monkeypatch):
    monkeypatch.setattr(validation, "VALIDATION_STEPS", 2000)


@pytest.mark.parametrize(("threshold", "worst"), [(1, -1), (-1, 1)])
def test_the_adversary_moves_to_the_worst_theta_and_drops_none(threshold, worst, monkeypatch):
    monkeypatch.setattr(pretraining, "TEST_RUNS", 5)
    opponent = pretraining.Adversary(training_of(rl.PPO(adversary=True)))
    for _ in range(60):
        opponent.respond(PullsAbove(threshold))
    thetas, counts = np.unique(opponent.draw(20_000), return_counts=True)
    assert thetas == pytest.approx(np.linspace(-1, 1, 21))
    assert thetas[counts.argmax()] == worst
    assert counts.max() > counts.sum() / 2


def test_an_agent_without_regret_leaves_the_adversary_as_it_was():
    opponent = pretraining.Adversary(training_of(rl.PPO(adversary=True, low=2, high=3)))
    opponent.respond(PullsAbove(1))
    assert opponent.probabilities == pytest.approx(np.full(21, 1 / 21))


@pytest.mark.slow
def test_training_ignores_the_problems_theta_and_keeps_to_the_range(monkeypatch):
    monkeypatch.setattr(pretraining, "TEST_RUNS", 2)
    seen, learn = set(), pretraining.learn

    def spy(model, *arguments):
        learn(model, *arguments)
        seen.update(model.env.get_attr("theta"))

    monkeypatch.setattr(pretraining, "learn", spy)
    learner = rl.PPO(**SMALL, low=0.5, high=0.7, siblings=1, checkpoints=1)
    (one,) = learner.train(training_of(learner, theta=0)).values()
    (other,) = learner.train(training_of(learner, theta=-3, theta_std=1)).values()
    one, other = Weights.from_bytes(one), Weights.from_bytes(other)
    assert all((one.arrays[name] == other.arrays[name]).all() for name in one.arrays)
    assert len(seen) > 1
    assert 0.5 <= min(seen) <= max(seen) <= 0.7
    assert sum(one.adversary) == pytest.approx(1)
    assert np.ptp(one.adversary) > 0


@pytest.mark.slow
@pytest.mark.parametrize(("theta_range", "kept"), [(None, b"0"), ((0, 1), b"0.5")])
def test_a_range_of_theta_keeps_the_least_worst_case(theta_range, kept, few_validation_runs):
    result = compare({"a": Thresholds(theta_range)}, FIXED, horizon=10, train_seeds=1)
    assert result.best_weights("a").read_bytes() == kept
    # At either end of the range, a quarter of the steps lose 1/4 on average.
    expected = 10 / 16 if theta_range else 0
    assert result.seeds.validation_regret[0] == pytest.approx(expected, abs=4 * 0.41 / 200**0.5)


@pytest.mark.slow
def test_the_aid_and_the_range_stay_with_the_weights(few_validation_runs, monkeypatch):
    monkeypatch.setattr(pretraining, "TEST_RUNS", 2)
    trained = compare({"a": rl.PPO(**SMALL, high=0.5)}, FIXED, horizon=10, train_seeds=1)
    loaded = rl.PPO(weights=trained.best_weights("a"))
    assert loaded.plan(Facts(problem_of(FIXED), 0)).theta_range == (-1, 0.5)
    for result in trained, compare([loaded], FIXED, horizon=10):
        (row,) = result.summary.itertuples()
        assert "an adversary picks theta (needs theta)" in row.knew
        assert not row.trained_on_regret


def test_without_an_adversary_nothing_changes():
    facts = Facts(problem_of(FIXED), 0)
    assert rl.PPO(adversary=False).plan(facts) == rl.PPO().plan(facts)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("ppo:adversary=true,low=1", "low must be below high, got 1 and 1"),
        ("ppo:adversary=true,mode=online", "adversary need mode=pretrained"),
        ("ppo:adversary=2", "true or false"),
        ("ppo:low=0", "need adversary=true"),
        ("dqn:adversary=true", "unknown dqn setting"),
        ("dqn:weights=adversarial", "only ppo has"),
    ],
)
def test_bad_options_name_their_cause(spec, cause):
    with pytest.raises(SettingError, match=cause):
        woodroofe_gym.compare(FIXED, [spec])
