"""No run learns from another, and an agent that is merely random is not accused of it."""

import itertools
import random
import secrets

import numpy as np
import pytest
from helpers import assert_mean, play, play_block

from woodroofe_agents import Adaptive, Myopic, Thompson
from woodroofe_gym import SettingError, score

SHARED = np.random.default_rng()


class Coin:
    def __init__(self, toss):
        self.toss = toss

    def act(self, observation):
        return self.toss() < 0.5

    def update(self, observation, action, reward):
        pass


class Greedy:
    def __init__(self, warm_up=3):
        self.warm_up, self.seen = warm_up, []

    def act(self, observation):
        return len(self.seen) < self.warm_up or observation[0] >= np.mean(self.seen)

    def update(self, observation, action, reward):
        self.seen += [observation[0] - reward] * int(action)


class LateCoin(Coin):
    rng = None

    def toss(self):
        LateCoin.rng = LateCoin.rng or np.random.default_rng()
        return LateCoin.rng.random()

    def __init__(self):
        pass


@pytest.mark.parametrize(
    "agent",
    [
        Coin(np.random.default_rng(3).random),
        Coin(random.Random(3).random),
        Coin(np.random.RandomState(3).rand),
        lambda: Coin(np.random.default_rng().random),
        lambda: Coin(random.Random().random),
        lambda: Coin(lambda: SHARED.random()),
        lambda: Coin(lambda: secrets.randbelow(2)),
        lambda: Coin(random.random),
        LateCoin,
    ],
)
def test_coins_repeat_and_differ_from_run_to_run(agent):
    first, second = (play_block(agent, "Woodroofe-v0", 100, 9, covariates=[1.0]) for _ in range(2))
    assert first.independent
    assert first.regret.tolist() == second.regret.tolist()
    assert_mean((first.regret - 4.5) ** 2, 9 / 4)
    assert first.regret.std() > 1


def test_the_callers_generators_and_entropy_are_left_alone():
    state = SHARED.bit_generator.state
    draws = set()
    for _ in range(2):
        play_block(lambda: Coin(lambda: SHARED.random()))
        draws.add(np.random.default_rng().random())
    assert SHARED.bit_generator.state == state
    assert len(draws) == 2


def test_memory_that_outlives_a_run_is_caught():
    memory = []

    def build():
        agent = Greedy()
        agent.seen = memory
        return agent

    assert play_block(Greedy, "Woodroofe-v0").independent
    assert not play_block(build, "Woodroofe-v0").independent


def test_an_error_in_a_second_play_is_reported_as_that_error():
    calls = itertools.count(1)

    def toss():
        if next(calls) > 10 * 5:
            raise ConnectionError("too many requests")
        return 0

    with pytest.raises(
        RuntimeError, match="second play of run 0, step 1: ConnectionError: too many"
    ):
        score(lambda: Coin(toss), keywords={"horizon": 5}, runs=10)


def test_a_batch_that_pools_its_runs_is_caught():
    class Pools(Myopic):
        def threshold(self):
            return np.mean(self.estimate) if self.steps else -np.inf

    assert not play_block(Pools, "Woodroofe-v0").independent


@pytest.mark.parametrize(
    "draw", [lambda x: np.random.random(len(x)), lambda x: SHARED.beta(2 + x, 1)]
)
def test_a_batch_may_draw_from_one_generator(draw):
    class Draws(Myopic):
        def act(self, observations):
            return draw(observations[:, 0]) < 0.5

    assert play_block(Draws, runs=200).independent


def test_a_function_that_returns_one_agent_gets_copies():
    shared = Greedy()
    assert play_block(lambda: shared).regret.tolist() == play_block(Greedy).regret.tolist()
    assert shared.seen == []


@pytest.mark.parametrize("build", [Adaptive, lambda: Greedy(5), lambda: Thompson(0, 1)])
def test_an_instance_that_has_played_is_refused(build):
    agent = build()
    assert play_block(agent).regret.tolist() == play_block(build).regret.tolist()
    play(agent, "Woodroofe-v0", 0, horizon=20)
    with pytest.raises(SettingError, match="already played"):
        play_block(agent)


def test_an_observation_kind_that_is_set_late_is_honoured():
    class Late(Greedy):
        def __init__(self):
            super().__init__()
            self.observation_kind = "summary"

        def act(self, observation):
            return observation[2] >= 0

    assert play_block(Late).regret.any()


def remembering(makes_generator_at, remembers=True, batched=False):
    """A class that keeps each row's reward, and makes its generator after so many steps in all."""

    class Agent:
        paid, rng, steps = {}, None, 0

        def act(self, seen):
            if Agent.rng is None and Agent.steps >= makes_generator_at:
                Agent.rng = np.random.default_rng(0)
            Agent.steps += 1
            pulls = [self.paid.get(row.tobytes(), 1) > 0 for row in np.atleast_2d(seen)]
            return np.array(pulls)

        def update(self, seen, action, reward):
            for row, paid in zip(np.atleast_2d(seen), np.ravel(reward), strict=True):
                if remembers and paid:
                    self.paid[row.tobytes()] = paid

    Agent.batched = batched
    return Agent


@pytest.mark.parametrize("order", ["resample", "shuffle"])
@pytest.mark.parametrize(("step", "batched"), [(0, False), (5, False), (90, False), (0, True)])
def test_a_late_generator_hides_no_memory(step, batched, order):
    table = {"covariates": np.arange(40), "outcomes": np.resize([1, -1], 40), "order": order}
    for remembers in (True, False):
        agent = remembering(step, remembers, batched)
        scores = play_block(agent, "Woodroofe-v0", 20, 40, sigma=0, **table)
        assert scores.independent is not remembers


LATE_TORCH = """
class Agent:
    paid = {}
    def act(self, seen):
        import torch
        return self.paid.get(seen.tobytes(), 1) > 0
    def update(self, seen, action, reward):
        if action:
            self.paid[seen.tobytes()] = reward
"""


@pytest.mark.slow
def test_a_late_import_of_torch_hides_no_memory(tmp_path):
    pytest.importorskip("torch")
    (tmp_path / "late.py").write_text(LATE_TORCH)
    with pytest.raises(RuntimeError, match="went differently"):
        score("late.py", keywords={"horizon": 20}, runs=10)
