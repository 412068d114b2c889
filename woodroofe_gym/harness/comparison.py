"""A finished comparison, read from its folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from woodroofe_gym.harness.storage.folders import PathName
from woodroofe_gym.harness.storage.manifest import read_manifest
from woodroofe_gym.harness.storage.results import Results
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Results):
    """The tables and plots of one comparison. Get one from `compare` or `load`.

    Columns ending in `_low` and `_high` bound a 95% interval. `runs` is read on first use.
    """

    def best_weights(self, agent: str) -> Path:
        """The weights of the training seed that did best on validation episodes."""
        names = list(self.seeds.agent.unique())
        agent = agent if agent in names else checks.choice("trained agent", agent, names)
        seeds = self.seeds[self.seeds.agent == agent].sort_values("validation_regret")
        return self.folder / str(seeds.weights.iloc[0])

    def plot(self, kind: str = "curves") -> "Figure":
        """One of "curves", "boxes", "training" and "thresholds"."""
        from woodroofe_gym.harness.report.plots import PLOTS

        return PLOTS[checks.choice("plot", kind, PLOTS)](self)

    def __str__(self) -> str:
        from woodroofe_gym.harness.report.terminal import as_text

        return as_text(self)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.summary)} agents in {self.folder}>"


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
