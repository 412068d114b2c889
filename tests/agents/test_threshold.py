"""`ThresholdPolicy`, as the author of a new rule meets it."""

import numpy as np
import pytest
from helpers import compare, play

import woodroofe_agents as agents
from woodroofe_gym import SettingError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Leaning(agents.ThresholdPolicy):
    def __init__(self, lean=2):  # No call of super().__init__.
        self.lean = lean

    def threshold(self):
        return self.estimate - self.lean / np.sqrt(1 + self.pulls)


def test_one_method_makes_a_rule_for_batches_and_single_runs():
    for row in compare([Leaning], runs=3).runs.itertuples():
        assert play(Leaning(), "WoodroofeMeta-v0", row.episode_seed, horizon=30)[0] == row.regret
    assert (Leaning().steps, Leaning().pulls, Leaning().total, Leaning.assumes) == (0, 0, 0, "")


def test_the_statistics_of_a_batch_by_hand():
    agent, seen = Leaning(), np.array([[0.5], [0.25]], np.float32)
    assert agent.estimate == 0
    agent.update(seen, np.array([True, False]), np.array([-1.0, 0.0]))
    earlier = agent.pulls
    agent.update(seen, np.array([True, False]), np.array([1.0, 0.0]))
    assert (agent.steps, earlier.tolist(), agent.pulls.tolist()) == (2, [1, 0], [2, 0])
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


def test_only_the_two_ends_of_the_scale_assume_nothing():
    silent = {name for name in agents.__all__ if not getattr(agents, name).assumes}
    assert silent == {"Oracle", "Random", "ThresholdPolicy"}
