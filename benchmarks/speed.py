"""Speed, as ratios to a yardstick measured in the same run. Prints rows of a Markdown table.

python benchmarks/speed.py [NAME]...

POPGym's bandit is measured beside ours if `popgym` is installed.
"""

import importlib.util
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from measure import POLICIES, command, cpu_seconds, ratio, report, seconds

import woodroofe_gym
from woodroofe_gym.agent import Facts, Training
from woodroofe_gym.core.seeding import Stream, episode_seeds
from woodroofe_gym.registration import problem_of

RUNS, HORIZON = 40_000, 5000
COMPARE = f"compare --env Woodroofe-v0 --set horizon={HORIZON} --runs {RUNS} {POLICIES}"


class TwoMethods:
    """The README's agent."""

    def act(self, observation: Any) -> int:
        return int(observation[0] > 0)

    def update(self, observation: Any, action: int, reward: float) -> None:
        pass


def step_one(env_id: str, **keywords: Any) -> None:
    env = gym.make(env_id, **keywords)
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(2, size=50_000).tolist():
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()


def _step_many(env_id: str) -> None:
    envs = gym.make_vec(env_id, 4096, "vector_entry_point")
    actions = np.random.default_rng(0).integers(2, size=(64, 4096))
    envs.reset(seed=0)
    for step in range(5005):  # Five whole episodes, with their resets.
        envs.step(actions[step % 64])


def against_cartpole(step: Callable[..., None], env_id: str, rounds: int, **keywords: Any) -> str:
    theirs, ours = partial(step, "CartPole-v1"), partial(step, env_id, **keywords)
    return ratio(partial(cpu_seconds, theirs), partial(cpu_seconds, ours), rounds)


def scalar() -> None:
    work = "`gym.make` step rate over CartPole-v1's"
    for kind in ("covariate", "history", "summary"):
        measured = against_cartpole(step_one, "Woodroofe-v0", 15, observation=kind)
        report(f"{work}, `{kind}`", measured)
    for env_id in ("WoodroofeDrift-v0", "WoodroofeFold-v0", "WoodroofeMixed-v0"):
        report(f"{work}, `{env_id}`", against_cartpole(step_one, env_id, 15))
    if importlib.util.find_spec("popgym"):
        measured = against_cartpole(step_one, "popgym:popgym-MultiarmedBanditEasy-v0", 15)
        report(f"{work}, POPGym's `MultiarmedBanditEasy`", measured)


def vector() -> None:
    work = "`make_vec` step rate, 4096 envs, over CartPole's native vector env's"
    report(work, against_cartpole(_step_many, "Woodroofe-v0", 9))


def score() -> None:
    runs = 2000

    def plain_loop() -> None:
        env = gym.make("WoodroofeMeta-v0")
        for seed in episode_seeds(0, Stream.EVALUATION, range(runs)):
            agent, terminated = TwoMethods(), False
            observation, _ = env.reset(seed=seed)
            while not terminated:
                action = agent.act(observation)
                upcoming, reward, terminated, _, _ = env.step(action)
                agent.update(observation, action, float(reward))
                observation = upcoming

    scoring = partial(woodroofe_gym.score, TwoMethods, "WoodroofeMeta-v0", runs=runs)
    scoring()  # The first call imports the harness and solves the floor.
    measured = ratio(partial(cpu_seconds, scoring), partial(cpu_seconds, plain_loop), 9)
    report("time of `score` for a two-method agent, over a plain loop on `gym.make`", measured)


def compare() -> None:
    def draw() -> None:
        generator = np.random.default_rng(0)
        for _ in range(HORIZON):
            generator.random(RUNS), generator.standard_normal(RUNS)

    measured = ratio(lambda: command(f"{COMPARE} --workers 1")[0], partial(seconds, draw), 3)
    work = "`compare`, three policies, 40,000 x 5000 steps, over NumPy's time to draw them"
    report(work, measured)


def workers() -> None:
    def timer(count: int) -> Callable[[], float]:
        return lambda: command(f"{COMPARE} --runs {4 * RUNS} --workers {count}")[0]

    work = "two workers' speed over one's, on 160,000 x 5000 steps"
    report(work, ratio(timer(1), timer(2), 3))


def env_share() -> None:
    import torch

    from woodroofe_agents.rl import PPO, models

    torch.set_num_threads(1)
    for env_id in ("WoodroofeMeta-v0", "WoodroofeExplore-v0"):
        plan = PPO(steps=640_000).plan(Facts(problem_of(env_id), 0))
        keywords = vars(problem_of(env_id, {"observation": plan.observation}))
        model: Any = models.pretraining_model("ppo", Training(env_id, keywords, plan))
        env, in_env = model.env.unwrapped, [0.0]
        env.step_async, env.step_wait = (_timed(f, in_env) for f in (env.step_async, env.step_wait))
        total = seconds(partial(models.learn, model, plan.settings, plan.steps, lambda _: False))
        report(f"the env's share of PPO training, {env_id}", f"{in_env[0] / total:.1%}")


def _timed(method: Callable[..., Any], total: list[float]) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        results = []
        total[0] += seconds(lambda: results.append(method(*arguments)))
        return results[0]

    return timed


def start() -> None:
    code = "import gymnasium, time; t = time.perf_counter(); import woodroofe_gym; "
    code += "print(time.perf_counter() - t)"
    added = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
    measured = f"{1000 * statistics.median(added):.0f} ms"
    report("`import woodroofe_gym`, after gymnasium", measured)
    answers = [command("--help")[0] for _ in range(7)]
    report("`woodroofe --help`", f"{statistics.median(answers):.2f} s")


BENCHMARKS = (scalar, vector, score, compare, workers, env_share, start)

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
