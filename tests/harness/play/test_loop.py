"""A `Loop` scores as the same function does on `gym.make`, and goes wherever an agent does."""

import copy
import dataclasses
import pickle
import re
import time
from contextlib import suppress
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from helpers import compare, follow_the_gap, play_block
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize, VecVideoRecorder
from trained import (
    HORIZON,
    META,
    RUNS,
    PullFirst,
    Repeated,
    Swapped,
    envs,
    make,
    negated,
    regrets_on_gym_make,
    split,
    trained,
)

import woodroofe_gym
from woodroofe_gym import AgentFailedWarning, Frozen, Loop, SettingError
from woodroofe_gym.core.problem import DEFAULTS
from woodroofe_gym.sb3 import RegretCallback
from woodroofe_gym.studies.suite.definition import SUITE

pytestmark = pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")

SHORT = {"horizon": HORIZON}
GAP = Loop(follow_the_gap, observation="summary")
SAME_RULE = Frozen(lambda seen: seen[:, 2] + seen[:, 4] >= 0, observation="summary")


def regrets(play, observation="summary", vector=None):
    loop = Loop(play, observation=observation, vector=vector)
    scores = play_block(loop, runs=RUNS, horizon=HORIZON)
    assert scores.independent
    return pytest.approx(scores.regret.tolist(), rel=1e-9)


def failure_of(play, vector=None):
    with pytest.raises(RuntimeError) as error:
        woodroofe_gym.score(Loop(play, observation="summary", vector=vector), keywords=SHORT)
    return str(error.value)


@pytest.mark.parametrize("wrapper", [Swapped, Repeated, negated, split])
def test_a_model_behind_a_gymnasium_wrapper(wrapper):
    model = trained(envs(wrapper), policy="MultiInputPolicy" if wrapper is split else "MlpPolicy")

    def play(env):
        evaluate_policy(model, wrapper(env), 1)

    assert regrets_on_gym_make(play) == regrets(play)


def test_a_model_with_masks():
    model = trained(envs(PullFirst), MaskablePPO)

    def play(env):
        evaluate_with_masks(model, PullFirst(env), 1)

    assert regrets_on_gym_make(play) == regrets(play)
    assert regrets_on_gym_make(lambda env: evaluate_policy(model, env, 1)) != regrets(play)


def test_a_model_behind_vec_normalize_alone_and_in_a_batch():
    model = trained(VecNormalize(envs()))
    model.get_vec_normalize_env().save("statistics.pkl")

    def play(venv):
        venv = VecNormalize.load("statistics.pkl", venv)
        venv.training = False
        evaluate_policy(model, venv, venv.num_envs)

    def play_one(env):
        play(DummyVecEnv([lambda: env]))

    assert regrets_on_gym_make(play_one) == regrets(play_one)
    assert regrets_on_gym_make(play_one) == regrets(play, vector="sb3")


def test_an_lstm_under_evaluate_policy():
    small = {"lstm_hidden_size": 4}
    model = trained(envs(observation="history"), RecurrentPPO, "MlpLstmPolicy", policy_kwargs=small)
    expected = regrets_on_gym_make(lambda env: evaluate_policy(model, env, 1), "history")
    assert expected == regrets(lambda v: evaluate_policy(model, v, v.num_envs), "history", "sb3")


def test_a_gymnasium_vector_loop_may_take_the_step_that_resets():
    def play(envs):
        seen, _ = envs.reset(seed=5)
        for _ in range(HORIZON + 1):
            seen, *_ = envs.step(seen[:, 2] + seen[:, 4] >= 0)

    assert regrets_on_gym_make(follow_the_gap) == regrets(play, vector="gymnasium")


def test_it_is_shown_neither_theta_nor_info():
    shown = []

    def play(env):
        shown.append(hasattr(env.unwrapped, "theta"))
        shown.extend(env.reset(seed=1)[1])
        for _ in range(HORIZON):
            shown.extend(env.step(1)[4])

    play_block(Loop(play, observation="covariate"), runs=1, horizon=HORIZON)
    assert set(shown) == {False}


def steps(env, count):
    for _ in range(count):
        env.step(np.ones(env.num_envs, int) if hasattr(env, "num_envs") else 1)


@pytest.mark.parametrize("vector", [None, "gymnasium", "sb3"])
def test_breaking_a_rule_is_a_failure_even_if_the_loop_catches_it(vector):
    def resets_midway(env):
        steps(env, 3)
        with suppress(Exception):
            env.reset()
        steps(env, HORIZON - 3)

    assert "stopped early, after 19 of 20" in failure_of(lambda env: steps(env, 19), vector)
    assert "past the end" in failure_of(lambda env: steps(env, HORIZON + 2), vector)
    assert "reset midway, after 3" in failure_of(resets_midway, vector)


FORMS = [None, "gymnasium", "sb3"]


@pytest.mark.parametrize("vector", FORMS)
def test_it_finds_what_it_finds_on_gym_make_but_theta(vector):
    keywords = {"horizon": HORIZON, "theta": 0.7, "theta_std": 0, "covariates": "margin", "fold": 1}
    real = gym.make("WoodroofeDrift-v0", observation="summary", **keywords)

    def play(env):
        for name in DEFAULTS.keys() - {"theta"}:
            assert getattr(env.unwrapped, name) == getattr(real.unwrapped, name)
        assert env.spec.id == "WoodroofeDrift-v0"
        assert "theta" not in env.spec.kwargs
        assert not hasattr(env.unwrapped, "theta")
        assert env.unwrapped.facts(0.5).discount == 0.5
        assert env.render() is None
        if vector:
            call = env.call if vector == "gymnasium" else env.env_method
            assert list(env.get_attr("drift")) == [0.1] * env.num_envs
            assert list(call("render")) == [None] * env.num_envs
        steps(env, HORIZON)

    loop = Loop(play, observation="summary", vector=vector)
    scores = play_block(loop, "WoodroofeDrift-v0", 3, **keywords)
    assert {"drift", "response", "sigma", "covariate law"} <= set(scores.facts)


def test_what_a_wrapper_draws_neither_shows_nor_moves_the_episode():
    def draws(env):
        assert env.np_random_seed not in range(10**8, 10**8 + 3)
        env.np_random.random(5)
        steps(env, 300)

    with_draws, without = (
        play_block(Loop(play, observation="covariate"), "Woodroofe-v0", 3, 300)
        for play in (draws, lambda env: steps(env, 300))
    )
    assert with_draws.reward.tolist() == without.reward.tolist()


@pytest.mark.parametrize("vector", FORMS)
@pytest.mark.parametrize("copy_of", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_copy_is_refused_in_words(vector, copy_of):
    assert re.search("cannot be copied.*gym.make", failure_of(copy_of, vector))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # From SB3.
def test_a_video_and_steps_elsewhere_are_refused_in_words():
    assert "leave that wrapper out" in failure_of(lambda env: gym.wrappers.RecordVideo(env, "v"))
    assert "leave that wrapper out" in failure_of(lambda v: VecVideoRecorder(v, "v", bool), "sb3")
    assert "in this process" in failure_of(lambda env: steps(make(), 0))


def test_it_cannot_choose_theta():
    assert "tried to set theta" in failure_of(lambda env: env.reset(options={"theta": 0}))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"play": []}, "play must be a function"),
        ({"play": "model.zip"}, "play must be a function"),
        ({"vector": True}, "vector"),
        ({"observation": "sumary"}, "did you mean 'summary'"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(SettingError, match=cause):
        Loop(**{"play": follow_the_gap, "observation": "summary"} | arguments)


def test_a_loop_that_remembers_earlier_episodes_has_no_score():
    played = []

    def play(env):
        played.append(env.reset())
        for step in range(HORIZON):
            env.step(step < len(played) % 7)

    assert "played again" in failure_of(play)


@pytest.mark.slow
def test_a_loop_that_peeks_has_no_score():
    twin, thetas = make(), {}
    for run in range(2000):
        seen, _ = twin.reset(seed=2 * 10**8 + run)
        thetas[seen[0]] = twin.unwrapped.theta

    def play(env):
        seen, _ = env.reset()
        theta = thetas[seen[0]]
        for _ in range(HORIZON):
            seen, *_ = env.step(seen[0] >= theta)

    assert "more than its history tells" in failure_of(play)


@pytest.mark.slow
def test_it_is_graded_like_any_agent_in_a_file_and_on_workers():
    Path("mine.py").write_text(
        "from helpers import follow_the_gap\nfrom woodroofe_gym import Loop\n"
        "mine = Loop(follow_the_gap, observation='summary')\n"
    )
    runs = compare({"loop": GAP, "file": "mine.py", "rule": SAME_RULE}, workers=2).runs
    graded = runs.set_index("agent")[["regret", "under_pulling", "over_pulling"]]
    assert graded.loc["loop"].to_numpy() == pytest.approx(graded.loc["rule"].to_numpy())
    assert graded.loc["file"].to_numpy().tolist() == graded.loc["loop"].to_numpy().tolist()


def test_a_list_of_functions_stands_for_training_seeds():
    loop = Loop([follow_the_gap, lambda env: steps(env, 30)], observation="summary")
    result = compare({"both": loop, "first": GAP})
    means = result.runs.groupby(["agent", "train_seed"], dropna=False).regret.mean()
    assert result.summary.set_index("agent").train_seeds["both"] == 2
    assert means["both", 0] == means["first"].item() < means["both", 1]


@pytest.mark.slow
def test_its_stored_work_is_reused_until_it_changes():
    def loop(cut):
        def play(env):
            for _ in range(30):
                env.step(cut)

        return {"it": Loop(play, observation="summary")}

    def written():
        return {path: path.stat().st_mtime_ns for path in Path("out/parts").rglob("*.npz")}

    compare(loop(1), out="out")
    before = written()
    compare(loop(1), out="out")
    assert written() == before
    with pytest.raises(SettingError, match="other code"):
        compare(loop(0), out="out")


@pytest.mark.slow
def test_the_time_limit_binds_it():
    stalls = Loop(lambda env: time.sleep(600), observation="summary")
    with pytest.warns(AgentFailedWarning, match="time limit"):
        compare({"it": stalls}, time_limit=1)


@pytest.mark.slow
def test_it_enters_a_sweep_and_the_leaderboard(monkeypatch):
    agents, quiet = {"loop": GAP, "rule": SAME_RULE}, {"workers": 1, "progress": False}
    swept = woodroofe_gym.sweep(META, agents, {"fold": [0, 1]}, keywords=SHORT, runs=5, **quiet)
    small = {"runs": 5, "agents": ("myopic",), "keywords": SHORT}
    suite = dataclasses.replace(SUITE, tracks=(dataclasses.replace(SUITE.tracks[0], **small),))
    monkeypatch.setattr("woodroofe_gym.studies.leaderboard.SUITE", suite)
    board = woodroofe_gym.leaderboard(agents, **quiet)
    for table in swept.tables["sweep"], board.tables["standings"]:
        scores = table.groupby("agent").expected_regret.agg(list)
        assert scores["loop"] == pytest.approx(scores["rule"])


def test_the_callback_scores_a_loop_and_leaves_training_alone():
    def play(env):
        evaluate_policy(callback.model, Swapped(env), 1)

    loop = Loop(play, observation="summary")
    callback = RegretCallback(META, keywords=SHORT, runs=4, every=40, agent=loop)
    model, twin = trained(envs(Swapped), callback=callback), trained(envs(Swapped))
    assert callback.scores[80] == woodroofe_gym.score(loop, keywords=SHORT, runs=4)
    assert (model.policy.parameters_to_vector() == twin.policy.parameters_to_vector()).all()
