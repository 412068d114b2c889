"""`train`: weights for one RL agent, saved to a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.loading.entries import label_agents, load_entry
from woodroofe_gym.harness.run import compare
from woodroofe_gym.harness.storage.files import write_file
from woodroofe_gym.harness.storage.folders import PathName, refuse_to_replace
from woodroofe_gym.registration import problem_of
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
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Comparison:
    """Train `agent`, and save to the file `out` the seed that does best on validation episodes.

    The work is a comparison of that one agent, in a folder of its own, so it can be resumed.
    That comparison is returned, with the scores of every seed.
    """
    ((label, agent),) = label_agents([agent])
    if not load_entry(label, agent, problem_of(env, keywords)).trains:
        raise SettingError(
            f"{label!r} has nothing to train: that takes an RL agent with mode=pretrained, "
            "which is the default only where theta is drawn"
        )
    path = Path(out).expanduser()
    if path.is_dir():
        raise SettingError(f"{path} is a folder: name the weights file, such as weights.npz")
    refuse_to_replace(path.parent, [path.name], overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    comparison = compare(
        env,
        {label: agent},
        keywords=keywords,
        seed=seed,
        train_seeds=train_seeds,
        workers=1 if (workers, scheduler, train_seeds) == (None, None, 1) else workers,
        scheduler=scheduler,
        progress=progress,
    )
    if not comparison.failures:
        write_file(path, comparison.best_weights(label).read_bytes())
    return comparison
