"""The stored tables of a comparison, as a plain value. docs/files.md describes each column."""

from enum import StrEnum
from functools import cached_property
from pathlib import Path

import pandas as pd

from woodroofe_gym.harness.storage import migrations
from woodroofe_gym.harness.storage.csv_files import read_checked
from woodroofe_gym.harness.storage.manifest import Manifest
from woodroofe_gym.utils.checks import SettingError


class Unranked(StrEnum):
    """Why an agent has no rank."""

    SAW_THETA = "saw theta"
    DEPENDENT = "runs not independent"
    PEEKED = "peeked"


def _of(kind: type, names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), kind)


def _intervals(names: str) -> dict[str, type]:
    return {f"{name}{end}": float for name in names.split() for end in ("", "_low", "_high")}


_AGENT, _GRADES = _of(str, "agent"), _of(float, "under_pulling over_pulling")
COLUMNS: dict[str, dict[str, type]] = {
    "runs": {
        **_AGENT,
        **_of(int, "train_seed run episode_seed"),
        **{"theta": float, "regret": float, "inferior": int, "reward": float},
        **_GRADES,
    },
    "summary": {
        **_AGENT,
        **_of(int, "rank runs train_seeds"),
        **_intervals("regret ratio inferior regret_p95 stuck"),
        **{"knew": str, "saw_theta": bool, "training_steps": int},
        **_intervals("expected_regret"),
        **_GRADES,
        **{"rank_low": int, "rank_high": int, "graded": bool, "independent": bool},
        **{"unranked": str, "runs_needed": int, "trained_on_regret": bool},
    },
    "paired": {
        **{"agent": str, "other": str, "runs": int},
        **_intervals("regret inferior expected_regret"),
        "graded": bool,
    },
    "curves": {**_AGENT, "step": int, **_intervals("regret")},
    "quantiles": {**_AGENT, "measure": str, **_of(float, "min p05 p25 p50 p75 p95 max")},
    "seeds": {
        **{"agent": str, "train_seed": int},
        **_intervals("regret ratio"),
        **{"validation_regret": float, "weights": str},
        **_intervals("expected_regret"),
    },
    "training": {**_AGENT, **_of(int, "train_seed steps"), **_intervals("regret expected_regret")},
    "thresholds": {**_AGENT, **_of(int, "train_seed step"), **_of(float, "learned optimal")},
    "losses": {**_AGENT, "step": int, **_GRADES},
    "choices": {**_AGENT, **_of(float, "advantage_from advantage_to"), **_of(int, "moves pulls")},
}
OUTPUTS = (*(f"{name}.csv" for name in COLUMNS), "report.html")


class Results:
    """Each table of `COLUMNS` as a DataFrame. `runs` is read on first use."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self._folder = folder.absolute()  # `runs` may be read from another working directory.
        self._is_format_1 = manifest["format_version"] == 1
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
        path, kinds = self._folder / f"{name}.csv", COLUMNS[name]
        if self._is_format_1 and name not in migrations.LAST_COLUMNS:
            return pd.DataFrame(columns=list(kinds)).astype(kinds)
        try:
            if not self._is_format_1:
                return read_checked(path, kinds, self.manifest["tables"][name]["sha256"])
            count = list(kinds).index(migrations.LAST_COLUMNS[name]) + 1
            table = read_checked(path, dict(list(kinds.items())[:count]), None)
            summary = table if name == "summary" else self.summary
            migrations.check(name, table, summary, self.manifest)
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else " ".join(str(error).split())
            raise SettingError(
                f"cannot read {self.folder / path.name}: {cause!s:.200}. "
                f"Running the command again with --out {self.folder} remakes it"
            ) from error
        return table

    def _upgraded(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        if self._is_format_1:
            table = migrations.upgraded(name, table, self.paired)
        return table.reindex(columns=list(COLUMNS[name]))

    def _stamp(self) -> tuple[int, int] | None:
        path = self._folder / "runs.csv"
        return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
