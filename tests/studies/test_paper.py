import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import play_block

import woodroofe_gym
from woodroofe_gym import SettingError
from woodroofe_gym.harness.statistics.intervals import Interval
from woodroofe_gym.studies.paper import claims, growth, rates_report


@pytest.mark.slow
@pytest.mark.draws
def test_reproduce_finds_a_claim_that_fails_and_one_that_depends():
    study = woodroofe_gym.reproduce("paper")
    verdicts = study.tables["claims"].groupby("verdict").claim.agg(list).to_dict()
    assert len(verdicts.pop("holds")) == 6
    (regret,), (stable,) = verdicts["does not hold"], verdicts["depends on the measure"]
    assert "smallest regret" in regret
    assert "most stable" in stable
    sweep = study.tables["sweep"].set_index("q")
    assert sweep.difference_low[1 / 8] > 0 > sweep.difference_high[1 / 6]
    assert len(pd.read_csv("paper/figure1.csv")) == 3 * 9
    assert len(pd.read_csv("paper/figure3.csv")) == 3 * 500
    for number in "123":
        assert Path(f"paper/figure{number}.png").read_bytes().startswith(b"\x89PNG")
    assert Path("paper/report.html").read_text().count(">does not hold</td>") == 1
    with pytest.raises(SettingError, match="--overwrite"):
        woodroofe_gym.reproduce("paper")
    assert str(woodroofe_gym.load("paper")) == str(study)
    assert not Path("paper/parts").exists()


@pytest.mark.slow
def test_an_interrupted_study_goes_on_and_has_the_means_of_compare(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("woodroofe_gym.studies.paper.claims.judge", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            woodroofe_gym.reproduce(runs=10)
    with pytest.raises(SettingError, match="unfinished"):
        woodroofe_gym.load("results/reproduce")
    expected = play_block("myopic", "Woodroofe-v0", 10, 750).regret.mean()
    monkeypatch.setattr("woodroofe_gym.harness.execution.jobs.play_batch", None)
    study = woodroofe_gym.reproduce(runs=10)
    means = study.tables["figure1"].set_index(["agent", "horizon"]).regret
    assert study.folder.name == "reproduce"
    assert means["myopic", 750] == pytest.approx(expected)


def test_verdicts_follow_the_intervals():
    above, across, below = Interval(2, 1, 3), Interval(1, -1, 3), Interval(-2, -3, -1)
    assert claims.verdict([above, above]) == "holds"
    assert claims.verdict([above, across]).startswith("unresolved")
    assert claims.verdict([above, across, below]) == "does not hold"


def test_verdicts_follow_the_runs():
    noise = np.random.default_rng(0).random((9, 100))
    scores = {claims.MYOPIC: noise, claims.NEARLY: 2 + noise / 2, claims.FORCED: 1 + noise}
    runs = {agent: {"regret": each, "inferior": each + 1} for agent, each in scores.items()}
    assert list(claims.judge(runs, runs, 0).verdict) == ["does not hold"] * 7 + [claims.DEPENDS]


@pytest.mark.parametrize(
    ("measure", "alpha", "regime", "nearly_myopic", "forced"),
    [
        ("regret", 0.5, "power", "n^0.25 (ln n)^0.75", "n^0.25"),
        ("regret", 1, "logarithmic", "(ln n)^2", "ln n"),
        ("regret", 2, "finite", "finite", "ln n"),
        ("inferior", 1, "power", "n^0.5 (ln n)^0.5", "n^0.5"),
        ("inferior", 2, "logarithmic", "(ln n)^2", "ln n"),
        ("inferior", math.inf, "finite", "finite", "ln n"),
    ],
)
def test_the_rates_of_remarks_3_and_4(measure, alpha, regime, nearly_myopic, forced):
    assert growth.regime(measure, alpha) == regime
    assert str(growth.paper_rate("nearly-myopic", measure, alpha)) == nearly_myopic
    assert str(growth.paper_rate("forced-sampling", measure, alpha)) == forced


def test_the_fit_recovers_a_known_exponent():
    horizons = [1, 10, 100, 300, 1000]
    scores = np.outer(np.array(horizons) ** 0.3, np.arange(1, 20))
    scores[:2] = 1  # Only the last tenfold counts.
    fitted = growth.fit(horizons, scores, growth.Rate(0.5, 0), 0)
    assert [fitted[key] for key in ("exponent_low", "exponent_high")] == pytest.approx([0.3, 0.3])
    assert fitted["paper_exponent"] == pytest.approx(0.5)


@pytest.mark.slow
@pytest.mark.draws
def test_rates_shows_the_regimes_and_respects_the_bounds():
    study = woodroofe_gym.rates("rates", runs=200, horizon=300, workers=1, progress=False)
    fits = study.tables["growth"].set_index(["measure", "agent", "alpha"]).sort_index()
    for measure in ("regret", "inferior"):
        by_alpha = fits.loc[measure, "nearly-myopic"]
        assert by_alpha.exponent_low[0.5] > by_alpha.exponent_high[2]
        assert by_alpha.exponent_low[2] > by_alpha.exponent_high[math.inf]
    pairs, grid, worst = (study.tables[name] for name in ("hard_pair", "thetas", "worst_case"))
    assert len(pairs) == 25
    assert (pairs.mean_low > pairs.bound).all()
    assert worst["mean"].sum() == pytest.approx(
        grid.groupby(["measure", "alpha", "agent"])["mean"].max().sum()
    )
    report = Path("rates/report.html").read_text()
    assert all(words in report for words in ("not a proof", "vacuous"))


def test_rates_says_when_one_run_carries_a_mean():
    fits = pd.DataFrame({"agent": ["steady", "unlucky"], "mean_without_worst_run": [9.9, 2.5]})
    (warning,) = rates_report.lone_runs({"growth": fits.assign(measure="regret", alpha=2, mean=10)})
    assert "unlucky's regret" in warning
    assert "2.50 at alpha = 2" in warning
