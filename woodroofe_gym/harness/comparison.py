"""A finished comparison, read from its folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from woodroofe_gym.harness.storage.formats import columns_in
from woodroofe_gym.harness.storage.manifest import MANIFEST, Manifest, read_manifest
from woodroofe_gym.harness.storage.results import Results
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Comparison(Results):
    """The tables and plots of one comparison. Get one from `compare` or `load`.

    Print it for a summary; a notebook shows it with its main plot. Each table is a DataFrame, in
    which columns ending in `_low` and `_high` bound a 95% interval.

    Attributes:
        summary: One row for each agent, best first: its rank, expected regret and what it knew.
            On a table, `relative_regret` is its regret over that of never pulling.
        paired: The difference between each two agents, on the episodes that both played.
        runs: One row for each agent, training seed and run. It is read on first use.
        curves: Mean cumulative regret at up to 100 steps.
        quantiles: The spread of regret and of inferior steps over the runs.
        losses: Mean cumulative under-pulling and over-pulling, where moves were graded.
        choices: How often each graded agent pulled, by the distance of X from the best threshold.
        models: Mean regret and grades for each drift and fold that episodes had.
        yardsticks: On a table, the regret and the reward of three rules that never learn.
        seeds: The score of each training seed.
        training: Validation regret at each checkpoint of each training.
        thresholds: The learned and the optimal threshold, for some histories.
        floor: The least expected regret of any agent that is not shown theta, or None.
        failures: Where and why each failed agent failed, by name.
        folder: Where the files are, with report.html.
        manifest: The contents of manifest.json: every setting, and the package versions.
    """

    def best_weights(self, agent: str) -> Path:
        """Find the weights of the training seed that did best on validation episodes.

        Args:
            agent: The name of an agent that this comparison trained.

        Returns:
            The path of its weights file.

        Raises:
            SettingError: If no agent of that name was trained here.
        """
        trained = self.seeds[self.seeds.weights != ""]
        names = list(trained.agent.unique())
        agent = agent if agent in names else checks.choice("trained agent", agent, names)
        seeds = trained[trained.agent == agent].sort_values("validation_regret")
        return self.folder / str(seeds.weights.iloc[0])

    def moves(self, agent: str) -> "DataFrame":
        """List every move that an agent made on a table.

        Args:
            agent: Its name in `summary`.

        Returns:
            A row for each move, with its `run`, its `step` (from 1), the `row` of the table that
                was shown (its position, from 0), the `action` and the `reward`. An agent with
                several training seeds also has `train_seed`.

        Raises:
            SettingError: If there is no such agent, the problem is no table, or a file is damaged.
        """
        from woodroofe_gym.harness.report.moves import read_moves

        names = list(self.summary.agent)
        agent = agent if agent in names else checks.choice("agent", agent, names)
        return read_moves(self, self._folder, agent)

    def plot(self, kind: str = "curves") -> "Figure":
        """Draw one of the report's plots.

        Args:
            kind: "curves" (regret over the episode), "boxes" (its spread over runs), "losses"
                (how and when the excess over the floor is lost), "choices" (moves against the
                optimal threshold), "models" (the loss for each drift and fold), "training" or
                "thresholds" (those that were learned).

        Returns:
            A new Matplotlib figure, to change or to save with `savefig`. Unlike the report, it
            follows your matplotlibrc. It is empty if the comparison has nothing of that kind.

        Raises:
            SettingError: If there is no such kind.
        """
        from woodroofe_gym.harness.report.plots import PLOTS

        return PLOTS[checks.choice("plot", kind, PLOTS)](self)

    def __str__(self) -> str:
        from woodroofe_gym.harness.report.comparison_page import summary_page

        return summary_page(self).plain_text()

    def _repr_html_(self) -> str:
        from woodroofe_gym.harness.report.comparison_page import comparison_in_notebook

        return comparison_in_notebook(self)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.summary)} agents in {self.folder}>"


def load(folder: Path) -> Comparison:
    """Reopen the results that `compare` wrote, in this format or an earlier one."""
    damaged = SettingError(
        f"{folder / MANIFEST} is damaged, or is not a comparison's. Running the command again "
        f"with --out {folder} --overwrite remakes it"
    )
    if not (folder / MANIFEST).is_file():
        raise SettingError(f"{folder} holds no comparison: it has no {MANIFEST}")
    manifest = read_manifest(folder)
    if manifest is None or "complete" not in manifest:
        raise damaged
    if not manifest["complete"]:
        raise SettingError(f"the comparison in {folder} is unfinished: run its command again")
    if not _is_whole(manifest):
        raise damaged
    return Comparison(folder, manifest)


def _is_whole(manifest: Manifest) -> bool:
    """Whether it has all that the tables and the report read."""
    try:
        settings, keywords = manifest["settings"], manifest["settings"]["keywords"]
        numbers = [keywords[name] for name in ("horizon", "theta", "theta_std", "sigma")]
        numbers += [settings["seed"], settings["discount"], manifest["floor"] or 0]
        wanted = [(manifest, "why_no_floor"), (settings, "env"), (keywords, "covariates noise")]
        wanted += [(a, "name failure mode settings training_steps") for a in manifest["agents"]]
        if manifest["format_version"] > 1:
            tables = columns_in(manifest["format_version"])
            wanted += [(manifest["tables"][name], "sha256") for name in tables]
        has_keys = all(name in part for part, names in wanted for name in names.split())
    except (KeyError, TypeError):
        return False
    return has_keys and all(isinstance(each, int | float) for each in numbers)
