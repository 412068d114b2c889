"""Tables, sentences and plots where each episode draws its own drift and fold."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import ROOT, compare

import woodroofe_gym
from woodroofe_gym.agent import Plan
from woodroofe_gym.harness import experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.report.knowledge import Knowledge, knowledge_of
from woodroofe_gym.registration import problem_of

MIXED, FEW = "WoodroofeMixed-v0", {"drift": [0, 0.1], "fold": [0, 1]}
UNREACHABLE = "No ranked agent can reach this floor"


def told_about(summary):
    return {row["agent"]: Knowledge.in_row(row).told_about() for row in summary.to_dict("records")}


def cells_of(axes):
    return [float(each.get_text()) for each in axes.texts]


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
    adaptive, optimal = result.plot("models").axes
    assert cells_of(adaptive) == pytest.approx(excess.tolist(), abs=0.005)
    assert cells_of(optimal) == [0, 0, 0, 0]


def test_a_told_agent_has_no_rank_and_the_floor_is_said_to_be_out_of_reach():
    result = compare(["adaptive", "thompson"], MIXED, 5, 10, FEW)
    assert result.summary.unranked.tolist() == ["", "told the model"]
    assert result.summary.wrong_model.tolist() == [True, False]
    assert list(told_about(result.summary).values()) == ["", "each episode's drift and fold"]
    for text in (str(result), result._repr_html_(), (result.folder / "report.html").read_text()):
        for words in (UNREACHABLE, "thompson [told the model]", "drift in {0, 0.1}"):
            assert words in " ".join(text.split())


@pytest.mark.parametrize(
    ("keywords", "told"),
    [({}, ""), ({"drift": 0.1}, "the drift"), ({"drift": 1, "fold": 1}, "the drift and the fold")],
)
def test_a_fixed_model_has_a_floor_within_reach_and_says_who_was_told_it(keywords, told):
    result = compare(["adaptive", "thompson"], horizon=3, runs=3, keywords=keywords)
    assert told_about(result.summary) == {"adaptive": "", "thompson": told}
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
    assert bool(knowledge_of(Entry("it", plan=plan), set(), problem_of(played)).mistakes) == wrong


def test_without_a_floor_the_models_show_plain_regret():
    result = compare(["adaptive"], MIXED, 5, 20, FEW | {"noise": "laplace"})
    (axes,) = result.plot("models").axes
    assert cells_of(axes) == pytest.approx(result.models.regret.tolist(), abs=0.005)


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
    assert not result.plot("models").axes[0].images
