"""`leaderboard`: one fixed suite over the five environments."""

import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.harness.comparison import Comparison
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.loading.entries import label_agents
from woodroofe_gym.harness.play.experiment import Experiment
from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.comparison_page import DEFINITIONS, THRESHOLDS, add_ranking
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.plots import thresholds
from woodroofe_gym.harness.report.style import Plot, log_scale, new_plot, plain, styles_of
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.harness.run import run_experiment
from woodroofe_gym.harness.storage.files import write_file
from woodroofe_gym.harness.storage.folders import PathName
from woodroofe_gym.studies.study import Study, file_names, save, study_folder

_POLICIES = ("myopic", "nearly-myopic", "forced-sampling", "adaptive", "bayes-myopic", "thompson")
_RL = ("ppo", "a2c", "dqn", "recurrent-ppo")
_FIXED = (*_POLICIES, *_RL, "random", "oracle")
_DRAWN = (
    *_POLICIES,
    "bayes-optimal",
    *(f"{name}:weights=shipped" for name in _RL),
    "random",
    "oracle",
)


@dataclasses.dataclass(frozen=True)
class Suite:
    """A change to its episodes needs a new version."""

    version: int
    agents: dict[str, tuple[str, ...]]  # By environment.
    runs: int
    online_runs: int
    seed: int = 0
    train_seeds: int = 3


SUITE = Suite(
    version=1,
    agents={
        "WoodroofeMeta-v0": _DRAWN,
        "WoodroofeExplore-v0": _DRAWN,
        "Woodroofe-v0": _FIXED,
        "WoodroofeTwoPoint-v0": _FIXED,
        "WoodroofeMargin-v0": _FIXED,
    },
    runs=20_000,
    online_runs=50,
)
_FILES = [*file_names(["leaderboard"], ["leaderboard"]), "leaderboard.md"]


def leaderboard(
    agents: Any = (),
    *,
    out: PathName | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Run the suite for the built-in agents and for `agents`, which are given as to `compare`.

    Each environment is a comparison in a folder of its own, so the suite can be resumed, and
    adding an agent to an `out` that holds a leaderboard computes only that agent.
    """
    users_agents = dict(label_agents(agents, fewest=0))
    experiments = [_experiment(env, users_agents) for env in SUITE.agents]
    counts = [
        Execution.of(experiment.entries, workers, scheduler, progress) for experiment in experiments
    ]
    settings = {"study": "leaderboard", "suite": SUITE.version}
    with study_folder(out, "leaderboard", settings, _FILES, overwrite, True) as folder:
        results = {
            experiment.env: run_experiment(experiment, count, folder / experiment.env, overwrite)
            for experiment, count in zip(experiments, counts, strict=True)
        }
        table = pd.concat({env: each.summary for env, each in results.items()}, names=["env", None])
        failures = {
            label: f"{env}, {failure}"
            for env, each in results.items()
            for label, failure in each.failures.items()
        }
        text = "".join(
            paragraph(env) + text_table(_brief(each), 2) for env, each in results.items()
        )
        tables = {"leaderboard": table.reset_index("env").reset_index(drop=True)}
        study = Study(folder, tables, {"leaderboard": _plot(results)}, text, failures)
        write_file(folder / "leaderboard.md", _markdown(results))
        save(study, _page(study, results), settings)
    return study


def _experiment(env: str, users_agents: dict[str, Any]) -> Experiment:
    agents = {name: name for name in SUITE.agents[env]} | users_agents
    experiment = Experiment.of(env, None, agents, SUITE.runs, SUITE.seed, SUITE.train_seeds, 1)
    return dataclasses.replace(experiment, online_runs=SUITE.online_runs)


def _brief(comparison: Comparison) -> pd.DataFrame:
    table = wording.summary_table(comparison)
    return table.drop(columns=["inferior steps", "95th percentile", "knew"], errors="ignore")


def _markdown(results: dict[str, Comparison]) -> str:
    def line(cells: Any) -> str:
        # Brackets count only before a parenthesis, so intervals stay readable.
        escaped = (re.sub(r"[\\|*_`<>&~$]|(?<=\])\(", r"\\\g<0>", cell) for cell in cells)
        return f"| {' | '.join(escaped)} |"

    lines = [f"# Leaderboard, suite {SUITE.version}"]
    for env, comparison in results.items():
        table = wording.summary_table(comparison)
        lines += ["", f"## {env}", "", line(table.columns), "|---" * len(table.columns) + "|"]
        lines += [
            *map(line, table.itertuples(index=False)),
            "",
            " ".join(wording.notes(comparison)),
        ]
    return "\n".join(lines) + "\n"


def _plot(results: dict[str, Comparison]) -> Plot:
    """The environments with a floor, in the order of the first."""
    summaries = {env: each.summary for env, each in results.items() if each.floor}
    ranked = (summary[~summary.saw_theta].agent for summary in summaries.values())
    agents = list(dict.fromkeys(agent for names in ranked for agent in names))
    styles = styles_of(agents)
    plot, panels = new_plot(1, len(summaries), height=1.1 + 0.28 * len(agents), sharey=True)
    for axes, (env, summary) in zip(panels, summaries.items(), strict=True):
        for row in summary[summary.agent.isin(agents)].to_dict("records"):
            style, place = styles[row["agent"]], agents.index(row["agent"])
            reach = np.abs([[row["ratio_low"] - row["ratio"]], [row["ratio_high"] - row["ratio"]]])
            axes.errorbar(row["ratio"], place, xerr=reach, color=style.color, marker=style.marker)
            axes.annotate(
                wording.number(row["ratio"]),
                (row["ratio"], place),
                (8, -3),
                textcoords="offset points",
                fontsize=8,
            )
        axes.axvline(1, color="black", linestyle=":", linewidth=1)
        axes.set(title=env, xlabel="regret over the Bayes floor (log scale)")
        axes.set_xlim(0.85, 2 * summary.ratio.max())
        axes.grid(False, axis="y")
        log_scale(axes, "x")
    panels[0].set_yticks(range(len(agents)), [plain(agent, 32) for agent in agents])
    panels[0].invert_yaxis()
    return plot


def _page(study: Study, results: dict[str, Comparison]) -> Page:
    page = Page(f"Leaderboard, suite {SUITE.version}")
    page.text(f"{DEFINITIONS} Each environment's folder holds its full report.")
    page.image(
        study.figures["leaderboard"].png(),
        "Where theta is drawn. Most 95% bars hide under their marks.",
    )
    for env, comparison in results.items():
        page.heading(env)
        page.text(wording.heading(comparison))
        add_ranking(page, comparison)
        if len(comparison.thresholds):
            page.image(thresholds(comparison).png(), THRESHOLDS)
    return page
