"""`reproduce`: Section 4 of the paper, as stated."""

from pathlib import Path
from typing import Any

import pandas as pd

from woodroofe_gym.core.seeding import MAX_SEED
from woodroofe_gym.harness.execution.executors import Execution
from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.figure import default_style
from woodroofe_gym.harness.report.glossary import problem_sentences
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.terminal import paragraph
from woodroofe_gym.harness.statistics.intervals import difference_interval, mean_interval
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.studies.paper import reproduce_plots
from woodroofe_gym.studies.paper.claims import (
    BOX_HORIZON,
    BOX_ROW,
    DEPENDS,
    HORIZONS,
    METHOD,
    NEARLY,
    POLICIES,
    judge,
)
from woodroofe_gym.studies.paper.horizons import MAX_RUNS, MEASURES, MIN_RUNS, Outcomes, play, up_to
from woodroofe_gym.studies.study import Record, Study, Tables, file_names, save, study_folder
from woodroofe_gym.utils import checks

_FORCED_BY_Q = {f"forced-sampling:q=1/{k}": 1 / k for k in (24, 12, 8, 6, 4, 3, 2, 1)}
_FIGURES = ("figure1", "figure2", "figure3", "sweep")
TABLES = ("claims", *_FIGURES)


def reproduce(
    out: PathName | None = None,
    *,
    runs: int = 500,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Study:
    """Rerun Section 4 of the paper, draw its Figures 1 to 3, and judge each of its claims.

    Args:
        out: The folder. An unfinished study there goes on. By default, a new one in `results/`.
        runs: The episodes for each setup.
        seed: Selects them.
        workers: Local processes. By default, one.
        scheduler: A Dask `Client`, or the address of its scheduler, in place of `workers`.
        overwrite: Whether earlier results in `out` may be replaced.
        progress: Whether to show progress on standard error.

    Returns:
        The tables and figures.

    Raises:
        SettingError: If a setting cannot be used.
    """
    runs = checks.whole("runs", runs, MIN_RUNS, MAX_RUNS)
    record = {"study": "reproduce", "runs": runs, "seed": checks.whole("seed", seed, 0, MAX_SEED)}
    execution = Execution.of((), workers, scheduler, progress)
    experiments = {
        "uniform": up_to(HORIZONS, POLICIES, runs, seed),
        "two_point": up_to(HORIZONS, POLICIES, runs, seed, covariates="two_point"),
        "sweep": up_to([BOX_HORIZON], [NEARLY, *_FORCED_BY_Q], runs, seed),
    }
    with study_folder(out, "reproduce", record, file_names(TABLES, _FIGURES), overwrite) as folder:
        played, stores = play(experiments, folder, execution, overwrite)
        tables = {
            "claims": judge(played["uniform"], played["two_point"], int(seed)),
            "figure1": _means(played["uniform"]),
            "figure2": _means(played["two_point"]),
            "figure3": _single_runs(played["uniform"]),
            "sweep": _sweep(played["sweep"]),
        }
        study = as_study(folder, tables, record)
        save(study, _page(study, _setting(record)), record)
        for store in stores:
            store.delete()
    return study


@default_style()
def as_study(folder: Path, tables: Tables, record: Record) -> Study:
    figures = {name: getattr(reproduce_plots, name)(tables[name]) for name in _FIGURES}
    claims = tables["claims"]
    lines = claims.verdict.str.upper() + ": " + claims.claim
    lines[claims.verdict == DEPENDS] += " " + claims.evidence
    parts = [_setting(record), "", *lines, "", _sweep_finding(tables["sweep"])]
    return Study(folder, tables, figures, "".join(map(paragraph, parts)), _shown=claims)


def _setting(record: Record) -> str:
    sample = f"{record['runs']} runs, seed {record['seed']}"
    return f"theta = 0, sigma = 1, delta_t = sqrt(ln t), q = 1/12; {sample}."


def _means(outcomes: Outcomes) -> pd.DataFrame:
    return pd.DataFrame(
        {"agent": agent, "horizon": horizon}
        | mean_interval(scores["inferior"][row], least=0).columns("inferior")
        | mean_interval(scores["regret"][row], least=0).columns("regret")
        for agent, scores in outcomes.items()
        for row, horizon in enumerate(HORIZONS)
    )


def _single_runs(outcomes: Outcomes) -> pd.DataFrame:
    tables = [
        pd.DataFrame({"agent": agent} | {name: scores[name][BOX_ROW] for name in MEASURES})
        for agent, scores in outcomes.items()
    ]
    return pd.concat(tables).rename_axis("run").reset_index().astype({"inferior": "int64"})


def _sweep(outcomes: Outcomes) -> pd.DataFrame:
    rival = outcomes[NEARLY]["regret"]
    return pd.DataFrame(
        {"q": q}
        | mean_interval(outcomes[agent]["regret"], least=0).columns("regret")
        | mean_interval(rival, least=0).columns("nearly_myopic")
        | difference_interval(outcomes[agent]["regret"], rival).columns("difference")
        for agent, q in _FORCED_BY_Q.items()
    )


def _sweep_finding(sweep: pd.DataFrame) -> str:
    def listed(rows: pd.DataFrame) -> str:
        return (
            "q = " + ", ".join(map(reproduce_plots.as_fraction, rows.q))
            if len(rows)
            else "no q tried"
        )

    return (
        f"At n = {BOX_HORIZON}, forced sampling has clearly less regret than nearly-myopic at "
        f"{listed(sweep[sweep.difference_high < 0])}, and clearly more at "
        f"{listed(sweep[sweep.difference_low > 0])}."
    )


def _page(study: Study, setting: str) -> Page:
    page = Page("Section 4 of Goldenshluger and Zeevi, rerun")
    page.text(problem_sentences())
    page.text(f"Setup (i) has uniform covariates, and setup (ii) has -1 or +1. {setting}")
    page.heading("Claims")
    page.table(study.tables["claims"])
    page.text(METHOD)
    captions = {
        "figure1": "Setup (i): means over runs, with 95% bands.",
        "figure2": "Setup (ii): mean regret, with 95% bands. Nearly-myopic has rare, very costly "
        "runs here, and a single one can lift its mean and widen its band.",
        "figure3": f"Setup (i), n = {BOX_HORIZON}. Whiskers reach 1.5 interquartile ranges, dots "
        "are the runs beyond them, and the diamond is the mean.",
    }
    for name, caption in captions.items():
        page.heading(f"Figure {name[-1]}")
        page.image(study.figures[name].png(), caption)
    page.heading("The choice of q")
    page.text(
        "A forced pull costs 0.25 on average in setup (i), and there are about ln(n) / q of them. "
        "A larger q saves that cost, until too few pulls are left to correct a bad estimate. "
        + _sweep_finding(study.tables["sweep"])
    )
    page.image(study.figures["sweep"].png(), f"Setup (i), n = {BOX_HORIZON}, with 95% bands.")
    rows = [
        {"q": reproduce_plots.as_fraction(row["q"]), "regret": wording.interval(row, "regret")}
        | {"minus nearly-myopic's": wording.interval(row, "difference")}
        for row in study.tables["sweep"].to_dict("records")
    ]
    page.table(pd.DataFrame(rows))
    return page
