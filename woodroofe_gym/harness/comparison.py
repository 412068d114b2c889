"""A finished comparison, read from its folder."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from woodroofe_gym import checks
from woodroofe_gym.checks import SettingError
from woodroofe_gym.harness.files import read_table
from woodroofe_gym.harness.folders import PathName
from woodroofe_gym.harness.manifest import Manifest, read_manifest

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _with_intervals(*names: str) -> list[str]:
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


COLUMNS = {
    "runs": ["agent", "train_seed", "run", "episode_seed", "theta", "regret", "inferior", "reward"],
    "summary": [
        *("agent", "rank", "runs", "train_seeds"),
        *_with_intervals("regret", "ratio", "inferior", "regret_p95", "stuck"),
        *("knew", "saw_theta", "training_steps"),
    ],
    "paired": ["agent", "other", "runs", *_with_intervals("regret", "inferior")],
    "curves": ["agent", "step", *_with_intervals("regret")],
    "quantiles": ["agent", "measure", "min", "p05", "p25", "p50", "p75", "p95", "max"],
    "seeds": [
        *("agent", "train_seed", *_with_intervals("regret", "ratio")),
        *("validation_regret", "weights"),
    ],
    "training": ["agent", "train_seed", "steps", *_with_intervals("regret")],
    "thresholds": ["agent", "train_seed", "step", "learned", "optimal"],
}
OUTPUTS = (*(f"{name}.csv" for name in COLUMNS), "report.html")


class Comparison:
    """The tables and plots of one comparison. Get one from `compare` or `load`.

    Columns ending in `_low` and `_high` bound a 95% interval. `runs` is read on first use.
    """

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

    def best_weights(self, agent: str) -> Path:
        """The weights of the training seed that did best on validation episodes."""
        names = list(self.seeds.agent.unique())
        agent = agent if agent in names else checks.choice("trained agent", agent, names)
        seeds = self.seeds[self.seeds.agent == agent].sort_values("validation_regret")
        return self.folder / str(seeds.weights.iloc[0])

    def plot(self, kind: str = "curves") -> "Figure":
        """One of "curves", "boxes", "training" and "thresholds"."""
        from woodroofe_gym.harness.plots import PLOTS

        return PLOTS[checks.choice("plot", kind, PLOTS)](self)

    def __str__(self) -> str:
        from woodroofe_gym.harness.terminal import as_text

        return as_text(self)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.summary)} agents in {self.folder}>"

    def _stamp(self) -> tuple[int, int]:
        status = self._runs_file.stat()
        return status.st_mtime_ns, status.st_size


def load(folder: PathName) -> Comparison:
    """Reopen the results that `compare` wrote to `folder`."""
    folder = Path(folder).expanduser()
    manifest = read_manifest(folder)
    if manifest is None:
        raise SettingError(f"{folder} holds no comparison: it has no manifest.json of ours")
    if not manifest["complete"]:
        raise SettingError(f"the comparison in {folder} is unfinished: run its command again")
    try:
        return Comparison(folder, manifest)
    except (OSError, ValueError) as error:
        raise SettingError(f"cannot read the comparison in {folder}: {error}") from error
