"""`reproduce`: Section 4 of the paper, as stated."""

import pandas as pd

from woodroofe_gym.core.seeding import MAX_SEED
from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.page import Page
from woodroofe_gym.harness.report.statistics import difference_interval, mean_interval
from woodroofe_gym.harness.report.terminal import paragraph
from woodroofe_gym.harness.storage.folders import PathName
from woodroofe_gym.registration import problem_of
from woodroofe_gym.studies import paper_plots
from woodroofe_gym.studies.claims import (
    BOX_HORIZON,
    BOX_ROW,
    HORIZONS,
    METHOD,
    NEARLY,
    POLICIES,
    judge,
)
from woodroofe_gym.studies.simulation import MAX_RUNS, MEASURES, MIN_RUNS, Outcomes, Simulation
from woodroofe_gym.studies.study import Study, file_names, save, study_folder
from woodroofe_gym.utils import checks

SWEEP = (24, 12, 8, 6, 4, 3, 2, 1)  # 1 / q
_FIGURES = ("figure1", "figure2", "figure3", "sweep")


def reproduce(
    out: PathName | None = None, *, runs: int = 500, seed: int = 0, overwrite: bool = False
) -> Study:
    """Run both setups at nine horizons, draw Figures 1 to 3, and judge each claim."""
    runs = checks.whole("runs", runs, MIN_RUNS, MAX_RUNS)
    seed = checks.whole("seed", seed, 0, MAX_SEED)
    files = file_names([*_FIGURES, "claims"], _FIGURES)
    with study_folder(out, "reproduce", files, overwrite) as folder:
        uniform, two_point = (
            Simulation(
                problem_of(env, {"horizon": HORIZONS[-1]}), POLICIES, HORIZONS, runs, seed
            ).run()
            for env in ("Woodroofe-v0", "WoodroofeTwoPoint-v0")
        )
        tables = {
            "figure1": _means(uniform),
            "figure2": _means(two_point),
            "figure3": _single_runs(uniform),
            "sweep": _sweep(runs, seed),
            "claims": judge(uniform, two_point, seed),
        }
        figures = {name: getattr(paper_plots, name)(tables[name]) for name in _FIGURES}
        setting = f"theta = 0, sigma = 1, delta_t = sqrt(ln t), q = 1/12; {runs} runs, seed {seed}."
        lines = tables["claims"].verdict.str.upper() + ": " + tables["claims"].claim
        parts = [setting, "", *lines, "", _sweep_finding(tables["sweep"])]
        study = Study(folder, tables, figures, "".join(map(paragraph, parts)))
        save(study, _page(study, setting), {"study": "reproduce", "runs": runs, "seed": seed})
    return study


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
    return pd.concat(tables).rename_axis("run").reset_index().astype({"inferior": int})


def _sweep(runs: int, seed: int) -> pd.DataFrame:
    agents = {f"forced-sampling:q=1/{each}": 1 / each for each in SWEEP}
    problem = problem_of("Woodroofe-v0", {"horizon": BOX_HORIZON})
    outcomes = Simulation(problem, (NEARLY, *agents), [BOX_HORIZON], runs, seed).run()
    rival = outcomes[NEARLY]["regret"]
    return pd.DataFrame(
        {"q": q}
        | mean_interval(outcomes[agent]["regret"], least=0).columns("regret")
        | mean_interval(rival, least=0).columns("nearly_myopic")
        | difference_interval(outcomes[agent]["regret"], rival).columns("difference")
        for agent, q in agents.items()
    )


def _sweep_finding(sweep: pd.DataFrame) -> str:
    def listed(rows: pd.DataFrame) -> str:
        return (
            "q = " + ", ".join(map(paper_plots.as_fraction, rows.q)) if len(rows) else "no q tried"
        )

    return (
        f"At n = {BOX_HORIZON}, forced sampling has clearly less regret than nearly-myopic at "
        f"{listed(sweep[sweep.difference_high < 0])}, and clearly more at "
        f"{listed(sweep[sweep.difference_low > 0])}."
    )


def _page(study: Study, setting: str) -> Page:
    page = Page("Section 4 of Goldenshluger and Zeevi, rerun")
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
        {"q": paper_plots.as_fraction(row["q"]), "regret": wording.interval(row, "regret")}
        | {"minus nearly-myopic's": wording.interval(row, "difference")}
        for row in study.tables["sweep"].to_dict("records")
    ]
    page.table(pd.DataFrame(rows))
    return page
