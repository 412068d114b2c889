"""Scores the settings in candidates.py on validation episodes, never on evaluation ones.

    python scripts/tune.py [TEXT]

Only cells whose name starts with TEXT are run, such as "dqn online". Scores are kept in
results/tuning.jsonl, so a second run tries only what is new. The winners go into
woodroofe_agents/rl/settings.py.
"""

import json
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import torch
from candidates import CELLS

from woodroofe_agents import BayesOptimal, rl
from woodroofe_agents.rl.settings import Settings
from woodroofe_gym.agent import Facts, Training
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.play.single import play_singly
from woodroofe_gym.harness.report.statistics import Interval, difference_interval, mean_interval
from woodroofe_gym.harness.storage.blocks import Scores
from woodroofe_gym.registration import problem_of
from woodroofe_gym.theory.floor import optimal_play

LOG = Path("results/tuning.jsonl")
LEARNERS = {"ppo": rl.PPO, "a2c": rl.A2C, "dqn": rl.DQN, "recurrent-ppo": rl.RecurrentPPO}
TASKS = {
    "meta": problem_of("WoodroofeMeta-v0"),
    "explore": problem_of("WoodroofeExplore-v0"),
    # Tuning on theta = 0 itself would favour settings that barely move from a lucky start.
    "fixed": problem_of("Woodroofe-v0", {"theta_std": 0.5}),
}
PRETRAINED_RUNS = 4000
ONLINE_STEPS = 30_000


def scored(outcome: object) -> Scores:
    if not isinstance(outcome, Scores):
        raise SystemExit(f"a candidate failed at {outcome}")
    return outcome


def pretrained_ratio(learner: Any, problem: Problem, train_seed: int) -> Interval:
    """Regret over the Bayes floor. Pairing with bayes-optimal removes most of the noise."""
    plan = learner.plan(Facts(problem, 0))
    keywords = vars(problem) | {"observation": plan.observation}
    *_, weights = learner.train(Training("Woodroofe-v0", keywords, plan, 0, train_seed)).values()
    block = Block(problem, 0, range(PRETRAINED_RUNS), stream=Stream.VALIDATION)
    frozen = partial(learner.freeze, weights), learner.plan(Facts(problem, 0)).observation
    ours, best = map(scored, play_batch(block, [frozen, (BayesOptimal, "covariate")]))
    solution = optimal_play(problem, 1.0)
    assert solution is not None
    excess = difference_interval(ours.regret, best.regret).over(solution.regret)
    return Interval(*(1 + each for each in excess))


def online_regret(learner: Any, problem: Problem) -> Interval:
    block = Block(problem, 0, range(ONLINE_STEPS // problem.horizon), stream=Stream.VALIDATION)
    observation = learner.plan(Facts(problem, 0)).observation
    return mean_interval(scored(play_singly(block, lambda: learner, observation)).regret)


def trial(cell: str, settings: Settings) -> dict[str, Any]:
    algorithm, mode, task = cell.split()
    keywords = dict(settings)
    train_seed = keywords.pop("train_seed", 0)
    learner = LEARNERS[algorithm](mode=mode, settings="sb3", **keywords)
    started = time.process_time()
    if mode == "online":
        score = online_regret(learner, TASKS[task])
    else:
        score = pretrained_ratio(learner, TASKS[task], train_seed)
    seconds = time.process_time() - started
    return {"cell": cell, "settings": settings, "score": score, "seconds": seconds}


def results_of(cell: str) -> Iterator[tuple[dict[str, Any], Settings]]:
    base, changes = CELLS[cell]
    for change in changes:
        logged = map(json.loads, LOG.read_text().splitlines())
        wanted = cell, base | change
        found = next((each for each in logged if (each["cell"], each["settings"]) == wanted), None)
        if found is None:
            found = trial(*wanted)
            with LOG.open("a") as log:
                print(json.dumps(found), file=log)
        yield found, change


def main(text: str = "") -> None:
    torch.set_num_threads(1)
    LOG.parent.mkdir(exist_ok=True)
    LOG.touch()
    for cell in (name for name in CELLS if name.startswith(text)):
        print(f"{cell}: {'regret' if 'online' in cell else 'regret over the Bayes floor'}")
        for found, change in results_of(cell):
            value, low, high = found["score"]
            figures = f"{value:7.3f} [{low:.3f}, {high:.3f}] {found['seconds']:4.0f} s"
            print(f"  {figures}  {change or 'base'}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
