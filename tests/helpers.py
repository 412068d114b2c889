"""What several test files share."""

import math
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_gym.harness.execution.jobs import PlayJob
from woodroofe_gym.harness.loading.entries import load_entry
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.registration import problem_of

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "woodroofe_gym"]
KINDS = ("covariate", "history", "summary")
# Small enough for a test, and still several real updates.
TINY = {
    "ppo": "ppo:steps=2000,n_envs=8,n_steps=50,batch_size=200",
    "a2c": "a2c:steps=2000,n_envs=20",
    "dqn": "dqn:steps=2000,n_envs=20,learning_starts=100,batch_size=32,buffer_size=2000",
    "recurrent-ppo": "recurrent-ppo:steps=2000,n_envs=8,n_steps=50,batch_size=200",
}

keywords = st.fixed_dictionaries(
    {
        "horizon": st.integers(1, 12) | st.sampled_from([255, 256, 257]),
        "theta": st.floats(-2, 2),
        "theta_std": st.sampled_from([0, 0.5]),
        "sigma": st.sampled_from([0, 0.3, 1, 1000]),
        "covariates": st.sampled_from(["uniform", "two_point", "margin", "normal", [0.1, -3, 7]]),
        "noise": st.sampled_from(["normal", "laplace", "uniform", "student_t"]),
        "observation": st.sampled_from(KINDS),
    }
)
seeds = st.integers(0, 2**40)
AGENT_FILE = """{head}
class Agent:
    def act(self, observation):
        return {action}
    def update(self, observation, action, reward):
        pass
"""


def compare(agents, env="WoodroofeMeta-v0", horizon=30, runs=20, keywords=None, **options):
    options = {"workers": None if "scheduler" in options else 1, "progress": False} | options
    keywords = {"horizon": horizon} | (keywords or {})
    return woodroofe_gym.compare(env, agents, keywords=keywords, runs=runs, **options)


def simulate(agents, env, horizons, runs, **keywords):
    """By agent and measure, each run's score at each horizon."""
    problem = problem_of(env, {"horizon": horizons[-1]} | keywords)
    builds = [(load_entry(name, name, problem).build(), "covariate") for name in agents]
    played = play_batch(Block(problem, 0, range(runs), horizons=tuple(horizons)), builds)
    measures = (dict(zip(("regret", "inferior"), p.at_horizons.T, strict=True)) for p in played)
    return dict(zip(agents, measures, strict=True))


def play_block(agent, env="WoodroofeMeta-v0", runs=20, horizon=30, discount=1.0, **keywords):
    """One agent's scores as `compare` would play them, without its files and report."""
    problem = problem_of(env, {"horizon": horizon} | keywords)
    entry = load_entry("it", agent, problem, discount)
    entry = entry.for_seed(None, entry.plan and entry.plan.weights)
    (result,) = PlayJob((entry,), Block(problem, 0, range(runs), discount, env=env)).run()
    assert hasattr(result.outcome, "regret"), result.outcome
    return result.outcome


def play(agent, env_id, seed, discount=1.0, **keywords):
    """A plain Gymnasium loop. Returns the regret, the inferior steps and the reward."""
    env = gym.make(env_id, **keywords)
    observation, info = env.reset(seed=seed)
    if hasattr(agent, "start"):
        agent.start(env.unwrapped.facts(discount))
    regret, earned, weight, terminated = 0.0, 0.0, 1.0, False
    while not terminated:
        action = agent.act(observation)
        upcoming, reward, terminated, _, info = env.step(action)
        agent.update(observation, action, reward)
        regret, earned = regret + weight * info["regret"], earned + weight * reward
        observation, weight = upcoming, weight * discount
    return regret, info["inferior_count"], earned


def follow_the_gap(env):
    """A `Loop`'s function for the summary observation."""
    seen, ended = env.reset()[0], False
    while not ended:
        seen, _, ended, _, _ = env.step(int(seen[2] + seen[4] >= 0))


def assert_mean(values, expected, sd=None, slack=0.0):
    """Within four standard errors. `slack` is for the expected value's own rounding and error."""
    error = (np.std(values, ddof=1) if sd is None else sd) / math.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 4 * error + slack, (np.mean(values), expected, error)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def breast_cancer():
    """scikit-learn's table, with its labels as words."""
    from sklearn.datasets import load_breast_cancer

    data = load_breast_cancer(as_frame=True)
    return data.data.assign(diagnosis=data.target_names[data.target])
