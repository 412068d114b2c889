"""Each episode draws its model, and is then that model's episode, bit for bit."""

import copy
import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
import scipy.stats
from helpers import assert_mean, follow_the_gap, play, play_block
from hypothesis import given, settings
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_agents import Adaptive, Myopic, Thompson
from woodroofe_gym import Frozen, Loop, SettingError
from woodroofe_gym.core.facts import TOLD_THE_MODEL
from woodroofe_gym.core.streams import models_of
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.registration import ENVIRONMENTS, VARIANTS, problem_of
from woodroofe_gym.sb3 import make_vec_env
from woodroofe_gym.theory import bayes_floor, minimax_regret, optimal_policy

MIXED, META = "WoodroofeMixed-v0", "WoodroofeMeta-v0"
FOUR = {"drift": [0, 0.1], "fold": [0, 0.5]}  # Fewer floors to solve.


def steps(env, count, seed=None, options=None):
    seen = [env.reset(seed=seed, options=options)[0].tolist()]
    for step in range(count):
        observation, *rest = env.step(step % 3 > 0)
        seen.append((observation.tolist(), *rest))
    return seen


@settings(max_examples=20)
@given(st.integers(0, 2**40), st.sampled_from([None, {"theta": 0.3}]))
def test_an_episode_is_that_of_the_model_that_it_drew(seed, options):
    env = gym.make(MIXED, horizon=300, observation="history")
    seen = steps(env, 300, seed, options)
    model = {"drift": env.unwrapped.drift, "fold": env.unwrapped.fold}
    assert tuple(model.values()) == models_of(problem_of(MIXED), [seed])[0].pair
    assert seen == steps(
        gym.make(META, horizon=300, observation="history", **model), 300, seed, options
    )
    short, long = (steps(gym.make(MIXED, horizon=n), 20, seed) for n in (21, 400))
    assert short == long


def test_models_are_equally_likely_whatever_theta_is():
    envs = gym.make_vec(MIXED, 6000)
    envs.reset(seed=0)
    found = envs.unwrapped
    counts = Counter(zip(found.drift, found.fold, found.theta > 0, strict=True))
    assert len(counts) == 30
    assert scipy.stats.chisquare(list(counts.values())).pvalue > 1e-3


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode)[:2])
def test_native_equals_sync_across_episodes(mode):
    keywords = {"horizon": 258, "observation": "summary"}
    native = gym.make_vec(MIXED, 12, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(MIXED, 12, "sync", {"autoreset_mode": mode}, **keywords)
    native.reset(seed=3), sync.reset(seed=3)
    for actions in np.random.default_rng(0).integers(2, size=(530, 12)):
        for ours, theirs in zip(native.step(actions)[:3], sync.step(actions)[:3], strict=True):
            assert ours.tobytes() == theirs.tobytes()
    for name in ("drift", "fold", "theta"):
        assert native.get_attr(name) == sync.get_attr(name)


def test_siblings_share_the_model_and_the_sb3_env_has_the_same_episodes():
    venv = make_vec_env(MIXED, 40, seeds=range(40), siblings=2, horizon=2)
    venv.reset()
    models = list(zip(venv.get_attr("drift"), venv.get_attr("fold"), strict=True))
    drawn = models_of(problem_of(MIXED), range(0, 40, 2))
    assert np.array_equal(models[::2], [each.pair for each in drawn])
    venv.step(np.ones(40)), venv.step(np.ones(40))
    later = list(zip(venv.get_attr("drift"), venv.get_attr("fold"), strict=True))
    assert later[::2] == later[1::2] != models[::2]


def test_a_copy_goes_on_identically_and_a_frame_shows_the_episodes_model():
    env = gym.make(MIXED, render_mode="ansi", horizon=9)
    steps(env, 4, seed=1)
    model = {"drift": env.unwrapped.drift, "fold": env.unwrapped.fold}
    steps(fixed := gym.make(META, render_mode="ansi", horizon=9, **model), 4, seed=1)
    assert env.render() == fixed.render()
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert steps(twins[0], 9) == steps(twins[1], 9) == steps(env, 9)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"drift": []}, "drift takes 1 to 30 values, got an empty one"),
        ({"fold": [0.5, 0, 0.5]}, "fold holds 0.5 twice"),
        ({"drift": range(10**12)}, "1 to 30 values"),
        ({"drift": range(7)}, "35 models, and the limit is 30"),
        ({"fold": [0, 2]}, "fold must be at most 1"),
        ({"fold": [[0, 1]]}, "fold must be a number"),
        ({"drift": "0,0.1"}, r"a list such as \[0,0.1\]"),
        ({"covariates": "normal"}, "fold needs covariates"),
    ],
)
def test_a_bad_list_names_its_cause(keywords, cause):
    with pytest.raises(SettingError, match=cause):
        problem_of(MIXED, keywords)


def test_a_list_of_one_is_its_value():
    assert problem_of(MIXED, {"drift": np.array([0.1]), "fold": (0,)}) == problem_of(
        "WoodroofeDrift-v0"
    )


@pytest.mark.slow
def test_the_floor_is_the_mean_of_the_models_floors():
    assert bayes_floor(MIXED, fold=0.5) == pytest.approx(4.343, abs=1e-3)
    with pytest.raises(SettingError, match="15 models is known up to a horizon of 774"):
        bayes_floor(MIXED, horizon=1000)
    with pytest.raises(SettingError, match="known for drift"):
        minimax_regret(MIXED, theta_std=0)


def test_the_optimal_policy_takes_an_id():
    assert optimal_policy(MIXED, horizon=9, drift=0, fold=0).regret == bayes_floor(horizon=9)
    drifting = optimal_policy(env="WoodroofeDrift-v0", horizon=9, theta_std=1)
    assert drifting.regret == bayes_floor("WoodroofeDrift-v0", horizon=9, theta_std=1)
    with pytest.raises(SettingError, match="one drift and one fold"):
        optimal_policy(MIXED)
    with pytest.raises(SettingError, match="theta is fixed"):
        optimal_policy("Woodroofe-v0")


def test_every_way_to_play_gives_the_plain_loops_runs():
    single = type("Single", (Adaptive,), {"batched": False})
    expected = [play(Adaptive(), MIXED, 10**8 + run, horizon=30, **FOUR)[0] for run in range(20)]
    one, many = (play_block(agent, MIXED, **FOUR) for agent in (single, Adaptive))
    assert one.regret.tolist() == many.regret.tolist() == expected
    assert one.under_pulling.tolist() == many.under_pulling.tolist()
    rule = Frozen(lambda seen: seen[:, 2] + seen[:, 4] >= 0, observation="summary")
    looped, frozen = (
        play_block(agent, MIXED, **FOUR)
        for agent in (Loop(follow_the_gap, observation="summary"), rule)
    )
    assert looped.regret.tolist() == frozen.regret.tolist()
    assert frozen.independent


@pytest.mark.slow
def test_plain_and_graded_means_agree():
    floor = bayes_floor(MIXED, horizon=30, **FOUR)
    for agent in ("thompson", "myopic", "linucb", "random"):
        scores = play_block(agent, MIXED, 8000, **FOUR)
        assert_mean(scores.regret - scores.under_pulling - scores.over_pulling, floor)
    best = woodroofe_gym.score("bayes-optimal", MIXED, keywords=FOUR | {"horizon": 30})
    assert best.ratio == pytest.approx(1, abs=1e-12)


def test_to_read_the_episodes_model_is_to_be_told_it():
    class Family(Myopic):
        def start(self, facts):
            assert facts.models in (((0, 0), (0, 0.5), (0.1, 0), (0.1, 0.5)), ((0.1, 0),))

    def reads_the_fold(env):
        assert np.isin(env.unwrapped.fold, [0, 0.5]).all()
        assert env.spec.kwargs["fold"] == [0, 0.5]
        for _ in range(30):
            env.step(np.ones(getattr(env, "num_envs", 1), int))

    assert play_block(Family, MIXED, **FOUR).facts == ("models",)
    assert play_block(Family, "WoodroofeDrift-v0").facts == ("drift",)
    assert play_block(Myopic, MIXED, **FOUR).facts == ()
    loops = [Loop(reads_the_fold, observation="covariate", vector=v) for v in (None, "gymnasium")]
    for agent in (Thompson, *loops):
        assert TOLD_THE_MODEL in play_block(agent, MIXED, 1, **FOUR).facts


def test_the_default_agents_are_those_that_are_not_told_the_model():
    labels = {entry.label for entry in Experiment.of(MIXED, None, None, None).entries}
    assert labels >= {"discounted-ucb", "gp-ucb", "model-averaging", "recurrent-ppo:weights=mixed"}
    assert labels.isdisjoint({"ppo", "a2c", "dqn"})


@pytest.mark.parametrize("env_id", [*ENVIRONMENTS, *VARIANTS])
def test_every_id_accepts_its_own_default_agents(env_id):
    entries = Experiment.of(env_id, {"horizon": 3}, None, None).checked().entries
    assert [entry.failure for entry in entries if entry.failure] == []
