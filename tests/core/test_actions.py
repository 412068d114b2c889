"""An agent that returns one action for a whole batch is told what to return."""

import re

import numpy as np
import pytest

import woodroofe_gym
from woodroofe_gym.core.dynamics import ActionError, as_pulls


class AlwaysPulls:
    batched = True

    def act(self, observation):
        return True

    def update(self, observation, action, reward):
        pass


def test_a_batched_agent_that_returns_true_is_told_what_to_return():
    advice = "an action for each run, such as np.full(len(observation), True)"
    with pytest.raises(RuntimeError, match=re.escape(advice)):
        woodroofe_gym.score(AlwaysPulls, "Woodroofe-v0", keywords={"horizon": 3}, runs=7)


@pytest.mark.parametrize(
    ("action", "pulls"), [(True, True), (np.False_, False), (0, False), (1.0, True), (0.7, True)]
)
def test_the_advised_array_is_accepted(action, pulls):
    with pytest.raises(ActionError, match=f"3 actions.* the single value {action}") as refusal:
        as_pulls(action, 3)
    advised = eval(str(refusal.value).partition("such as ")[2], {"np": np, "observation": [0] * 3})
    assert as_pulls(advised, 3).tolist() == [pulls] * 3
