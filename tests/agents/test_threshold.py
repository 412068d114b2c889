"""`ThresholdPolicy`, as the author of a new rule meets it."""

import math

import numpy as np
import pytest
from helpers import compare, play

import woodroofe_agents as agents
from woodroofe_gym import SettingError, score

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Leaning(agents.ThresholdPolicy):
    def __init__(self, lean=2):  # No call of super().__init__.
        self.lean = lean

    def threshold(self):
        return self.estimate - self.lean / np.sqrt(1 + self.pulls)


@pytest.mark.slow
def test_one_method_makes_a_rule_for_batches_and_single_runs():
    for row in compare([Leaning], runs=3).runs.itertuples():
        assert play(Leaning(), "WoodroofeMeta-v0", row.episode_seed, horizon=30)[0] == row.regret
    assert Leaning().steps == 0
    assert Leaning().pulls == 0
    assert Leaning().total == 0
    assert Leaning.assumes == ""


def test_the_statistics_of_a_batch_by_hand():
    agent, seen = Leaning(), np.array([[0.5], [0.25]], np.float32)
    assert agent.estimate == 0
    agent.update(seen, np.array([True, False]), np.array([-1.0, 0.0]))
    earlier = agent.pulls
    agent.update(seen, np.array([True, False]), np.array([1.0, 0.0]))
    assert agent.steps == 2
    assert earlier.tolist() == [1, 0]
    assert agent.pulls.tolist() == [2, 0]
    assert agent.estimate.tolist() == [0.5, 0]


@pytest.mark.parametrize("policy", [agents.Myopic, agents.NearlyMyopic, agents.Adaptive])
def test_a_policy_survives_a_first_pull_that_was_overruled(policy):
    agent, seen = policy(), np.array([0.5], np.float32)
    agent.update(seen, 0, 0.0)
    assert agent.act(seen) == 1


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.nan, "NaN at step 1"),
        (np.array([0, np.nan]), "NaN at step 1"),
        (None, "must return a number"),
        (np.array([True, False]), "must return a number"),
        (np.zeros((2, 1)), "one for each run"),
    ],
)
def test_a_threshold_that_is_no_number_is_refused(value, cause):
    class Broken(agents.ThresholdPolicy):
        def threshold(self):
            return value

    with pytest.raises(SettingError, match=cause):
        Broken().act(np.zeros((2, 1), np.float32))


def play_two_steps(rule, observation):
    agent = type("Mine", (agents.ThresholdPolicy,), {"threshold": rule})()
    for _ in range(2):
        agent.update(observation, agent.act(observation), 0.0)
    return agent.steps


@pytest.mark.parametrize(
    ("rule", "fix"),
    [
        (lambda self: -1 if self.pulls < 3 else self.estimate, "np.where"),
        (lambda self: self.total / max(self.pulls, 1), "np.maximum"),
        (lambda self: self.estimate - 1 / math.sqrt(1 + self.pulls), "np.sqrt"),
        (lambda self: float(self.estimate), "leave out float"),
        (lambda self: round(self.estimate, 1), "int and round"),
        (lambda self: {0: -1.0}.get(self.pulls, 0.0), "one number"),
    ],
)
def test_a_rule_for_one_run_is_told_both_fixes_and_the_second_works(rule, fix):
    with pytest.raises(SettingError, match=f"Mine.threshold .*{fix}.*batched = False") as caught:
        play_two_steps(rule, np.zeros((2, 1), np.float32))
    assert caught.traceback[-1].name == "<lambda>"
    assert play_two_steps(rule, np.zeros(1, np.float32)) == 2


@pytest.mark.parametrize(
    ("rule", "fix"),
    [
        (lambda self: math.log(self.steps), "start at 0"),
        (lambda self: 1 / self.steps, "start at 0"),
        (lambda self: np.max(self.pulls, 1), "np.maximum"),
        (lambda self: self.estimate(), "without"),
    ],
)
def test_other_common_slips_name_their_fix(rule, fix):
    with pytest.raises(SettingError, match=fix):
        play_two_steps(rule, np.zeros((2, 1), np.float32))


def test_an_error_without_a_known_fix_stays_as_it_is():
    with pytest.raises(ValueError, match=r"^could not convert"):
        play_two_steps(lambda self: float("x"), np.zeros((2, 1), np.float32))


def with_update(update, **members):
    return type("Mine", (Leaning,), {"update": update, **members})


def pulls_if(self, observation, action, reward):
    if action == 1:
        self.pulls = self.pulls + 1


def reads_the_first_run(self, seen, action, reward):
    self.total = self.total + action * (seen[0] - reward)


def assigns(self, observation, action, reward):
    self.estimate = reward


def negates(self, observation, action, reward):
    self.total = -action


@pytest.mark.parametrize(
    ("update", "fix"),
    [
        (pulls_if, r"Mine.update .*np.where.*batched = False"),
        (reads_the_first_run, r"Mine.update .*observation\[..., 0\].*batched = False"),
        (assigns, "another name"),
        (negates, r"1.0 \* action"),
    ],
)
def test_a_slip_in_update_names_its_fix_and_its_line(update, fix):
    with pytest.raises(RuntimeError, match=rf"{fix}.*test_threshold.py, line"):
        score(with_update(update), keywords={"horizon": 3}, runs=4)
    if "batched" in fix:
        assert score(with_update(update, batched=False), keywords={"horizon": 3}, runs=4).regret > 0


NOISE = np.random.default_rng()


def test_an_update_may_loop_over_the_runs_and_draw_from_a_global_generator():
    class Loops(Leaning):
        def update(self, observation, action, reward):
            covariates = np.array([observation[run][0] for run in range(len(observation))])
            self.total = self.total + action * (covariates - reward) + NOISE.random()

    first, second = (score(Loops, keywords={"horizon": 9}, runs=9) for _ in range(2))
    assert first.regret == second.regret


def test_only_the_two_ends_of_the_scale_assume_nothing():
    silent = {name for name in agents.__all__ if not getattr(agents, name).assumes}
    assert silent == {"Oracle", "Random", "ThresholdPolicy"}
