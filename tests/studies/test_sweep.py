import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, play_block, simulate
from hypothesis import given
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_agents import ThresholdPolicy
from woodroofe_gym import AgentFailedWarning, Frozen, SettingError
from woodroofe_gym.studies import worst_case
from woodroofe_gym.studies.sweep import grid_of, parse_over
from woodroofe_gym.theory import minimax_regret


class NeverLearns(ThresholdPolicy):
    def threshold(self):
        return 0.0


def sweep(agents, over, env="Woodroofe-v0", **options):
    options = {"keywords": {"horizon": 20}, "runs": 50, "workers": 1, "progress": False} | options
    return woodroofe_gym.sweep(env, agents, over=over, **options)


@pytest.mark.slow
@pytest.mark.draws
def test_a_sweep_is_a_comparison_at_each_value_ranked_by_the_worst():
    agents, thetas = [NeverLearns, "thompson", "oracle"], {"theta": np.linspace(1, -1, 3)}
    study = sweep(agents, thetas, runs=400, out="out")
    table, worst = study.tables["sweep"], study.tables["worst_case"].set_index("agent")
    means = table.set_index(["agent", "theta"]).regret
    alone = play_block("thompson", "Woodroofe-v0", 400, 20, theta=-1)
    assert table.columns[0] == "theta"
    assert means["thompson", -1] == pytest.approx(alone.regret.mean())
    assert means["NeverLearns", 0] == 0
    assert worst["rank"].tolist() == [1, 2, pd.NA]
    never = worst.loc["NeverLearns"]
    assert never.regret == pytest.approx(means["NeverLearns"].max())
    assert abs(never["at"]) == 1
    assert never.regret_low < 20 / 4 < never.regret_high  # Half the steps lose 1/2 on average.
    assert never.ratio == pytest.approx(never.regret / minimax_regret(horizon=20)[0])
    assert woodroofe_gym.load("out/theta=-1").runs.episode_seed.equals(
        woodroofe_gym.load("out/theta=1").runs.episode_seed
    )
    again = woodroofe_gym.load("out")
    assert str(again) == str(study)
    assert all(part in again._repr_html_() for part in ("NeverLearns", "base64,iVBOR"))
    pd.testing.assert_frame_equal(again.tables["sweep"], table, check_dtype=False)

    written = {path: path.stat().st_mtime_ns for path in Path("out").glob("*/parts/*/*")}
    assert len(sweep([*agents, "myopic"], thetas, runs=400, out="out").tables["worst_case"]) == 4
    assert [path.stat().st_mtime_ns for path in written] == list(written.values())
    Path("out/sweep.csv").write_text(
        "".join(Path("out/sweep.csv").read_text().splitlines(True)[:4])
    )
    with pytest.raises(SettingError, match=r"sweep\.csv"):
        woodroofe_gym.load("out")


@pytest.mark.slow
def test_a_sweep_over_the_fold_says_and_draws_when_a_rule_that_assumes_less_wins():
    agents, options = ["adaptive", "binned-ucb"], {"keywords": {"horizon": 100}, "runs": 100}
    study = sweep(agents, {"fold": [0, 0.1, 1]}, "WoodroofeMeta-v0", **options)
    table = study.tables["sweep"]
    assert table[table.wrong_model].fold.tolist() == [0.1, 1]
    assert "adaptive is overtaken by binned-ucb at fold = 1." in " ".join(str(study).split())
    regret, ratio = study.plot().axes
    assert [text.get_text() for text in regret.texts] == ["binned-ucb"]
    assert ratio.lines[0].get_ydata().tolist() == table.ratio[table.agent == "adaptive"].tolist()
    assert str(woodroofe_gym.load(study.folder)) == str(study)


@pytest.mark.slow
def test_each_drift_has_its_own_floor_and_a_fixed_theta_has_none():
    study = sweep(["bayes-optimal"], {"drift": [0, 0.3]}, "WoodroofeMeta-v0", runs=2)
    table = study.tables["sweep"]
    assert table.ratio.tolist() == [1, 1]
    assert table.expected_regret[1] > 1.5 * table.expected_regret[0]
    assert len(sweep(["myopic"], {"drift": [0, 0.3]}, runs=2).plot().axes) == 1


@pytest.mark.slow
def test_a_worst_case_that_training_seeds_leave_open_asks_for_seeds():
    policies = [lambda seen, cut=cut: seen[:, 0] >= cut for cut in (0, 0.5)]
    agents = {"trained": Frozen(policies, observation="covariate"), "random": "random"}
    study = sweep(agents, {"theta": [0, 0.1]}, runs=200)
    assert study.tables["worst_case"].needs_train_seeds.tolist() == [True, False]
    assert "--train-seeds" in str(study)
    assert "These runs" not in " ".join(str(study).split())


@pytest.mark.slow
def test_a_learner_is_trained_once_without_the_swept_value():
    study = sweep(
        [TINY["a2c"]], {"theta_std": [1, 2]}, "WoodroofeMeta-v0", train_seeds=1, out="out"
    )
    (weights,) = Path("out").rglob("a2c*.npz")
    assert woodroofe_gym.load("out/theta_std=2").best_weights(TINY["a2c"]).samefile(weights)
    assert study.tables["sweep"].knew.str.contains("N(0, 0.5^2)", regex=False).all()
    assert study.tables["worst_case"].ratio.isna().all()


@pytest.mark.slow
def test_an_agent_that_fails_at_one_value_has_no_worst_case():
    class Fails(NeverLearns):
        def start(self, facts):
            assert facts.horizon < 5

    with pytest.warns(AgentFailedWarning):
        study = sweep([Fails], {"horizon": [3, 6]}, keywords={})
    assert len(study.tables["worst_case"]) == 0
    assert list(study.failures) == ["Fails"]


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["minimax", "myopic"])
def test_the_interval_covers_the_worst_case(agent):
    """Minimax has nearly the same regret everywhere, where the highest of the means is biased."""
    thetas = np.linspace(-1, 1, 7)
    played = [simulate([agent], "Woodroofe-v0", [20], 8000, theta=each) for each in thetas]
    regrets = np.array([each[agent]["regret"][0] for each in played])
    truth, samples = (
        regrets.mean(axis=1).max(),
        np.random.default_rng(0).integers(8000, size=(500, 200)),
    )
    intervals = [
        worst_case.highest(worst_case.pointwise(r[s], 7) for r in regrets) for s in samples
    ]
    covered = np.mean([each.low <= truth <= each.high for each in intervals])
    assert covered >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / 500)


def test_each_point_gets_its_share_of_the_five_percent():
    regrets = np.array([-1.0, 1.0] * 50_000)
    # The normal law has 0.025 / 10 of its mass above 2.807.
    assert worst_case.pointwise(regrets, 10).high == pytest.approx(2.807 / 1e5**0.5, rel=1e-3)


def test_overlapping_intervals_tie():
    rows = [("c", 9, 8, 10), ("a", 2, 1, 3), ("b", 3, 2.5, 4)]
    columns = ["agent", *(f"expected_regret{end}" for end in ("", "_low", "_high"))]
    table = worst_case.ranked(pd.DataFrame(rows, columns=columns).assign(unranked=""), 2)
    found = table[["agent", "rank", "rank_low", "rank_high", "ratio_high"]].to_numpy().tolist()
    assert found == [["a", 1, 1, 2, 1.5], ["b", 2, 1, 2, 2], ["c", 3, 3, 3, 5]]


@given(st.integers(-9, 9), st.integers(1, 9))
def test_a_range_has_round_values(low, span):
    _, values = grid_of(parse_over(f"Theta = {low}:{low + span}:{10 * span + 1}"))
    assert values == tuple(tenths / 10 for tenths in range(10 * low, 10 * (low + span) + 1))


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ("theta", "KEY=LOW:HIGH:COUNT"),
        ("theta=-1:1", "KEY=LOW:HIGH:COUNT"),
        ("theta=0,,1", "KEY=LOW:HIGH:COUNT"),
        ("theta=-1:1:1e12", "at most 201"),
        ("theta=-1:1:0.1", "COUNT"),
        ("theta=1:1:5", "two different ends"),
        ("theta=0,nan", "finite"),
        ("theta=0,a", "must be a number"),
        ("theta=1,1.0", "given twice"),
        ("thetta=0,1", "did you mean 'theta'"),
        ("noise=normal,laplace", "numeric keyword"),
        ("sigma=-1,1", "at least 0"),
        ("horizon=1:2:3", "whole number"),
        ("sigma=1,2 --set sigma=3", "cannot be set as well"),
        ("sigma=1,2 --over theta=0,1", "one keyword"),
        ("theta=-1:1:201 --runs 1e6", "the limit is"),
    ],
)
def test_a_bad_grid_gets_one_line(over, cause, run_cli, tmp_path):
    status, out, errors = run_cli("sweep", "--over", *over.split())
    assert status == 2, errors
    assert out == "", errors
    assert errors.count("\n") == 1, errors
    assert cause in errors, errors
    assert not list(tmp_path.iterdir())
