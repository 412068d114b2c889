"""A trained policy scores as in its owner's own loop, or is refused with the call to copy."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import compare, play_block
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from woodroofe_agents import BayesMyopic
from woodroofe_gym import Frozen, SettingError

pytestmark = pytest.mark.filterwarnings("ignore:.*we cannot test how it was used")

META, RUNS = "WoodroofeMeta-v0", 6
STACK = partial(VecFrameStack, n_stack=5)
RESTORE = partial(VecNormalize.load, "statistics.pkl")


def envs(observation, count=1, wrapper=lambda env: env):
    make = partial(gym.make, META, observation=observation, horizon=30)
    return DummyVecEnv([lambda: wrapper(make())] * count)


def trained(venv, algorithm=A2C, policy="MlpPolicy", steps=200, **settings):
    """Saved and loaded again, so that it no longer holds its environment."""
    model = algorithm(policy, venv, seed=0, **settings).learn(steps)
    model.save("model")
    if normalizer := model.get_vec_normalize_env():
        normalizer.save("statistics.pkl")
    return algorithm.load("model")


def own_loop(model, observation, wrap=lambda venv: venv):
    regrets = []
    for run in range(RUNS):
        venv = wrap(envs(observation))
        venv.training = False
        venv.seed(10**8 + run)
        seen, state, done = venv.reset(), None, np.array([True])
        for _ in range(30):
            action, state = model.predict(seen, state, done, deterministic=True)
            seen, _, done, infos = venv.step(action)
        regrets.append(infos[0]["cumulative_regret"])
    return regrets


def regrets(agent):
    return play_block(agent, runs=RUNS).regret.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("observation", "in_training", "wrap", "advice"),
    [
        ("covariate", STACK, STACK, r"covariate.*VecFrameStack\(venv, 5\)"),
        ("summary", VecNormalize, RESTORE, r'observation="summary", wrap=.*VecNormalize.load'),
        ("covariate", VecNormalize, RESTORE, "VecNormalize.load"),
        ("history", lambda v: VecNormalize(STACK(v)), lambda v: RESTORE(STACK(v)), "history"),
    ],
)
def test_a_model_behind_wrappers(observation, in_training, wrap, advice):
    model = trained(in_training(envs(observation, 2)))
    with pytest.raises(SettingError, match=advice):
        regrets(model)
    with pytest.raises(SettingError, match="Frozen"):
        regrets(Frozen(model, observation=observation))
    frozen = Frozen(model, observation=observation, wrap=wrap)
    assert regrets(frozen) == own_loop(model, observation, wrap)


def test_an_lstm_keeps_its_memory():
    small = {"n_steps": 30, "batch_size": 30, "n_epochs": 1}
    small["policy_kwargs"] = {"lstm_hidden_size": 4}
    model = trained(envs("history"), RecurrentPPO, "MlpLstmPolicy", 30, **small)
    assert regrets(model) == own_loop(model, "history")


@pytest.mark.slow
@pytest.mark.parametrize("observation", ["covariate", "history", "summary"])
def test_dqn_enters_bare_unless_it_was_normalised(observation):
    """It keeps an original observation in either case."""
    small = {"steps": 1000, "buffer_size": 100, "learning_starts": 990}
    plain = trained(envs(observation, 3), DQN, **small)
    assert regrets(plain) == own_loop(plain, observation)
    with pytest.raises(SettingError, match="VecNormalize"):
        regrets(trained(VecNormalize(envs(observation, 3)), DQN, **small))


@pytest.mark.slow
def test_normalised_rewards_alone_change_nothing():
    model = trained(VecNormalize(envs("summary", 2), norm_obs=False))
    assert regrets(model) == own_loop(model, "summary")


@pytest.mark.parametrize(
    "wrapper",
    [
        gym.wrappers.NormalizeObservation,
        lambda env: gym.wrappers.TransformObservation(env, np.tanh, env.observation_space),
    ],
)
def test_a_model_behind_a_gymnasium_wrapper_is_refused(wrapper):
    model = trained(envs("summary", 2, wrapper))
    for agent in (model, Frozen(model, observation="summary")):
        with pytest.raises(SettingError, match="NormalizeObservation"):
            regrets(agent)


def test_an_object_with_no_space_is_told_what_it_is_fed():
    class Pulls:
        def predict(self, observations, **options):
            return np.ones(len(observations)), None

    with pytest.warns(UserWarning, match="sees the plain covariate observation"):
        regrets(Pulls())


def test_functions_and_modules_give_an_action_or_two_scores():
    layer = torch.nn.Linear(1, 2, bias=False)
    layer.weight.data = torch.tensor([[0.0], [1.0]])
    module = torch.nn.Sequential(layer, torch.nn.Dropout(0.9))
    expected = regrets("oracle:theta=0")
    for policy in (module, lambda x: x > 0, lambda x: np.hstack([0 * x, x])):
        assert regrets(Frozen(policy, observation="covariate")) == expected
    assert module.training


@pytest.mark.slow
def test_a_list_of_policies_gets_the_interval_over_seeds():
    policies = [lambda x, cut=cut: x > cut for cut in (0, 0.5, 1)]
    agents = {"all": Frozen(policies, observation="covariate"), "last": "oracle:theta=1"}
    result = compare(agents, "Woodroofe-v0", runs=100)
    means = result.runs[result.runs.agent == "all"].groupby("train_seed").regret.mean()
    row = result.summary.set_index("agent").loc["all"]
    assert means[2] == result.runs[result.runs.agent == "last"].regret.mean()
    assert means[0] == 0
    assert row.train_seeds == 3
    assert row.regret == pytest.approx(means.mean())
    assert row.regret_high > means[2]


def test_an_agent_may_hold_a_model_fresh_from_training():
    class Holder(BayesMyopic):
        observation_kind = "summary"

        def act(self, observation):
            return self.model.predict(observation, deterministic=True)[0]

    holder = Holder()
    holder.model = A2C("MlpPolicy", envs("summary"), seed=0).learn(10)
    with pytest.raises(RuntimeError):
        copy.deepcopy(holder)
    assert regrets(holder) == own_loop(holder.model, "summary")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Frozen("model.zip", observation="summary"), "policy must be"),
        (lambda: Frozen(np.sign, observation="sumary"), "did you mean 'summary'"),
        (lambda: Frozen([np.sign] * 3, observation="summary", wrap=[STACK]), "one for each"),
        (lambda: Frozen(np.sign, observation="summary", wrap=VecNormalize), "no statistics"),
        (lambda: Frozen(np.sign, observation="summary", wrap=lambda _: envs("summary")), "given"),
        (lambda: torch.nn.Linear(1, 2), "Frozen"),
        (lambda: lambda observations: 1, "Frozen"),
    ],
)
def test_misuse_names_its_cause(make, cause):
    with pytest.raises(SettingError, match=cause):
        regrets(make())


def test_a_network_that_returns_its_memory_is_not_told_to_drop_it():
    with pytest.raises(AssertionError, match="enter a Loop or a batched agent"):
        regrets(Frozen(lambda seen: (seen > 0, None), observation="covariate"))


def test_a_policy_with_a_memory_of_its_own_starts_each_batch_afresh():
    class Counts:
        observation_kind, steps = "covariate", 0

        def predict(self, observations, **options):
            self.steps += 1
            return np.full(len(observations), self.steps < 10), None

    assert play_block(Counts()).independent
