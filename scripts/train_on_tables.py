"""Trains `ppo:weights=tables` on random tables, and chooses among its seeds on others of them.

    python scripts/train_on_tables.py SEED [NAME=VALUE]...    # one training seed, on one core
    python scripts/train_on_tables.py choose                  # ships the best of the three

A training with other settings is a trial, which is logged and never shipped. No real table is read
here.
"""

import json
import shutil
import sys
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch

import woodroofe_gym
from woodroofe_agents import KernelUCB
from woodroofe_agents.rl.models import GreedyAgent, whole_rollouts
from woodroofe_agents.rl.pretraining import pretrain
from woodroofe_agents.rl.weights import SHIPPED, Weights
from woodroofe_gym.agent import Floats, Plan, Training
from woodroofe_gym.core.seeding import Stream, episode_seeds
from woodroofe_gym.harness.statistics.intervals import difference_interval
from woodroofe_gym.utils.parsing import parse_pairs

ENV = "WoodroofeRandomTable-v0"
SEEDS = Path(__file__).parent / "table_seeds"
LOG = Path(__file__).parent / "tuning" / "ppo-pretrained-random-tables.jsonl"
TRIALS = Path("results/table-trials")  # Each file is named after its line of the log.
STEPS = 8_000_000
SETTINGS: dict[str, Any] = {
    "n_envs": 256,
    "n_steps": 128,
    "batch_size": 2048,
    "n_epochs": 3,
    "gamma": 0.99,
    "gae_lambda": 0.8,
    "learning_rate": 0.002,
    "decay": True,
    "ent_coef": 0.01,
    "net_arch": {"pi": [32], "vf": [64]},
    "checkpoints": 1,
    "averaging": 0.1,
}
VALIDATION_SEEDS = episode_seeds(0, Stream.VALIDATION, range(600))


class RandomTableTraining(Training):
    @property
    def trained_on(self) -> dict[str, Any]:
        table = {"covariates": "random", "outcomes": "random", "horizon": 1200}
        return table | {"theta": 0.0, "theta_std": 0.0, "observation": "posterior"}


def regrets_of_policy(weights: bytes) -> Floats:
    """Play the validation tables side by side, and return the relative regret on each."""
    agent, regrets = GreedyAgent(Weights.from_bytes(weights)), []
    for seeds in np.array_split(VALIDATION_SEEDS, 6):
        envs = {seed: gym.make(ENV).unwrapped for seed in seeds.tolist()}
        seen = {seed: env.reset(seed=seed)[0] for seed, env in envs.items()}
        totals = {}
        while seen:
            for seed, action in zip(list(seen), agent.act(np.array([*seen.values()])), strict=True):
                seen[seed], _, ended, _, info = envs[seed].step(action)
                if ended:
                    totals[seed] = _relative(info["cumulative_regret"], seed)
                    del seen[seed]
        regrets += [totals[seed] for seed in envs]
    return np.array(regrets)


def regrets_of_rule() -> Floats:
    regrets = []
    for seed in VALIDATION_SEEDS:
        env: Any = gym.make("Woodroofe-v0", **woodroofe_gym.random_table(seed)).unwrapped
        (row, _), agent, ended = env.reset(seed=seed), KernelUCB(), False
        agent.start(env.facts())
        while not ended:
            upcoming, reward, ended, _, info = env.step(action := agent.act(row))
            agent.update(row, action, reward)
            row = upcoming
        regrets.append(_relative(info["cumulative_regret"], seed))
    return np.array(regrets)


def _relative(regret: float, seed: int) -> float:
    table = woodroofe_gym.random_table(seed)
    return float(regret / (table["horizon"] * np.maximum(table["outcomes"], 0).mean()))


def train(seed: int, changes: dict[str, Any]) -> None:
    settings = SETTINGS | changes
    steps = whole_rollouts("ppo", settings, int(settings.pop("steps", STEPS)))
    plan = Plan("posterior", steps=steps, settings=settings)
    torch.set_num_threads(1)
    started = time.process_time()
    weights = pretrain("ppo", RandomTableTraining(ENV, {}, plan, train_seed=seed))[steps]
    row = {"seed": seed, "steps": steps, "seconds": round(time.process_time() - started)}
    line = json.dumps(row | {"validation": regrets_of_policy(weights).mean(), **settings})
    print(line)
    with LOG.open("a") as log:
        log.write(line + "\n")
    trial = len(LOG.read_text().splitlines())
    path = TRIALS / f"{trial}.npz" if changes else SEEDS / f"seed{seed}.npz"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(weights)


def choose() -> None:
    rule = regrets_of_rule()
    print(f"kernel-ucb: {rule.mean():.4f}")
    found = {path: regrets_of_policy(path.read_bytes()) for path in sorted(SEEDS.glob("*.npz"))}
    for path, regrets in found.items():
        gap = "{:+.4f} [{:+.4f}, {:+.4f}]".format(*difference_interval(regrets, rule))
        print(f"{path.stem}: {regrets.mean():.4f}, minus kernel-ucb {gap}")
    best = min(found, key=lambda path: found[path].mean())
    shutil.copyfile(best, SHIPPED / "ppo-tables.npz")
    print(f"shipped {best.stem}")


if __name__ == "__main__":
    if sys.argv[1:] == ["choose"]:
        choose()
    elif sys.argv[1:2] and sys.argv[1].isdigit():
        train(int(sys.argv[1]), parse_pairs(sys.argv[2:]))
    else:
        raise SystemExit(__doc__)
