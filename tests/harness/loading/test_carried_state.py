"""State that an agent would bring into its runs is left out, or named."""

import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import compare, play, play_block

from woodroofe_agents import Minimax
from woodroofe_gym import Frozen, SettingError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Optimist:
    def __init__(self):
        self.guess, self.weight = -1.0, 1.0

    def act(self, seen):
        return int(seen[0] >= self.guess)

    def update(self, seen, action, reward):
        self.weight += action
        self.guess += action * (float(seen[0]) - reward - self.guess) / self.weight


def regrets(agent):
    return play_block(agent, runs=8).regret.tolist()


def test_a_used_instance_is_named_though_a_new_one_is_not_blank():
    agent = Optimist()
    assert regrets(agent) == regrets(Optimist)
    play(agent, "Woodroofe-v0", 0, horizon=20)
    with pytest.warns(UserWarning, match="each run starts with the guess"):
        regrets(agent)


def test_what_start_takes_from_a_cache_is_not_left_over():
    agent = Minimax(-0.3, 0.4)
    assert play_block(agent, horizon=3).independent


def test_no_method_outside_the_protocol_is_called():
    class Tidy(Optimist):
        def reset(self):
            Path("checkpoint").unlink()

        reset_checkpoints = new_episode = reset

    class Policy:
        cut, reset = 0.1, Tidy.reset

        def __call__(self, seen):
            return seen[:, 0] > self.cut

    Path("checkpoint").touch()
    with pytest.warns(UserWarning, match="never calls its method") as caught:
        assert regrets(Tidy) == regrets(Tidy()) == regrets(Optimist)
    assert len(caught) == 2 * 3
    with pytest.warns(UserWarning, match="never calls its method reset"):
        regrets(Frozen(Policy(), observation="covariate"))
    assert Path("checkpoint").exists()


class Samples(Optimist):
    def __init__(self):
        super().__init__()
        self.space = gym.spaces.Discrete(2)

    def act(self, seen):
        return self.space.sample()


class StartsAtRandom(Optimist):
    def __init__(self):
        self.guess, self.weight = np.random.rand(), 1.0


class KeepsNoArgument(Optimist):
    def __init__(self, first_guess, first_weight=1.0):
        self.guess, self.weight = first_guess, first_weight


@pytest.mark.parametrize("build", [Samples, StartsAtRandom, lambda: KeepsNoArgument(-0.5, 3)])
def test_an_ordinary_new_instance_gets_no_warning(build):
    assert play_block(build()).independent


def test_a_check_that_fails_says_so():
    class NeedsABatch:
        def __init__(self):
            self.cut = 0.1

        def __call__(self, seen):
            return seen[:, 0] > self.cut + 0 * seen[2, 0] if len(seen) == 2 else seen[:, 0] > 0

    with pytest.warns(UserWarning, match=r"could not check.*IndexError"):
        regrets(Frozen(NeedsABatch(), observation="covariate"))


def test_an_instance_that_cannot_be_copied_is_told_the_fix():
    agent = Optimist()
    agent.handle = threading.Lock()
    with pytest.raises(SettingError, match=r"cannot be copied.*Enter its class"):
        regrets(agent)


def test_a_modules_leftover_memory_is_named():
    class Smooths(torch.nn.Module):
        mean = 0

        def forward(self, seen):
            self.mean = 0.9 * self.mean + 0.1 * seen[:, 0]
            return seen[:, 0] > self.mean

    module = Smooths()
    regrets(Frozen(module, observation="covariate"))
    module(torch.ones(1, 1))
    with pytest.warns(UserWarning, match="each run starts with the mean"):
        regrets(Frozen(module, observation="covariate"))


def test_a_class_is_asked_for_its_observation_as_its_instance_is():
    def logged(method):
        return lambda *arguments: method(*arguments)

    class Reader(Optimist):
        @logged
        def __init__(self):
            super().__init__()
            self.observation_kind = "summary"

        def act(self, seen):
            return int(seen.sum() >= 1)

    assert regrets(Reader) == regrets(Reader())


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: x > np.append(0, x[:-1]),
        lambda x: x > np.append(x[1:], 0),
        lambda x: x > x[0],
        lambda x: x > x.mean(),
    ],
    ids=["from the one before", "from the one after", "from the first", "from all"],
)
def test_runs_that_affect_each_other_in_a_batch_are_caught(rule):
    agent = Frozen(lambda seen: rule(seen[:, 0]), observation="covariate")
    assert not play_block(agent, runs=200).independent


@pytest.mark.slow
def test_randomness_while_a_file_loads_repeats():
    Path("mine.py").write_text(
        "import random, numpy as np\nfrom woodroofe_agents import ThresholdPolicy\n"
        "CUT = random.random() + np.random.rand() - 2 * np.random.default_rng().random()\n"
        "class Agent(ThresholdPolicy):\n    def threshold(self): return CUT / 2\n"
    )
    assert compare(["mine.py"]).runs.equals(compare(["mine.py"]).runs)
