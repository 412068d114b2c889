"""The wrappers' labels are `grade`'s, in every mode, and their log is safe."""

import copy
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import woodroofe_gym
from woodroofe_gym import SettingError
from woodroofe_gym.wrappers import GradeMoves, VectorGradeMoves

META, DRIFT, FOLD, MIXED = (f"Woodroofe{name}-v0" for name in ("Meta", "Drift", "Fold", "Mixed"))
HORIZON = 30
LABELS = ["best_action", "advantage", "graded_loss"]


def make(env=META, log=None, **keywords):
    return GradeMoves(gym.make(env, horizon=HORIZON, **keywords), log)


def grade(log, env=META):
    return woodroofe_gym.grade(log, env, keywords={"horizon": HORIZON})


def play(env, steps=HORIZON, **reset):
    """Return the info of the reset and of each step."""
    infos = [env.reset(**reset)[1]]
    infos += [env.step(step % 3 > 0)[4] for step in range(steps)]
    return pd.DataFrame(infos)


@pytest.mark.parametrize("env_id", [META, DRIFT, FOLD, MIXED])
def test_the_labels_are_those_that_grade_gives_the_log(env_id):
    env = make(env_id, "logs/moves.csv", observation="summary")
    infos = [play(env, seed=seed) for seed in range(4)]
    grades = grade("logs/moves.csv", env_id)
    before = pd.concat([each[:-1] for each in infos])
    after = pd.concat([each[1:] for each in infos])
    assert list(before.best_action) == list(grades.moves.best_action)
    assert list(before.advantage) == pytest.approx(list(grades.moves.advantage), abs=1e-12)
    assert list(after.graded_loss) == pytest.approx(list(grades.moves.loss), abs=1e-12)
    assert list(after.graded_loss) == list(grades.moves.graded_loss)
    assert grades.score.regret == pytest.approx(after.regret.sum() / 4)


def test_the_best_action_is_that_of_bayes_optimal():
    from woodroofe_agents import BayesOptimal

    env, agent = make(FOLD), BayesOptimal()
    observation, info = env.reset(seed=1)
    agent.start(env.unwrapped.facts())
    for _ in range(HORIZON):
        action = agent.act(observation)
        assert action == info["best_action"]
        upcoming, reward, _, _, info = env.step(action)
        agent.update(observation, action, reward)
        observation = upcoming
        assert info["graded_loss"] == 0


@pytest.mark.filterwarnings("ignore:reset was given a theta")
def test_the_labels_show_nothing_of_theta():
    def labels(theta):
        env = make(DRIFT)
        infos = [env.reset(seed=0, options={"theta": theta})[1]]
        return pd.DataFrame(infos + [env.step(0)[4] for _ in range(HORIZON)])[LABELS]

    pd.testing.assert_frame_equal(labels(-3), labels(3))


@pytest.mark.parametrize("env_id", [META, MIXED])
def test_both_checkers_pass(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped")  # Of any wrapper.
        check_env(make(env_id), skip_render_check=True)
        check_for_sb3(make(env_id))


def test_a_copy_goes_on_alike_and_a_bad_action_changes_nothing():
    env = make(log="moves.csv")
    play(env, 5, seed=0)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    with pytest.raises(ValueError, match="0 or 1"):
        env.step(2)
    for _ in range(HORIZON - 5):
        step = env.step(1)
        assert all(data_equivalence(step, each.step(1), exact=True) for each in copies)
    assert grade("moves.csv").finished == 1
    assert isinstance(
        gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())), type(env)
    )


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "kind", "limit"),
    [
        (META, "vector_entry_point", None),
        (MIXED, "vector_entry_point", 7),
        (MIXED, "sync", 7),
        (DRIFT, "async", 7),
    ],
)
def test_the_vector_wrapper_equals_one_wrapper_on_each_env(env_id, kind, limit, mode):
    keywords = {"horizon": HORIZON, "max_episode_steps": limit}
    modes = {"autoreset_mode": mode}
    given = modes if kind == "vector_entry_point" else {"vector_kwargs": modes}
    ours = VectorGradeMoves(gym.make_vec(env_id, 3, kind, **given, **keywords))
    each = gym.make_vec(env_id, 3, "sync", modes, [GradeMoves], **keywords)

    def same(method, *arguments, **options):
        found, expected = (
            getattr(envs, method)(*arguments, **copy.deepcopy(options)) for envs in (ours, each)
        )
        assert data_equivalence(found, expected)
        return found

    rng = np.random.default_rng(0)
    same("reset", seed=5)
    for step in range(70):
        _, _, terminated, truncated, _ = same("step", rng.integers(2, size=3))
        mask = (terminated | truncated) & (mode is AutoresetMode.DISABLED)
        mask[1] |= step == 3  # From here on the envs are at different steps.
        if mask.any():
            same("reset", options={"reset_mask": mask})
    assert len(ours._referees) <= 3
    ours.close()


def test_sb3_trains_on_envs_that_share_a_log():
    from stable_baselines3 import A2C
    from stable_baselines3.common.env_util import make_vec_env

    wrapper = {"wrapper_class": GradeMoves, "wrapper_kwargs": {"log": "moves.csv"}}
    venv = make_vec_env(META, 2, seed=0, env_kwargs={"horizon": HORIZON}, **wrapper)
    A2C("MlpPolicy", venv, seed=0).learn(130)
    assert set(LABELS) < set(venv.step(np.ones(2, int))[3][0])
    grades = grade("moves.csv")
    assert (grades.finished, grades.unfinished, grades.moves.seed.nunique()) == (4, 0, 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: GradeMoves(gym.wrappers.NormalizeReward(gym.make(META))), "above NormalizeReward"),
        (lambda: GradeMoves(gym.wrappers.TimeLimit(gym.Wrapper(gym.make(META)), 5)), "above Wrap"),
        (lambda: GradeMoves(gym.make("CartPole-v1")), "Woodroofe id"),
        (lambda: GradeMoves(gym.make("Woodroofe-v0")), "no Bayes floor"),
        (lambda: GradeMoves(gym.make_vec(META)), "VectorGradeMoves on gym.make_vec"),
        (lambda: VectorGradeMoves(gym.make_vec("Woodroofe-v0")), "no Bayes floor"),
        (lambda: VectorGradeMoves(gym.vector.VectorWrapper(gym.make_vec(META))), "above Vector"),
        (lambda: VectorGradeMoves(gym.make_vec(META, 2, "sync", wrappers=[gym.Wrapper])), "above"),
        (
            lambda: VectorGradeMoves(
                gym.vector.SyncVectorEnv([lambda: gym.make(META), lambda: gym.make(FOLD)])
            ),
            "different keywords",
        ),
    ],
)
def test_what_cannot_be_graded_is_refused(build, message):
    with pytest.raises(SettingError, match=message):
        build()


@pytest.mark.filterwarnings("ignore:episodes in this log that stop")
def test_a_seed_is_logged_only_where_it_replays_the_episode():
    env = make(log="moves.csv")
    play(env, seed=np.int64(3))
    play(env)
    with pytest.warns(UserWarning, match="given a theta"):
        play(env, seed=4, options={"theta": 0.9})
    play(env, 5, seed=5)
    play(make(log="moves.csv", max_episode_steps=4), 4, seed=6)
    seeds = grade("moves.csv").moves.groupby("run", sort=False).seed.first()
    assert list(seeds.fillna(-1)) == [3, -1, -1, 6]
    Path("mixed.csv").write_text("run,seed,step,x,action,reward,graded_loss\n")  # As in 0.4.0.
    with pytest.warns(UserWarning, match="each reset to have a seed"):
        make(MIXED, "mixed.csv").reset()


def test_a_log_of_mixed_needs_no_seeds():
    seeded, unseeded = make(MIXED, "seeded.csv"), make(MIXED, "unseeded.csv")
    for seed in range(5):
        play(seeded, seed=seed)
        unseeded.unwrapped.np_random = np.random.default_rng(seed)
        play(unseeded)
    found, expected = grade("unseeded.csv", MIXED), grade("seeded.csv", MIXED)
    assert found.moves.seed.isna().all()
    assert list(found.moves.loss) == list(expected.moves.loss)


def test_only_the_users_own_play_is_logged():
    env = make(log="moves.csv")
    play(env, seed=0)
    before = Path("moves.csv").read_text()
    play(gym.make(env.spec), seed=1)
    with pytest.warns(UserWarning, match="deep copy of GradeMoves does not write"):
        play(copy.deepcopy(env), seed=2)
    assert Path("moves.csv").read_text() == before
    play(pickle.loads(pickle.dumps(env)), seed=3)  # As in a worker process.
    assert list(grade("moves.csv").moves.seed.unique()) == [0, 3]


def test_the_vector_wrapper_builds_no_env_of_its_own():
    built = []

    def build():
        built.append(1)
        return gym.make(META, horizon=HORIZON)

    envs = gym.vector.AsyncVectorEnv([build])
    before = len(built)
    VectorGradeMoves(envs).close()
    assert len(built) == before
    envs = gym.make_vec(META, 1, "async", wrappers=[gym.wrappers.NormalizeReward])
    with pytest.raises(SettingError, match="above NormalizeReward"):
        VectorGradeMoves(envs)
    envs.close()


@pytest.mark.parametrize(
    ("build", "wrapper", "action"),
    [(gym.make, GradeMoves, 1), (gym.make_vec, VectorGradeMoves, np.ones(1, int))],
)
def test_a_wrapper_must_see_the_reset_and_warns_of_a_theta(build, wrapper, action):
    env = build(META, horizon=HORIZON)
    env.reset(seed=0)
    with pytest.raises(gym.error.ResetNeeded, match=r"call reset\(\) on the wrapped env"):
        wrapper(env).step(action)
    with pytest.warns(UserWarning, match="given a theta"):
        wrapper(env).reset(options={"theta": 0.3})


def test_sb3s_monitor_records_a_label_and_reset_infos_has_the_new_one():
    from stable_baselines3.common.env_util import make_vec_env

    monitor = {"monitor_kwargs": {"info_keywords": ("graded_loss",)}}
    with pytest.raises(SettingError, match=r"Monitor.*make_vec_env\(lambda"):
        make_vec_env(META, wrapper_class=GradeMoves, **monitor)
    venv = make_vec_env(lambda: make(log="moves.csv"), 2, seed=0, **monitor)
    venv.reset()
    labels = venv.reset_infos
    for _ in range(10 * HORIZON):
        _, _, dones, infos = venv.step(np.array([each["best_action"] for each in labels]))
        labels = np.where(dones, venv.reset_infos, infos)
    assert infos[0]["episode"]["graded_loss"] == 0
    assert grade("moves.csv").score.ratio == 1


def test_another_file_is_never_changed():
    Path("mine.csv").write_text("run,x\n1,2")
    with pytest.raises(SettingError, match="not a log of GradeMoves"):
        make(log="mine.csv")
    assert Path("mine.csv").read_text() == "run,x\n1,2"


@pytest.mark.filterwarnings("ignore:.*failed write")
def test_a_log_that_is_cut_anywhere_in_a_row_is_graded_and_goes_on():
    path = Path("moves.csv")
    for seed in (0, 1):
        play(make(log=path), seed=seed)
    whole = path.read_bytes()
    for end in range(whole.rindex(b"\n", 0, -1), len(whole), 4):
        path.write_bytes(whole[:end])
        before = grade(path).finished
        play(make(log=path), seed=2)
        assert 1 <= before == grade(path).finished - 1


@pytest.mark.slow
def test_a_logged_episode_survives_a_kill():
    code = f"""
import gymnasium, psutil
from woodroofe_gym.wrappers import GradeMoves
env = GradeMoves(gymnasium.make("{META}", horizon=30), "moves.csv")
for seed, steps in enumerate([30, 30, 10]):
    env.reset(seed=seed)
    [env.step(1) for _ in range(steps)]
psutil.Process().kill()
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode != 0
    assert grade("moves.csv").finished == 2


@pytest.mark.parametrize(
    ("wrapper", "vector"), [(GradeMoves, None), (VectorGradeMoves, "gymnasium")]
)
def test_a_scored_loop_gets_no_labels(wrapper, vector):
    loop = woodroofe_gym.Loop(wrapper, observation="covariate", vector=vector)
    with pytest.raises(RuntimeError, match="shows no labels"):
        woodroofe_gym.score(loop, keywords={"horizon": HORIZON}, runs=2)
