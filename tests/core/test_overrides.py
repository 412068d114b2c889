import gymnasium as gym
import numpy as np
import pytest

from woodroofe_gym import SettingError, WoodroofeEnv

META = "WoodroofeMeta-v0"


@pytest.mark.parametrize("theta", [0, 0.625, np.float32(-2), np.array(1.5)])
def test_theta_in_reset_moves_that_episodes_rewards_and_nothing_else(theta):
    env, twin = (WoodroofeEnv(theta_std=1, horizon=300) for _ in range(2))
    assert env.reset(seed=4, options={"theta": theta})[0] == twin.reset(seed=4)[0]
    assert env.theta == theta
    for _ in range(300):
        ours, theirs = env.step(1), twin.step(1)
        assert ours[0] == theirs[0]
        assert ours[1] + float(theta) == pytest.approx(theirs[1] + twin.theta)
    assert env.reset()[0] == twin.reset()[0]
    assert env.theta == twin.theta


@pytest.mark.parametrize(
    "options", [{"theta": None}, {"theta": np.nan}, {"theta": [1]}, {"theta": 1, "Theta": 2}, 0.5]
)
def test_bad_options_leave_the_episode_as_it_was(options):
    env, twin = WoodroofeEnv(), WoodroofeEnv()
    env.reset(seed=5), twin.reset(seed=5)
    with pytest.raises(SettingError, match="theta"):
        env.reset(seed=6, options=options)
    assert env.step(1)[1:] == twin.step(1)[1:]
    assert env.reset()[0] == twin.reset()[0]


def test_an_unknown_option_gets_a_warning():
    with pytest.warns(UserWarning, match="ignored: unknown reset option 'thetta'; did you mean"):
        WoodroofeEnv().reset(options={"thetta": 1})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("theta", 0.0),
        ("horizon", 1000),
        ("theta_std", 0.0),
        ("sigma", 1.0),
        ("covariates", "margin"),
        ("alpha", 2.0),
        ("noise", "normal"),
        ("observation", "covariate"),
        ("drift", 0.0),
        ("fold", 0.0),
    ],
)
def test_a_keyword_can_be_read_but_not_set(name, value):
    env = gym.make("WoodroofeMargin-v0")
    assert env.get_wrapper_attr(name) == value
    with pytest.raises(AttributeError, match=f"pass {name}="):
        env.set_wrapper_attr(name, value)


def test_a_subclass_keeps_its_own_attributes():
    class Remembering(WoodroofeEnv):
        def __init__(self):
            self.observation = "mine"
            super().__init__()

    assert Remembering().observation == "mine"


def test_theta_set_in_an_episode_holds_for_the_rest_of_it():
    env = WoodroofeEnv(sigma=0, render_mode="ansi")
    x = float(env.reset(seed=0)[0][0])
    env.theta = 5
    assert env.step(1)[1] == x - 5
    assert "theta +5.00" in env.render()
    env.theta = 6
    with pytest.warns(UserWarning, match="reset replaces the theta just set"):
        env.reset()
    assert env.theta == 0


def test_a_changed_render_mode_is_refused():
    env = WoodroofeEnv(render_mode="ansi")
    env.reset(seed=0)
    env.render_mode = "rgb_array"
    with pytest.raises(SettingError, match="render_mode cannot be changed"):
        env.render()
