import copy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import TINY, compare, play

import woodroofe_gym
from woodroofe_agents import rl
from woodroofe_agents.rl import models
from woodroofe_agents.rl.algorithms import FusedLstmPolicy
from woodroofe_agents.rl.weights import Weights
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Facts, Training
from woodroofe_gym.registration import problem_of
from woodroofe_gym.sb3 import make_vec_env

META = "WoodroofeMeta-v0"


@pytest.mark.slow
def test_the_same_command_twice_gives_the_same_runs():
    agents = [f"{spec},checkpoints=1" for spec in TINY.values()]
    options = {"agents": agents, "train_seeds": 2, "runs": 10}
    result = compare(**options, out="first")
    compare(**options, out="second", workers=2)
    assert Path("first/runs.csv").read_bytes() == Path("second/runs.csv").read_bytes()
    assert result.failures == {}
    assert len(result.runs) == 4 * 2 * 10
    weights = [Weights.from_bytes((result.folder / p).read_bytes()) for p in result.seeds.weights]
    assert len({next(iter(each.arrays.values())).tobytes() for each in weights}) == 8


@pytest.mark.slow
def test_ppo_learns_to_beat_nearly_myopic():
    result = compare(["ppo:steps=600000", "nearly-myopic"], horizon=250, runs=2000, train_seeds=1)
    (pair,) = result.paired.itertuples()
    assert pair.agent == "nearly-myopic"
    assert pair.regret_low > 0
    assert result.training.regret.iloc[-1] < result.training.regret.iloc[0]
    late = result.thresholds.query("step > 100")  # Where exploring no longer pays.
    assert late.learned.corr(late.optimal) > 0.8


@pytest.mark.slow
def test_training_meets_no_scored_episode(monkeypatch):
    seen = set()
    restart = woodroofe_gym.core.batch.EpisodeBatch.restart

    def spy(batch, *arguments):
        restart(batch, *arguments)
        seen.update(batch.thetas)

    monkeypatch.setattr(woodroofe_gym.core.batch.EpisodeBatch, "restart", spy)
    result = compare([TINY["ppo"] + ",siblings=1"], horizon=25, train_seeds=2, runs=200)
    assert len(seen) == 2 * 8 * 11  # Each seed and env has ten episodes, and begins another.
    assert not seen & set(result.runs.theta)


@pytest.mark.slow
@pytest.mark.parametrize("env", ["Woodroofe-v0", META, "WoodroofeExplore-v0"])
@pytest.mark.parametrize("name", TINY)
def test_online_learners_start_afresh_update_and_see_no_info(name, env, monkeypatch):
    learned, learn = [], models.learn

    def spy(model, *arguments):
        before = copy.deepcopy(model.policy.state_dict())
        learn(model, *arguments)
        changed = any((before[k] != v).any() for k, v in model.policy.state_dict().items())
        info = model.env.buf_infos[0].keys() - {"TimeLimit.truncated", "terminal_observation"}
        learned.append((model.num_timesteps, changed, info))

    monkeypatch.setattr(models, "learn", spy)
    result = compare([f"{name}:mode=online"], env, horizon=70, runs=2)
    assert learned == [(70, True, set())] * 2
    assert result.summary.knew[0].startswith("learns online")


def test_online_learners_play_the_first_episodes_and_are_paired_on_them(monkeypatch):
    monkeypatch.setattr("woodroofe_gym.harness.defaults.DEFAULT_ONLINE_RUNS", 3)
    result = compare(["a2c", "myopic"], "Woodroofe-v0", runs=None)
    assert result.runs.agent.value_counts().to_dict() == {"myopic": 2000, "a2c": 3}
    shared = result.runs[result.runs.run < 3].groupby("agent").regret.mean()
    (pair,) = result.paired.itertuples()
    assert pair.runs == 3
    assert pair.regret == pytest.approx(shared[pair.agent] - shared[pair.other])
    again = compare(["a2c"], "Woodroofe-v0", runs=4).runs
    assert again.regret[:3].tolist() == result.runs.regret[:3].tolist()


@pytest.mark.slow
def test_pretraining_on_a_fixed_theta_is_marked_and_unranked():
    agents = [TINY["ppo"] + ",mode=pretrained", "random"]
    ranked, marked = compare(agents, "Woodroofe-v0", train_seeds=1).summary.itertuples()
    assert ranked.agent == "random"
    assert ranked.rank == 1
    assert marked.saw_theta
    assert marked.knew.startswith("saw theta")


@pytest.mark.slow
def test_the_fused_lstm_learns_the_same_weights(monkeypatch):
    def trained():
        learner = rl.RecurrentPPO(steps=600, n_envs=4, n_steps=50, batch_size=100, critic_lstm=True)
        plan = learner.plan(Facts(problem_of(META), 0))
        training = Training(META, {"horizon": 20, "observation": "history"}, plan)
        *_, weights = learner.train(training).values()
        return Weights.from_bytes(weights).arrays

    fused = trained()
    monkeypatch.delattr(FusedLstmPolicy, "_process_sequence")
    for name, array in trained().items():
        assert fused[name] == pytest.approx(array, abs=2e-4)


def test_lstm_memory_makes_a_new_lstm_remember():
    def trace_after_20_steps(**settings):
        model = models.build_model("recurrent-ppo", settings, make_vec_env(META, 1), 100, seed=0)
        inputs = torch.zeros(20, 2, 1)
        inputs[0, 0] = 1
        outputs = model.policy.lstm_actor(inputs)[0]
        traces = (outputs[:, 0] - outputs[:, 1]).norm(dim=1)
        return traces[-1] / traces[0]

    assert trace_after_20_steps() < 0.01 < trace_after_20_steps(lstm_memory=250)


@pytest.mark.slow
@pytest.mark.parametrize("name", TINY)
def test_batched_play_equals_a_plain_loop_and_sb3s_predict(name):
    content = (Path(rl.__file__).parent / f"shipped/{name}-explore.npz").read_bytes()
    weights, env = Weights.from_bytes(content), "WoodroofeExplore-v0"
    kind = weights.trained_on["observation"]
    sb3 = woodroofe_gym.Frozen(models.rebuild_policy(weights), observation=kind)
    runs = compare({"ours": f"{name}:weights=shipped", "sb3": sb3}, env, horizon=60, runs=6).runs
    for row in runs.itertuples():
        agent = rl.PPO().freeze(content)
        assert play(agent, env, row.episode_seed, horizon=60, observation=kind)[0] == row.regret


@pytest.mark.slow
def test_a_users_sb3_model_enters_from_python_and_from_a_file():
    from stable_baselines3 import A2C

    model = A2C("MlpPolicy", make_vec_env(META, 4, observation="summary"), seed=0).learn(200)
    model.save("mine")
    Path("mine.py").write_text("from stable_baselines3 import A2C\nmodel = A2C.load('mine')\n")
    result = compare({"object": model, "file": "mine.py:model"})
    assert result.paired.regret_high[0] == result.paired.regret_low[0] == 0
    assert result.summary.knew[0].startswith("trained elsewhere")
    with pytest.raises(SettingError, match="can run code"):
        compare(["a2c:weights=mine.zip"])


def test_dqn_tosses_a_coin_for_each_episode():
    model = models.build_model("dqn", {}, make_vec_env(META, 2), 100, seed=0)
    model.exploration_rate = 0.5
    observations = np.zeros((4000, 1), np.float32)
    strays = model.predict(observations)[0] != model.predict(observations, deterministic=True)[0]
    assert abs(strays.mean() - 0.25) < 4 * (0.25 * 0.75 / 4000) ** 0.5


def test_settings_can_be_overridden_or_left_to_sb3():
    problem = Facts(problem_of(META), 0)
    tuned = rl.PPO().plan(problem).settings
    assert rl.PPO(gamma=0.5).plan(problem).settings == tuned | {"gamma": 0.5}
    assert rl.PPO(settings="sb3").plan(problem).settings == {}
    assert (
        rl.PPO().plan(Facts(problem_of("WoodroofeExplore-v0"), 0)).settings["gamma"]
        > tuned["gamma"]
    )


@pytest.mark.slow
def test_the_callers_generators_are_left_alone():
    torch.manual_seed(1), np.random.seed(1)
    from_torch, from_numpy = torch.rand(1).item(), np.random.random()
    torch.manual_seed(1), np.random.seed(1)
    compare([TINY["a2c"]], train_seeds=1)
    assert torch.rand(1).item() == from_torch
    assert np.random.random() == from_numpy


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("ppo:mode=offline", "unknown mode"),
        ("ppo:steps=0", "at least 1"),
        ("ppo:gama=0", "did you mean 'gamma'"),
        ("dqn:gamma=2", "at most 1"),
        ("ppo:mode=online,steps=100", "need mode=pretrained"),
        ("ppo:weights=shipped,steps=100", "no training settings"),
        ("ppo:weights=missing.npz", "No such file"),
    ],
)
def test_bad_options_name_their_cause(spec, cause):
    with pytest.raises(SettingError, match=cause):
        compare([spec])


WITHOUT_TORCH = """
import sys
sys.modules.update(torch=None, stable_baselines3=None, sb3_contrib=None)
import woodroofe_gym
from woodroofe_gym.harness.loading.specs import registered_agents
for name, point in registered_agents().items():
    for spec in [name, f"{name}:weights=shipped"] if ".rl" in point.module else [name]:
        try:
            table = {"covariates": [0, 1], "outcomes": [1, -1]} if name == "kernel-ucb" else {}
            woodroofe_gym.score(spec, keywords={"horizon": 2} | table, runs=2)
        except woodroofe_gym.SettingError as error:
            print(spec, error)
"""


@pytest.mark.slow
def test_without_torch_only_the_rl_agents_are_refused_and_they_say_what_to_install():
    lines = subprocess.check_output([sys.executable, "-c", WITHOUT_TORCH], text=True).splitlines()
    expected = {f"{name}{options}" for name in TINY for options in ("", ":weights=shipped")}
    assert sorted(line.split()[0] for line in lines) == sorted(expected)
    assert all("pip install" in line for line in lines)
