"""The stored tables of a comparison, as a plain value. docs/files.md describes each column."""

from functools import cached_property
from pathlib import Path

import pandas as pd

from woodroofe_gym.harness.storage.csv_files import empty_table, read_checked
from woodroofe_gym.harness.storage.formats import COLUMNS, check_format_1, columns_in, upgraded
from woodroofe_gym.harness.storage.manifest import Manifest
from woodroofe_gym.utils.checks import SettingError


class Results:
    """Each table of `COLUMNS` as a DataFrame. `runs` is read on first use."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self._folder = folder.absolute()  # `runs` may be read from another working directory.
        self._format: int = manifest["format_version"]
        self.summary = self._stored("summary")
        self.paired = self._stored("paired")
        self.summary = self._upgraded("summary", self.summary)
        self.paired = self._upgraded("paired", self.paired)
        self.curves = self._read("curves")
        self.quantiles = self._read("quantiles")
        self.seeds = self._read("seeds")
        self.training = self._read("training")
        self.thresholds = self._read("thresholds")
        self.losses = self._read("losses")
        self.choices = self._read("choices")
        self.models = self._read("models")
        self.yardsticks = self._read("yardsticks")
        self._written = self._stamp()

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row for each agent, training seed and run."""
        if self._stamp() != self._written:
            raise SettingError(f"{self.folder / 'runs.csv'} has been written again: load it anew")
        return self._read("runs")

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

    def _read(self, name: str) -> pd.DataFrame:
        return self._upgraded(name, self._stored(name))

    def _stored(self, name: str) -> pd.DataFrame:
        path, kinds = self._folder / f"{name}.csv", columns_in(self._format).get(name)
        if kinds is None:
            return empty_table(COLUMNS[name])
        try:
            if self._format > 1:
                return read_checked(path, kinds, self.manifest["tables"][name]["sha256"])
            table = read_checked(path, kinds, None)
            summary = table if name == "summary" else self.summary
            check_format_1(name, table, summary, self.manifest)
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else " ".join(str(error).split())
            raise SettingError(
                f"cannot read {self.folder / path.name}: {cause!s:.200}. "
                f"Running the command again with --out {self.folder} remakes it"
            ) from error
        return table

    def _upgraded(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        table = upgraded(name, table, self.paired, self.manifest)
        return table.reindex(columns=list(COLUMNS[name]))

    def _stamp(self) -> tuple[int, int] | None:
        path = self._folder / "runs.csv"
        return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
