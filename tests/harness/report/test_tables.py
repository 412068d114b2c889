"""The stored tables: graded columns, ranks, and who is left unranked."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from helpers import compare

from woodroofe_agents import Myopic
from woodroofe_gym import Frozen, SettingError
from woodroofe_gym.agent import Learner, Plan
from woodroofe_gym.core.streams import draw_deviates, first_thetas
from woodroofe_gym.harness import experiment
from woodroofe_gym.harness.report import tables
from woodroofe_gym.harness.storage.store import Store
from woodroofe_gym.registration import problem_of


class Cut:
    batched = True

    def __init__(self, threshold=0.0):
        self.threshold = threshold

    def act(self, observations):
        return observations[:, 0] >= self.threshold

    def update(self, observations, actions, rewards):
        pass


def by_agent(result):
    return result.summary.set_index("agent")


def test_expected_regret_is_the_floor_plus_both_grades_and_gives_ratio_and_rank():
    result = compare(["thompson", "bayes-myopic", "oracle", "bayes-optimal"], runs=300)
    summary, means = by_agent(result), result.runs.groupby("agent").mean()
    graded = summary.drop("oracle")
    assert graded.index.tolist() == ["bayes-optimal", "bayes-myopic", "thompson"]
    assert graded[["rank", "rank_low", "rank_high"]].T.to_numpy().tolist() == [[1, 2, 3]] * 3
    assert graded.loc["bayes-optimal", ["ratio", "ratio_low", "ratio_high"]].tolist() == [1, 1, 1]
    for name in ("under_pulling", "over_pulling", "regret"):
        assert graded[name].to_dict() == pytest.approx(means[name].drop("oracle").to_dict())
    total = result.floor + graded.under_pulling + graded.over_pulling
    assert np.allclose(graded.expected_regret, total)
    for end in ("", "_low", "_high"):
        assert np.allclose(summary[f"ratio{end}"] * result.floor, summary[f"expected_regret{end}"])
    assert summary.graded.tolist() == [True, True, True, False]
    assert summary.unranked.tolist() == ["", "", "", "saw theta"]
    for pair in result.paired.itertuples():
        gap = summary.expected_regret[pair.agent] - summary.expected_regret[pair.other]
        assert pair.expected_regret == pytest.approx(gap)
        assert pair.graded == (pair.agent != "oracle")


def test_the_tables_hold_what_pandas_finds_in_the_runs(monkeypatch):
    monkeypatch.setattr(experiment, "BATCH_RUNS", 7)
    result = compare(["random", "bayes-optimal"], horizon=5, runs=40)
    summary, regrets = by_agent(result), result.runs.groupby("agent").regret
    assert summary.regret_p95.to_dict() == pytest.approx(regrets.quantile(0.95).to_dict())
    stored = result.quantiles.query("measure == 'regret'").set_index("agent").iloc[:, 1:]
    expected = regrets.quantile([0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]).unstack()
    assert np.allclose(stored.sort_index(), expected)
    high = regrets.mean() + scipy.stats.t.ppf(0.975, 39) * regrets.sem()
    assert np.allclose(result.curves.groupby("agent").regret_high.last(), high)
    # The optimal policy's plain regret is skewed, but that is not what it is ranked by.
    assert regrets.skew()["bayes-optimal"] > 2
    assert summary.runs_needed["bayes-optimal"] is pd.NA


def test_nobody_may_beat_the_optimum_and_few_seeds_are_named_as_the_cause_of_an_open_rank():
    policies = [lambda seen, cut=cut: seen[:, 0] >= cut for cut in (0, 0.3)]
    trained = Frozen(policies, observation="covariate")
    result = compare([("trained", trained), "bayes-optimal", "random"], horizon=10, runs=400)
    summary, text = result.summary, " ".join(str(result).split())
    assert summary[["rank_low", "rank_high"]].to_numpy().tolist() == [[1, 1], [2, 3], [2, 3]]
    assert summary.needs_train_seeds.tolist() == [False, True, False]
    assert text.startswith("bayes-optimal is best")
    assert "--train-seeds" in text
    assert "--runs" not in text
    assert "tied" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "wrong"),
    [
        ({}, set()),
        ({"drift": 0.1}, {"adaptive", "linucb", "binned-ucb", "summary"}),
        ({"fold": 0.5}, {"adaptive", "linucb", "summary"}),
        ({"fold": 1}, {"adaptive", "summary"}),
    ],
)
def test_the_table_says_whose_model_is_wrong(keywords, wrong):
    reader = ("summary", Frozen(lambda seen: seen[:, 2] > 0, observation="summary"))
    agents = ["adaptive", "linucb", "binned-ucb", "thompson", "random", reader]
    summary = compare(agents, horizon=3, runs=2, keywords=keywords).summary
    assert set(summary.agent[summary.wrong_model]) == wrong
    assert set(summary.agent[summary.knew.str.contains("wrong model")]) == wrong


@pytest.mark.slow
def test_a_graded_interval_ends_at_the_floor():
    summary = compare(["myopic"], horizon=10, runs=5).summary
    assert summary.ratio_low[0] == 1 < summary.ratio[0]


def test_at_a_fixed_theta_the_plain_mean_ranks_and_twins_tie():
    result = compare({"a": "myopic", "b": Myopic, "cut": Cut}, "Woodroofe-v0", runs=200)
    summary = by_agent(result)
    assert summary.expected_regret.equals(summary.regret.rename("expected_regret"))
    assert not summary.graded.any()
    assert not summary.under_pulling.notna().any()
    ranks = summary[["rank", "rank_low", "rank_high"]].to_numpy().tolist()
    assert ranks == [[1, 1, 1], [2, 2, 3], [2, 2, 3]]
    for text in (str(result), (result.folder / "report.html").read_text()):
        assert "2 (2-3)" in text
        assert "a rule that never learns" in " ".join(text.split())
        assert "woodroofe sweep" in " ".join(text.split())


@pytest.mark.slow
def test_an_agent_that_works_out_theta_is_marked_and_unranked():
    class Peeks(Cut):
        def start(self, facts):
            generators = [np.random.default_rng(seed) for seed in facts._seeds]
            self.threshold = first_thetas(problem_of("WoodroofeMeta-v0"), draw_deviates(generators))

    result = compare([Peeks, Cut, "myopic"], runs=100)
    assert by_agent(result).unranked.to_dict() == {"Peeks": "peeked", "Cut": "", "myopic": ""}
    assert result.summary["rank"].tolist() == [1, 2, pd.NA]
    assert "Peeks [peeked]" in str(result)
    assert "is not peeking" in " ".join(str(result).split())


def test_one_block_that_went_differently_unranks_its_agent(monkeypatch):
    stored = Store.scores

    def scores(self, label, seed, runs):
        independent = (label, runs.start) != ("adaptive", 0)
        return dataclasses.replace(stored(self, label, seed, runs), independent=independent)

    monkeypatch.setattr(experiment, "BATCH_RUNS", 7)
    monkeypatch.setattr(Store, "scores", scores)
    result = compare(["adaptive", "random"])
    assert by_agent(result).independent.to_dict() == {"random": True, "adaptive": False}
    assert result.summary["rank"].tolist() == [1, pd.NA]
    assert "adaptive [runs not independent]" in str(result)
    assert "facts.rng" in (result.folder / "report.html").read_text()


def test_a_mean_that_a_few_runs_carry_is_flagged():
    result = compare(["nearly-myopic", "forced-sampling"], "WoodroofeTwoPoint-v0", 300, 1000)
    needed = by_agent(result).runs_needed
    assert needed["nearly-myopic"] > 1000
    assert needed["forced-sampling"] is pd.NA
    assert f"{needed['nearly-myopic']:,} runs would do" in " ".join(str(result).split())
    assert "] (!)" in str(result)


@pytest.mark.slow
def test_each_training_seed_is_scored_and_every_help_is_named():
    class Helped(Learner):
        assumes = "a line"

        def plan(self, facts):
            return Plan("summary", steps=2, settings={"signal": "regret"}, aids=("=helped",))

        def train(self, training):
            return {2: str(training.train_seed / 2).encode()}

        def freeze(self, weights):
            return Cut(float(weights))

    result = compare([Helped, ("0", Cut(0.0)), ("1", Cut(0.5))], train_seeds=2)
    summary = by_agent(result)
    for name in ("regret", "expected_regret", "ratio_high"):
        assert result.seeds[name].tolist() == pytest.approx(summary[name][["0", "1"]].tolist())
    for name in ("expected_regret", "under_pulling", "over_pulling", "stuck"):
        assert summary[name]["Helped"] == pytest.approx(summary[name][["0", "1"]].mean())
    assert summary.knew["Helped"] == (
        "2 steps on theta ~ N(0, 0.5^2); =helped; assumes a line; "
        "given the paper's estimator; sigma, horizon, distribution of X"
    )
    page = (result.folder / "report.html").read_text()
    assert ">Helped</td>" not in page
    assert page.count(">Helped [trained on regret]</td>") >= 5  # Summary, two seeds, two pairs.


def test_runs_without_a_mistake_prove_no_ratio_of_one():
    result = compare(["thompson"], keywords={"theta_std": 1e-6})
    assert result.summary.ratio_high.isna().all()
    assert "no mistake in these runs" in " ".join(str(result).split())


def test_a_column_that_no_format_has_is_not_dropped_in_silence(monkeypatch):
    monkeypatch.setattr(tables, "_quantiles", lambda *_: {"p99": 1.0})
    with pytest.raises(ValueError, match=r"p99.*formats\.py"):
        compare(["myopic"], horizon=2, runs=2)


def test_given_policies_stand_for_training_seeds_and_have_no_weights():
    policies = [lambda seen, cut=cut: seen[:, 0] >= cut for cut in (0, 0.5)]
    result = compare({"given": Frozen(policies, observation="covariate")}, horizon=5)
    assert result.summary.train_seeds[0] == 2
    assert result.seeds.train_seed.tolist() == [0, 1]
    assert result.seeds.expected_regret.mean() == pytest.approx(result.summary.expected_regret[0])
    with pytest.raises(SettingError, match="trained agent"):
        result.best_weights("given")
