"""The stored tables of a comparison, as a plain value."""

from functools import cached_property
from pathlib import Path

import pandas as pd

from woodroofe_gym.harness.storage.csv_files import read_table
from woodroofe_gym.harness.storage.manifest import Manifest
from woodroofe_gym.utils.checks import SettingError


def _with_intervals(*names: str) -> list[str]:
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


COLUMNS = {
    "runs": [
        "agent",
        "train_seed",
        "run",
        "episode_seed",
        "theta",
        "regret",
        "inferior",
        "reward",
        "under_pulling",
        "over_pulling",
    ],
    "summary": [
        *("agent", "rank", "runs", "train_seeds"),
        *_with_intervals("regret", "ratio", "inferior", "regret_p95", "stuck"),
        *("knew", "saw_theta", "training_steps"),
        *_with_intervals("expected_regret"),
    ],
    "paired": ["agent", "other", "runs", *_with_intervals("regret", "inferior")],
    "curves": ["agent", "step", *_with_intervals("regret")],
    "quantiles": ["agent", "measure", "min", "p05", "p25", "p50", "p75", "p95", "max"],
    "seeds": [
        *("agent", "train_seed", *_with_intervals("regret", "ratio")),
        *("validation_regret", "weights"),
    ],
    "training": ["agent", "train_seed", "steps", *_with_intervals("regret", "expected_regret")],
    "thresholds": ["agent", "train_seed", "step", "learned", "optimal"],
}
OUTPUTS = (*(f"{name}.csv" for name in COLUMNS), "report.html")


class Results:
    """Each table of `COLUMNS` as a DataFrame. `runs` is read on first use."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self._runs_file = (folder / "runs.csv").absolute()
        self.summary = read_table(folder / "summary.csv")
        self.paired = read_table(folder / "paired.csv")
        self.curves = read_table(folder / "curves.csv")
        self.quantiles = read_table(folder / "quantiles.csv")
        self.seeds = read_table(folder / "seeds.csv")
        self.training = read_table(folder / "training.csv")
        self.thresholds = read_table(folder / "thresholds.csv")
        self._written = self._stamp()

    @cached_property
    def runs(self) -> pd.DataFrame:
        if self._stamp() != self._written:
            raise SettingError(f"{self.folder} has been written again since: load it anew")
        return read_table(self._runs_file)

    @property
    def floor(self) -> float | None:
        """The Bayes-optimal expected regret, where it is known."""
        floor: float | None = self.manifest["floor"]
        return floor

    @property
    def failures(self) -> dict[str, str]:
        """Where and why each failed agent failed. Such an agent is in no table."""
        agents = self.manifest["agents"]
        return {agent["name"]: agent["failure"] for agent in agents if agent["failure"]}

    def _stamp(self) -> tuple[int, int]:
        status = self._runs_file.stat()
        return status.st_mtime_ns, status.st_size
