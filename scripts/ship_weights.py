"""Trains the shipped weights: three seeds for each algorithm and task, at `steps=full`.

The seed that does best on validation episodes is shipped. Every seed's score on evaluation
episodes is printed as a Markdown table. An interrupted run goes on where it stopped.
"""

import shutil
from pathlib import Path

import woodroofe_gym
from woodroofe_agents.rl.weights import SHIPPED
from woodroofe_gym.harness.report.statistics import difference_interval
from woodroofe_gym.harness.report.wording import short_count

TASKS = {"meta": "WoodroofeMeta-v0", "explore": "WoodroofeExplore-v0"}
ALGORITHMS = ("ppo", "a2c", "dqn", "recurrent-ppo")
RUNS = 20_000


def ship(algorithm: str, task: str) -> str:
    agent = f"{algorithm}:steps=full"
    folder = Path("results/shipped") / f"{algorithm}-{task}"
    result = woodroofe_gym.compare(
        TASKS[task], [agent, "bayes-optimal"], runs=RUNS, out=folder, overwrite=True
    )
    best = result.best_weights(agent)
    SHIPPED.mkdir(exist_ok=True)
    shutil.copyfile(best, SHIPPED / f"{algorithm}-{task}.npz")

    # Pairing with bayes-optimal, whose mean is known exactly, removes most of the episodes' noise.
    regrets = result.runs[result.runs.agent == agent].regret.to_numpy().reshape(-1, RUNS)
    optimal = result.runs[result.runs.agent == "bayes-optimal"].regret.to_numpy()
    assert result.floor is not None
    cells = []
    for seeds, weights in zip([*regrets, regrets], [*result.seeds.weights, ""], strict=True):
        value, low, high = (1 + x for x in difference_interval(seeds, optimal).over(result.floor))
        cells.append(f"{value:.3f} [{low:.3f}, {high:.3f}]" + " s" * (folder / weights == best))
    steps = short_count(result.summary.training_steps.max())
    return f"| {task} | {algorithm} | {steps} | {' | '.join(cells)} |"


if __name__ == "__main__":
    rows = [ship(algorithm, task) for task in TASKS for algorithm in ALGORITHMS]
    print("| task | agent | steps | seed 0 | seed 1 | seed 2 | all seeds |")
    print("|---" * 7 + "|", *rows, sep="\n")
