"""`train`: weights for one RL agent, saved to a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.run import run_experiment
from woodroofe_gym.harness.storage.files import (
    PathName,
    check_writable,
    refuse_to_replace,
    write_file,
)
from woodroofe_gym.utils.checks import SettingError


def train(
    agent: Any,
    out: PathName,
    env: str = "WoodroofeMeta-v0",
    *,
    keywords: Mapping[str, Any] | None = None,
    seed: int = 0,
    train_seeds: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Comparison:
    """Train an RL agent, and save the seed that does best on validation episodes.

    The work is a comparison of that one agent, in a folder of its own, so it can be resumed.

    Args:
        agent: A SPEC such as "ppo:steps=2e6", or a `Learner`.
        out: The weights file to write.
        env: The environment to train on.
        keywords: Its keywords.
        seed: Selects the episodes.
        train_seeds: How many times to train.
        workers: Local processes.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        overwrite: Whether `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        That comparison, with the scores of every seed.

    Raises:
        SettingError: If a setting cannot be used or `out` cannot be written, before any training.
    """
    experiment = Experiment.of(env, keywords, [agent], None, seed, train_seeds).checked()
    entry, *others = experiment.entries
    if others or not (entry.trains or entry.failure):
        raise SettingError(
            f"{entry.label!r} has nothing to train: that takes one RL agent with mode=pretrained, "
            "which is the default only where theta is drawn"
        )
    path = Path(out).expanduser()
    if path.is_dir():
        raise SettingError(f"{path} is a folder: name the weights file, such as weights.npz")
    refuse_to_replace(path.parent, [path.name], overwrite)
    check_writable(path)
    if workers is None and scheduler is None and train_seeds == 1:
        workers = 1
    execution = Execution.of(experiment.entries, workers, scheduler, progress)
    comparison = run_experiment(experiment, execution, None, overwrite=False)
    if not comparison.failures:
        write_file(path, comparison.best_weights(entry.label).read_bytes())
    return comparison
