"""`woodroofe play`: a person plays one episode, and then the policies play the same one."""

import secrets
from typing import Any

import pandas as pd

from woodroofe_gym.core.problem import Problem, tidy_keywords
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.harness.loading.entries import load_entry
from woodroofe_gym.harness.play.batched import start_agent
from woodroofe_gym.harness.play.experiment import default_policies
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.registration import problem_of
from woodroofe_gym.utils import checks

DEFAULT_HORIZON = 30
_ARMS = {"0": 0, "n": 0, "no": 0, "1": 1, "y": 1, "yes": 1}


def play_game(env_id: str, keywords: dict[str, Any], seed: int | None) -> None:
    problem = problem_of(env_id, {"horizon": DEFAULT_HORIZON} | tidy_keywords(keywords))
    seed = secrets.randbelow(10**6) if seed is None else checks.whole("seed", seed, 0)
    print(paragraph(_rules(problem)))
    env = WoodroofeEnv(**vars(problem))
    observation, info = env.reset(seed=seed)
    steps, earned = 0, 0.0
    while steps < problem.horizon:
        action = _ask(f"step {steps + 1}/{problem.horizon}: X = {observation[0]:+.2f}. Arm? ")
        if action is None:
            break
        observation, reward, _, _, info = env.step(action)
        steps, earned = steps + 1, earned + reward
        print(f"  paid {reward:+.2f}, total {earned:+.2f}" if action else "  paid 0")
    print(f"\ntheta was {env.theta:+.3f}. Play this episode again with --seed {seed}.")
    if steps:
        scores = {"you": (info["cumulative_regret"], info["inferior_count"], earned)}
        for name in (*default_policies(problem, 1.0), "oracle"):
            scores[name] = _score(name, problem, seed, steps)
        rows = [
            (name, f"{regret:.2f}", str(inferior), f"{reward:+.2f}")
            for name, (regret, inferior, reward) in sorted(scores.items(), key=lambda s: s[1][0])
        ]
        print(f"On the same {steps} step{'s' * (steps > 1)}:\n")
        print(
            text_table(pd.DataFrame(rows, columns=["agent", "regret", "inferior steps", "reward"])),
            end="",
        )


def _rules(problem: Problem) -> str:
    prior = problem.prior
    drawn = f", drawn from N({prior.mean:g}, {prior.std:g}^2)" if prior else ""
    return (
        f"Arm 0 pays 0. Arm 1 pays X - theta + noise, with noise of size {problem.sigma:g} and a "
        f"hidden theta{drawn}. Type 1 or 0 at each step, or q to stop."
    )


def _ask(prompt: str) -> int | None:
    """None when the player stops."""
    while True:
        try:
            answer = input(prompt).strip().lower()
        except EOFError:
            return None
        if answer in ("q", "quit"):
            return None
        if answer in _ARMS:
            return _ARMS[answer]
        print("  type 1, 0 or q")


def _score(name: str, problem: Problem, seed: int, steps: int) -> tuple[float, int, float]:
    env, agent = (
        WoodroofeEnv(**vars(problem)),
        load_entry(name, name, problem).factory.builds()[0](),
    )
    observation, info = env.reset(seed=seed)
    start_agent(agent, env.facts(), env.theta)
    earned = 0.0
    for _ in range(steps):
        action = agent.act(observation)
        upcoming, reward, _, _, info = env.step(action)
        agent.update(observation, action, reward)
        observation, earned = upcoming, earned + reward
    return info["cumulative_regret"], info["inferior_count"], earned
