import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, settings
from strategies import problems

from woodroofe_gym import WoodroofeEnv


def test_text_shows_observed_and_withheld_rewards():
    env, twin = WoodroofeEnv(render_mode="ansi"), WoodroofeEnv()
    env.reset(seed=1), twin.reset(seed=1)
    payoffs = [f"{twin.step(1)[1]:+.2f}" for _ in range(2)]
    env.step(1)
    regret = env.step(0)[4]["cumulative_regret"]
    headline, _, pulled, waited, _ = env.render().splitlines()
    assert f"regret {regret:.2f}" in headline
    assert pulled.split()[2:4] == ["1", payoffs[0]]
    assert waited.split()[2:5] == ["0", "0", payoffs[1]]


def test_text_shows_each_steps_response_and_theta():
    env = WoodroofeEnv(render_mode="ansi", drift=1, fold=1)
    x, thetas = env.reset(seed=1)[0][0], []
    for _ in range(3):
        thetas.append(f"{env.theta:+.2f}")
        env.step(1)
    _, heading, *rows = (line.split() for line in env.render().splitlines())
    assert heading[2:4] == ["response", "theta"]
    assert rows[0][2] == f"{-x:+.2f}"
    assert [row[3] for row in rows] == [*thetas, f"{env.theta:+.2f}"]


@pytest.mark.slow
@settings(max_examples=15)
@given(problems())
def test_each_step_changes_the_frame(keywords):
    env = WoodroofeEnv(render_mode="rgb_array", **keywords)
    env.reset(seed=0)
    before = env.render()
    env.step(1)
    assert before.shape == (480, 640, 3)
    assert before.dtype == np.uint8
    assert not np.array_equal(before, env.render())


def test_the_window_holds_the_frame_and_closes():
    import matplotlib.pyplot as plt

    human, array = WoodroofeEnv(render_mode="human"), WoodroofeEnv(render_mode="rgb_array")
    for env in (human, array):
        env.reset(seed=0), env.step(1)
    assert np.array_equal(plt.gcf().axes[0].images[0].get_array(), array.render())
    number = plt.gcf().number
    human.close()
    assert not plt.fignum_exists(number)


@pytest.mark.slow
def test_record_video(tmp_path):
    env = gym.make("Woodroofe-v0", horizon=10, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, "videos")
    env.reset(seed=0)
    for _ in range(10):
        env.step(1)
    env.close()
    (video,) = tmp_path.glob("videos/*.mp4")
    assert video.stat().st_size > 5000


def test_no_frame_before_reset():
    with pytest.raises(ResetNeeded):
        WoodroofeEnv(render_mode="ansi").render()
