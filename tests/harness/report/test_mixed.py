"""Tables, sentences and plots where each episode draws its own drift and fold."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import ROOT, compare

import woodroofe_gym
from woodroofe_gym.agent import Plan
from woodroofe_gym.harness import experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.report.knowledge import knowledge, told_about
from woodroofe_gym.registration import problem_of

MIXED, FEW = "WoodroofeMixed-v0", {"drift": [0, 0.1], "fold": [0, 1]}
UNREACHABLE = "No ranked agent can reach this floor"


def test_each_run_has_its_model_and_the_models_add_up_to_the_runs(monkeypatch):
    monkeypatch.setattr(experiment, "BATCH_RUNS", 25)
    result = compare(["adaptive", "bayes-optimal", "oracle"], MIXED, 12, 60, FEW)
    env = gym.make(MIXED, **FEW).unwrapped
    for run in result.runs.head(60).itertuples():
        env.reset(seed=run.episode_seed)
        assert (run.drift, run.fold) == (env.drift, env.fold)
    keys, measures = ["agent", "drift", "fold"], ["regret", "under_pulling", "over_pulling"]
    models, runs = result.models.set_index(keys).sort_index(), result.runs.groupby(keys)
    assert models.runs.to_dict() == runs.size().to_dict()
    assert np.allclose(models[measures], runs[measures].mean(), equal_nan=True)
    excess = models.loc["adaptive", ["under_pulling", "over_pulling"]].sum(axis=1)
    bars = [-bar.get_height() for bar in result.plot("models").axes[0].patches]
    assert np.divide(bars, max(bars)) == pytest.approx([*excess / excess.max(), 0, 0, 0, 0])


def test_a_told_agent_has_no_rank_and_the_floor_is_said_to_be_out_of_reach():
    result = compare(["adaptive", "thompson"], MIXED, 5, 10, FEW)
    assert result.summary.unranked.tolist() == ["", "told the model"]
    assert result.summary.wrong_model.tolist() == [True, False]
    assert list(map(told_about, result.summary.knew)) == ["", "each episode's drift and fold"]
    for text in (str(result), result._repr_html_(), (result.folder / "report.html").read_text()):
        for words in (UNREACHABLE, "thompson [told the model]", "drift in {0, 0.1}"):
            assert words in " ".join(text.split())


@pytest.mark.parametrize(
    ("keywords", "told"),
    [({}, ""), ({"drift": 0.1}, "the drift"), ({"drift": 1, "fold": 1}, "the drift and the fold")],
)
def test_a_fixed_model_has_a_floor_within_reach_and_says_who_was_told_it(keywords, told):
    result = compare(["adaptive", "thompson"], horizon=3, runs=3, keywords=keywords)
    knew = result.summary.set_index("agent").knew
    assert (told_about(knew["adaptive"]), told_about(knew["thompson"])) == ("", told)
    assert set(result.runs.drift) == set(result.models.drift) == {keywords.get("drift", 0)}
    assert UNREACHABLE not in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("trained", "played", "wrong"),
    [
        (MIXED, MIXED, False),
        (MIXED, "WoodroofeFold-v0", False),
        ("WoodroofeFold-v0", MIXED, True),
        ("WoodroofeMeta-v0", MIXED, True),
    ],
)
def test_a_training_is_right_about_each_model_that_it_met(trained, played, wrong):
    plan = Plan("history", steps=9, trained_on=problem_of(trained).keywords())
    assert knowledge(Entry("it", plan=plan), set(), problem_of(played))["wrong_model"] == wrong


def test_without_a_floor_the_models_show_plain_regret():
    result = compare(["adaptive"], MIXED, 5, 20, FEW | {"noise": "laplace"})
    (name,) = result.plot("models").axes[0].texts
    assert float(name.get_text().split()[-1][:-1]) == pytest.approx(
        result.models.regret.max(), 0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(("over", "is_mixed"), [("sigma", True), ("drift", False)])
def test_a_sweep_keeps_the_lists_that_it_does_not_replace(over, is_mixed):
    keywords = {"horizon": 3, "fold": 0.5}
    options = {"keywords": keywords, "runs": 4, "workers": 1, "progress": False}
    study = woodroofe_gym.sweep(MIXED, ["adaptive"], {over: [0.5, 1]}, **options)
    text = " ".join(str(woodroofe_gym.load(study.folder)).split())
    assert (UNREACHABLE in text) == ("drift in {0, 0.03, 0.1}" in text) == is_mixed


@pytest.mark.parametrize(
    ("sample", "model"), [("format-1", [0, 0]), ("format-2", [0, 0]), ("format-3", [0.1, 0.25])]
)
def test_earlier_formats_gain_the_drift_and_fold_of_their_manifest(sample, model):
    result = woodroofe_gym.load(ROOT / "tests/data" / sample)
    assert result.runs[["drift", "fold"]].drop_duplicates().to_numpy().tolist() == [model]
    assert not result.plot("models").axes[0].patches
