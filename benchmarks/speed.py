"""Speed, as ratios to a yardstick measured in the same run. Prints rows of a Markdown table.

python benchmarks/speed.py [NAME]...
"""

import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from measure import POLICIES, command, ratio, report, seconds

from woodroofe_gym.agent import Facts, Training
from woodroofe_gym.registration import problem_of

RUNS, HORIZON = 40_000, 5000
COMPARE = f"compare --env Woodroofe-v0 --set horizon={HORIZON} --runs {RUNS} {POLICIES}"


def _step_one(env_id: str) -> None:
    env = gym.make(env_id)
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


def _against_cartpole(step: Callable[[str], None]) -> str:
    theirs, ours = partial(step, "CartPole-v1"), partial(step, "Woodroofe-v0")
    return ratio(partial(seconds, theirs), partial(seconds, ours), rounds=9)


def scalar() -> None:
    report("`gym.make` step rate over CartPole-v1's", "at least 3 x", _against_cartpole(_step_one))


def vector() -> None:
    work = "`make_vec` step rate, 4096 envs, over CartPole's native vector env's"
    report(work, "at least 1.25 x", _against_cartpole(_step_many))


def compare() -> None:
    def draw() -> None:
        generator = np.random.default_rng(0)
        for _ in range(HORIZON):
            generator.random(RUNS), generator.standard_normal(RUNS)

    measured = ratio(lambda: command(f"{COMPARE} --workers 1")[0], partial(seconds, draw), 3)
    work = "`compare`, three policies, 40,000 x 5000 steps, over NumPy's time to draw them"
    report(work, "at most 4 x", measured)


def workers() -> None:
    def timer(count: int) -> Callable[[], float]:
        return lambda: command(f"{COMPARE} --runs {4 * RUNS} --workers {count}")[0]

    work = "two workers' speed over one's, on 160,000 x 5000 steps"
    report(work, "at least 1.7 x", ratio(timer(1), timer(2), 3))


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
        report(
            f"the env's share of PPO training, {env_id}", "under 10%", f"{in_env[0] / total:.1%}"
        )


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
    report("`import woodroofe_gym`, after gymnasium", "under 50 ms", measured)
    answers = [command("--help")[0] for _ in range(7)]
    report("`woodroofe --help`", "under 0.5 s", f"{statistics.median(answers):.2f} s")


BENCHMARKS = (scalar, vector, compare, workers, env_share, start)

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
