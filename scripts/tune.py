"""Searches the settings of the RL baselines and of the tuned rules with Optuna.

It plays validation episodes only.

    python scripts/tune.py search CELL TRIALS     add trials that Optuna proposes
    python scripts/tune.py try CELL SETTINGS      add one trial, whose settings are given as JSON
    python scripts/tune.py finals CELL TRIAL...   repeat these trials, on seeds 0, 1 and 2
    python scripts/tune.py replay CELL [TRIAL...] run recorded trials again, beside their record
    python scripts/tune.py show CELL              list the record, best first

A cell is an agent, a mode and a task, such as ppo-pretrained-explore or gp-ucb-rule-mixed. Its
record is scripts/tuning/CELL.jsonl, and a trial's number is its line there, from 0. A proposal
depends on the record alone, so a search can stop and go on. Winners go into
woodroofe_agents/rl/tuned/, or become the rule's defaults.

The task "table" plays Mushroom and scikit-learn's breast cancer data. Its score is the mean, over
the two, of the regret divided by that of ridge-ucb.
"""

import json
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from statistics import mean
from typing import Any

import gymnasium
import optuna
import torch
from rl_results import TASKS
from search_spaces import SPACES, Space
from sklearn.datasets import load_breast_cancer

import woodroofe_gym
from woodroofe_agents import rl
from woodroofe_gym.agent import Training

Settings = dict[str, Any]
Trial = dict[str, Any]

RECORDS = Path(__file__).parent / "tuning"
LEARNERS = {learner.algorithm: learner for learner in (rl.PPO, rl.A2C, rl.DQN, rl.RecurrentPPO)}
ENVS = {"fixed": "Woodroofe-v0", **TASKS}
THETAS = (-0.6, -0.3, 0, 0.3, 0.6)  # On 0 alone, a network that starts near the answer would win.
ONLINE_RUNS = 20  # For each theta. Fewer miss the rare run that sticks to one arm.
TABLE_RUNS = 4  # For each table. A run is long, and the finals add two more seeds.
RIDGE_RUNS = 100
PRETRAINED_RUNS = 2000


def pretrained_ratios(algorithm: str, env: str, settings: Settings, seed: int) -> list[float]:
    """The graded ratios of the last three checkpoints. Their mean favours a steady training."""
    learner = LEARNERS[algorithm](mode="pretrained", settings="sb3", **settings)
    made: Any = gymnasium.make(env).unwrapped
    made.reset(seed=0)
    plan = learner.plan(made.facts())
    training = Training(
        env, gymnasium.spec(env).kwargs | {"observation": plan.observation}, plan, 0, seed
    )
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for steps, weights in list(learner.train(training).items())[-3:]:
            path = Path(folder) / f"{steps}.npz"
            path.write_bytes(weights)
            agent = LEARNERS[algorithm](weights=path)
            ratios.append(woodroofe_gym.score(agent, env, runs=PRETRAINED_RUNS).ratio)
    return ratios


def rule_ratio(name: str, env: str, settings: Settings, seed: int) -> float:
    """The graded ratio of a rule. It has no training, so the seed selects its episodes."""
    spec = f"{name}:" + ",".join(f"{key}={value}" for key, value in settings.items())
    return woodroofe_gym.score(spec, env, runs=PRETRAINED_RUNS, seed=seed).ratio


def online_regrets(
    algorithm: str, task: str, settings: Settings, seed: int, runs: int
) -> list[float]:
    """The regret at each of `THETAS`, or over the prior. Each seed has episodes of its own."""
    learner = LEARNERS[algorithm](mode="online", settings="sb3", **settings)
    cases = [{"theta": theta} for theta in THETAS] if task == "fixed" else [{}]
    return [
        woodroofe_gym.score(
            learner, ENVS[task], keywords=case, runs=runs, seed=seed * len(cases) + i
        ).expected_regret
        for i, case in enumerate(cases)
    ]


@cache
def tables() -> list[tuple[str, dict[str, Any], float]]:
    """List each table's environment and keywords, with the regret of ridge-ucb on it."""
    frame = load_breast_cancer(as_frame=True).frame
    cancer = woodroofe_gym.read_table(frame, "target", payoffs={0: 1, 1: -1})  # 0 is malignant.
    found = []
    for env, keywords in (("WoodroofeMushroom-v0", {}), ("Woodroofe-v0", cancer)):
        ridge = woodroofe_gym.score("ridge-ucb", env, keywords=keywords, runs=RIDGE_RUNS)
        found.append((env, keywords, ridge.expected_regret))
    return found


def table_ratios(algorithm: str, settings: Settings, seed: int, runs: int) -> list[float]:
    """Divide the regret on each table by that of ridge-ucb, so that the tables count alike."""
    learner = LEARNERS[algorithm](mode="online", settings="sb3", **settings)
    ratios = []
    for env, keywords, ridge_regret in tables():
        score = woodroofe_gym.score(learner, env, keywords=keywords, runs=runs, seed=seed)
        ratios.append(score.expected_regret / ridge_regret)
    return ratios


def run(cell: str, settings: Settings, seed: int, source: str, runs: int | None = None) -> Trial:
    algorithm, mode, task = cell.rsplit("-", 2)
    runs = runs or (TABLE_RUNS if task == "table" else ONLINE_RUNS)
    started = time.process_time()
    if (mode, task) == ("online", "table"):
        parts = table_ratios(algorithm, settings, seed, runs)
    elif mode == "online":
        parts = online_regrets(algorithm, task, settings, seed, runs)
    elif mode == "rule":
        parts = [rule_ratio(algorithm, ENVS[task], settings, seed)]
    else:
        parts = pretrained_ratios(algorithm, ENVS[task], settings, seed)
    return {
        "score": round(mean(parts), 4),
        "parts": [round(part, 4) for part in parts],
        **({"runs": runs} if mode == "online" else {}),
        "seed": seed,
        "source": source,
        "seconds": round(time.process_time() - started),
        "settings": settings,
    }


def record_of(cell: str) -> list[Trial]:
    path = RECORDS / f"{cell}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def add(cell: str, settings: Settings, seed: int, source: str) -> None:
    trial = run(cell, settings, seed, source)
    with (RECORDS / f"{cell}.jsonl").open("a") as file:
        print(json.dumps(trial), file=file)
    print(cell, trial["score"], settings, flush=True)


def propose(space: Space, record: list[Trial]) -> Settings:
    """The next settings of a TPE search that has seen every recorded trial within its ranges."""
    sampler = optuna.samplers.TPESampler(seed=len(record), n_startup_trials=6)
    study = optuna.create_study(sampler=sampler)
    for trial in record:
        try:
            values = {name: trial["settings"][name] for name in space.ranges}
            study.add_trial(
                optuna.create_trial(params=values, distributions=space.ranges, value=trial["score"])
            )
        except (KeyError, ValueError):
            continue
    values = study.ask(space.ranges).params
    rounded = {k: float(f"{v:.2g}") if isinstance(v, float) else v for k, v in values.items()}
    return space.fixed | rounded


def finals(cell: str, settings: Settings) -> None:
    done = {trial["seed"] for trial in record_of(cell) if trial["settings"] == settings}
    for seed in sorted({0, 1, 2} - done):
        add(cell, settings, seed, "final")


def show(cell: str) -> None:
    numbers: dict[str, list[int]] = {}
    record = record_of(cell)
    for number, trial in enumerate(record):
        numbers.setdefault(json.dumps(trial["settings"], sort_keys=True), []).append(number)
    rows = [(mean(record[n]["score"] for n in same), same, key) for key, same in numbers.items()]
    for score, same, key in sorted(rows):
        print(f"{score:8.3f}  trials {same}  {key}")


def main(arguments: list[str]) -> None:
    torch.set_num_threads(1)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    match arguments:
        case ["search", cell, trials] if cell in SPACES:
            for _ in range(int(trials)):
                add(cell, propose(SPACES[cell], record_of(cell)), 0, "optuna")
        case ["try", cell, settings]:
            add(cell, json.loads(settings), 0, "given")
        case ["finals", cell, *numbers] if numbers and record_of(cell):
            for number in numbers:
                finals(cell, record_of(cell)[int(number)]["settings"])
        case ["replay", cell, *numbers] if record := record_of(cell):
            for trial in [record[int(number)] for number in numbers] or record:
                runs = trial.get("runs", ONLINE_RUNS)
                again = run(cell, trial["settings"], trial["seed"], trial["source"], runs)
                print(f"recorded {trial['parts']}, now {again['parts']}", flush=True)
        case ["show", cell] if record_of(cell):
            show(cell)
        case _:
            raise SystemExit(f"{__doc__}\nCells that can be searched: {', '.join(SPACES)}")


if __name__ == "__main__":
    main(sys.argv[1:])
