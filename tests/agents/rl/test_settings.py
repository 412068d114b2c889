"""Settings in SB3's own forms, and the training aids."""

import gymnasium
import numpy as np
import pytest
import torch
from helpers import compare
from stable_baselines3.common.distributions import CategoricalDistribution

from woodroofe_agents import rl
from woodroofe_agents.rl import models
from woodroofe_agents.rl.algorithms import TrainingRewards, TwoArms
from woodroofe_agents.rl.options import ALGORITHMS
from woodroofe_agents.rl.pretraining import RunningAverage
from woodroofe_agents.rl.weights import Weights
from woodroofe_gym import SettingError
from woodroofe_gym.agent import OBSERVATION_SIZES, Facts, Training
from woodroofe_gym.registration import problem_of
from woodroofe_gym.sb3 import make_vec_env

META = "WoodroofeMeta-v0"
SMALL = {"steps": 400, "n_envs": 4, "n_steps": 10, "batch_size": 40}


def training_of(learner, env=META):
    plan = learner.plan(Facts(problem_of(env), 0))
    return Training(env, vars(problem_of(env, {"observation": plan.observation})), plan)


def model_of(learner):
    return models.pretraining_model(learner.algorithm, training_of(learner))


def test_schedules_reach_the_model_and_replace_the_decay():
    rate, clip = (lambda left: 0.01 * left), (lambda left: 0.3 * 0.1 ** (1 - left))
    learner = rl.PPO(learning_rate=rate, clip_range=clip, clip_range_vf=None, target_kl=None)
    model = model_of(learner)
    for left in (1, 0.7771, 0.25, 0):
        assert model.lr_schedule(left) == pytest.approx(rate(left))
        assert model.clip_range(left) == pytest.approx(clip(left), rel=1e-5)
    assert model.clip_range_vf is None
    assert model.target_kl is None
    assert training_of(learner).plan.settings["learning_rate"] == [[0, 0], [1, 0.01]]


@pytest.mark.slow
def test_settings_in_sb3s_forms_train_and_load_again():
    network = {"net_arch": {"pi": [5], "vf": [7, 3]}, "activation_fn": torch.nn.ELU}
    learner = rl.PPO(**SMALL, learning_rate=lambda left: 0.01 * left, policy_kwargs=network)
    layers = model_of(learner).policy.mlp_extractor
    assert layers.latent_dim_pi == 5
    assert layers.latent_dim_vf == 3
    assert isinstance(layers.policy_net[1], torch.nn.ELU)
    first = compare({"ppo": learner}, train_seeds=1)
    again = compare([f"ppo:weights={first.best_weights('ppo')}"])
    assert again.runs.regret.tolist() == first.runs.regret.tolist()
    assert model_of(rl.DQN(train_freq=(3, "step"), buffer_size=2000)).train_freq.frequency == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"learning_rate": None}, "must be a number"),
        ({"learning_rate": lambda: 1}, "share of training left"),
        ({"learning_rate": lambda left: left - 0.5}, "at least 0"),
        ({"learning_rate": [[0.5, 1]]}, "at the shares 0 and 1"),
        ({"learning_rate": lambda left: left, "decay": True}, "either decay or"),
        ({"policy_kwargs": {"optimizer_class": torch.optim.SGD}}, "unknown key of policy_kwargs"),
        ({"policy_kwargs": {"net_arch": [8]}, "width": 8}, "either net_arch"),
        ({"policy_kwargs": {"net_arch": [8]}, "net_arch": [8]}, "given both"),
        ({"shared_lstm": True, "critic_lstm": True}, "either shared_lstm"),
        ({"siblings": 9, "n_envs": 8}, "at most 8"),
        ({"mode": "online", "signal": "regret"}, "need mode=pretrained"),
        ({"mode": "online", "siblings": 2}, "need mode=pretrained"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(SettingError, match=cause):
        training_of(rl.RecurrentPPO(**settings))


@pytest.mark.slow
def test_each_aid_is_named_in_the_tables_and_stays_with_the_weights():
    agents = {
        "regret": rl.PPO(**SMALL, signal="regret"),
        "siblings": rl.PPO(**SMALL, siblings=2),
        "plain": rl.PPO(**SMALL, siblings=1),
    }
    trained = compare(agents, train_seeds=1)
    loaded = compare({name: f"ppo:weights={trained.best_weights(name)}" for name in agents})
    for result in (trained, loaded):
        for row in result.summary.itertuples():
            assert ("trained on regret" in row.knew) == (row.agent == "regret")
            assert ("sibling episodes" in row.knew) == (row.agent == "siblings")


def test_only_the_regret_signal_never_pays_for_a_pull():
    def highest_reward(**settings):
        env = model_of(rl.PPO(n_envs=100, siblings=1, **settings)).env
        env.reset()
        return env.step(np.ones(100, int))[1].max()

    assert highest_reward() > highest_reward(signal="regret") == 0


def test_a_relative_reward_subtracts_the_mean_of_the_siblings_only():
    plain, relative = (make_vec_env(META, 5, seed=0, siblings=2) for _ in range(2))
    relative = TrainingRewards(relative, 1, has_siblings=True)
    plain.reset(), relative.reset()
    a, b, c, d, e = plain.step(np.ones(5, int))[1]
    expected = [a - b, b - a, c - (d + e) / 2, d - (c + e) / 2, e - (c + d) / 2]
    assert relative.step(np.ones(5, int))[1] == pytest.approx(expected, abs=1e-6)


def test_two_arms_is_sb3s_distribution():
    torch.manual_seed(0)
    logits = torch.tensor([[0.5, -1.0], [-30, 30], [0, 2]]).repeat(4000, 1)
    ours, theirs = (d.proba_distribution(logits) for d in (TwoArms(), CategoricalDistribution(2)))
    actions = torch.randint(2, (len(logits),))
    torch.testing.assert_close(ours.log_prob(actions), theirs.log_prob(actions))
    torch.testing.assert_close(ours.entropy(), theirs.entropy())
    assert ours.mode().equal(theirs.mode())
    shares, expected = ours.sample().view(-1, 3).double().mean(0), theirs.distribution.probs[:3, 1]
    assert ((shares - expected).abs() <= 4 * (expected * (1 - expected) / 4000).sqrt()).all()


@pytest.mark.parametrize(
    ("count", "expected"),
    [(1, [64]), (4, [1, 2, 4, 8, 16, 32, 48, 64]), (32, [1, *range(2, 65, 2)])],
)
def test_checkpoints_are_evenly_spaced_after_a_few_early_ones(count, expected):
    learner = rl.A2C(steps=64, n_envs=1, n_steps=32, checkpoints=count)
    assert list(learner.train(training_of(learner))) == expected


def test_a_running_average_weighs_the_last_share_of_training():
    layer = torch.nn.Linear(1, 1).requires_grad_(False)
    whole, half, latest = (RunningAverage(layer, share) for share in (1, 0.5, 0))
    for steps, bias in ((10, 1), (20, 2), (30, 6), (30, 6)):
        layer.bias.fill_(bias)
        for average in (whole, half, latest):
            average.update(steps)
    biases = [average.arrays()["bias"].item() for average in (whole, half, latest)]
    assert biases == pytest.approx([3, 2 + (6 - 2) * 10 / 15, 6])
    assert layer.bias == 6


def test_averaging_reaches_the_checkpoints():
    def last_weights(share):
        learner = rl.PPO(**SMALL, averaging=share)
        *_, content = learner.train(training_of(learner)).values()
        return Weights.from_bytes(content).arrays["action_net.weight"]

    assert not np.allclose(last_weights(0.5), last_weights(0))


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
@pytest.mark.parametrize("kind", [rl.PPO, rl.A2C, rl.DQN, rl.RecurrentPPO])
def test_torchs_default_dtype_changes_nothing_and_is_kept(kind, dtype):
    small = {"learning_starts": 8, "buffer_size": 99} if kind is rl.DQN else {"n_steps": 10}
    learner = kind(steps=40, n_envs=4, checkpoints=1, **small)
    observations = np.random.default_rng(0).uniform(-1, 1, (50, 6))

    def outcome():
        training = training_of(learner)
        (content,) = learner.train(training).values()
        size = OBSERVATION_SIZES[training.plan.observation]
        env = gymnasium.make(META, horizon=35, observation="summary")
        env.reset(seed=0)
        kind(mode="online").learn_online(env, env.unwrapped.facts())
        arrays = {name: each.tolist() for name, each in Weights.from_bytes(content).arrays.items()}
        return arrays, learner.freeze(content).act(observations[:, :size]).tolist()

    expected = outcome()
    torch.set_default_dtype(dtype)
    try:
        assert outcome() == expected
        assert torch.get_default_dtype() is dtype
    finally:
        torch.set_default_dtype(torch.float32)


def test_an_algorithm_that_is_unknown_or_untuned_is_named(monkeypatch):
    class Newer(rl.PPO):
        algorithm = "newer"

    with pytest.raises(SettingError, match="unknown algorithm 'newer'"):
        Newer()
    monkeypatch.setitem(ALGORITHMS, "newer", ALGORITHMS["dqn"])
    with pytest.raises(SettingError, match="newer has no tuned settings for meta"):
        training_of(Newer())
    # Its row in the table decides how it is trained and played, and its name does not.
    learner = Newer(settings="sb3", steps=5, train_freq=4, checkpoints=1)
    ((steps, weights),) = learner.train(training_of(learner)).items()
    assert steps == 8
    assert learner.freeze(weights).act(np.zeros(6)) in (0, 1)
