"""An agent whose methods the harness would not run as its author meant is told so."""

import warnings

import pytest

import woodroofe_gym
from woodroofe_agents import Myopic


class Plain:
    def act(self, observation):
        return observation[..., 0] > 0

    def update(self, observation, action, reward):
        pass


async def coroutine(self, *arguments):
    pass


def generator(self, *arguments):
    yield


async def async_generator(self, *arguments):
    yield


def hands_on(self, *arguments):
    return coroutine(self)


def score(agent):
    return woodroofe_gym.score(agent, keywords={"horizon": 3}, runs=2)


@pytest.mark.parametrize("base", [Plain, Myopic], ids=["single", "batched"])
@pytest.mark.parametrize("name", ["start", "update"])
@pytest.mark.parametrize(
    ("method", "kind"),
    [
        (coroutine, "coroutine"),
        (hands_on, "coroutine"),
        (generator, "generator"),
        (async_generator, "generator"),
    ],
)
def test_a_method_whose_body_never_runs_fails(base, name, method, kind):
    with pytest.raises(RuntimeError, match=f"{name} never runs, since it is a {kind}"):
        score(type("Agent", (base,), {name: method}))


def test_update_may_return_anything_else():
    returns_a_list = type("Agent", (Plain,), {"update": lambda *_: [0.5]})
    assert repr(score(returns_a_list)) == repr(score(Plain))


def test_a_reset_is_warned_of_until_the_agent_calls_it():
    class Forgets(Plain):
        def reset(self):
            pass

    class Calls(Forgets):
        def __init__(self):
            self.reset()

    with pytest.warns(UserWarning, match="never calls its method reset"):
        score(Forgets)
    with warnings.catch_warnings(action="error"):
        score(Calls)
