import csv
import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, compare

import woodroofe_gym
from woodroofe_agents import Myopic, NearlyMyopic, Random
from woodroofe_gym import SettingError
from woodroofe_gym.harness import experiment


class PlainMyopic:
    def __init__(self):
        self.estimates = []

    def act(self, observation):
        return not self.estimates or float(observation[0]) >= np.mean(self.estimates)

    def update(self, observation, action, reward):
        self.estimates += [float(observation[0]) - reward] * int(action)


class Waits:
    def act(self, observation):
        return 0

    def update(self, observation, action, reward):
        assert reward == 0


class GlobalCoin(Waits):
    def act(self, observation):
        return np.random.randint(2)

    def update(self, observation, action, reward):
        pass


def regrets(result):
    return result.runs.pivot(index="run", columns="agent", values="regret")


def test_the_files_and_their_numbers_agree():
    result = compare(["myopic", "thompson", "oracle"], runs=200, out="out")
    header = Path("out/runs.csv").read_text().partition("\n")[0]
    assert header.startswith("agent,train_seed,run,episode_seed,theta,regret,inferior,reward,")
    means, summary = regrets(result).mean(), result.summary.set_index("agent")
    assert summary.regret.to_dict() == pytest.approx(means.to_dict())
    assert result.curves.groupby("agent").regret.last().to_dict() == pytest.approx(means.to_dict())
    for pair in result.paired.itertuples():
        assert pair.regret == pytest.approx(means[pair.agent] - means[pair.other])
    assert summary["rank"].tolist() == [1, 2, pd.NA]
    assert summary.knew.to_dict() == {
        "myopic": "assumes the model",
        "thompson": "assumes the model; sigma, prior",
        "oracle": "saw theta",
    }
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert manifest["format_version"] == 6
    assert manifest["settings"]["keywords"]["horizon"] == 30
    assert manifest["versions"]["numpy"] == np.__version__


def test_a_fifth_of_myopic_runs_get_stuck():
    summary = compare(["myopic"], "Woodroofe-v0", 1000, 2000).summary
    assert_mean(np.full(2000, summary.stuck[0]), 0.2, sd=0.4)


@pytest.mark.slow
def test_every_way_to_enter_an_agent_gives_the_same_runs():
    Path("a folder").mkdir()
    Path("a folder/mine.py").write_text("from woodroofe_agents import NearlyMyopic as Mine\n")
    result = compare(
        {
            "name": "MYOPIC",
            "class": PlainMyopic,
            "instance": PlainMyopic(),
            "batched": Myopic,
            "function": functools.partial(NearlyMyopic, delta=lambda t: 0),
            "module": "woodroofe_agents:Myopic",
            "file": "a folder/mine.py:Mine:sigma=0",
            "parameter": "nearly_myopic:sigma=0",
        }
    )
    assert (regrets(result).nunique(axis=1) == 1).all()


@pytest.mark.slow
def test_results_ignore_batch_size_workers_and_company(monkeypatch):
    agents = ["thompson", Random, GlobalCoin]
    alone = regrets(compare(agents))
    monkeypatch.setattr(experiment, "BATCH_RUNS", 7)
    in_company = regrets(compare(["myopic", *agents[::-1]], runs=30, workers=2))
    pd.testing.assert_frame_equal(alone, in_company[alone.columns][:20], check_exact=True)


def test_another_seed_shares_no_episode():
    first, second = (compare(["myopic"], seed=seed).runs for seed in (0, 1))
    assert not set(first.theta) & set(second.theta)


def test_facts_are_public_ones_and_are_reported():
    class Curious(Waits):
        observation_kind = "history"

        def start(self, facts):
            assert facts.prior is None
            assert facts.sigma == 1
            assert facts.runs is None
            assert not hasattr(facts, "theta")

        def act(self, observation):
            assert observation.shape == (5,)
            return 0

    result = compare([Curious], "Woodroofe-v0", keywords={"theta": 0.3})
    assert result.summary.knew[0] == "sigma, horizon"
    assert result.floor is None


def test_a_failing_agent_is_placed_and_the_others_are_kept():
    class Raises(Waits):
        built = steps = 0

        def __init__(self):
            Raises.built += 1

        def act(self, observation):
            self.steps += 1
            return 1 // ((Raises.built, self.steps) != (4, 5)) - 1  # The first is only looked at.

    class BadInBatch(Myopic):
        def act(self, observations):
            return 2 * (np.arange(len(observations)) == 7) * (self.steps == 1)

    with pytest.warns(UserWarning, match="failed at run"):
        result = compare([Raises, "myopic", BadInBatch])
    assert result.failures["Raises"].startswith("run 2, step 5: ZeroDivisionError")
    assert result.failures["BadInBatch"].startswith("run 7, step 2: ActionError: action must be")
    assert regrets(result).equals(regrets(compare(["myopic"])))
    assert "run 2, step 5" in (result.folder / "report.html").read_text()


def test_a_comparison_survives_the_failure_of_its_only_agent():
    class Quits(Waits):
        def act(self, observation):
            raise SystemExit

    with pytest.warns(UserWarning, match="SystemExit"):
        result = compare([Quits])
    assert len(result.runs) == 0
    assert "Bayes floor" in str(result)


@pytest.mark.parametrize(
    ("agents", "options", "cause"),
    [
        (["myopic", "myopc"], {}, "did you mean 'myopic'"),
        (["myopic", "myopic"], {}, "two agents"),
        ([], {}, "1 to 100 agents"),
        ([object()], {}, "act and update"),
        (["forced-sampling:p=1"], {}, "unknown parameter 'p'"),
        (["missing.py:Agent"], {}, "does not exist"),
        (["no_such_module:Agent"], {}, "cannot load"),
        (["model.zip"], {}, "SB3 archive"),
        (["myopic"], {"runs": 10**7 + 1}, "at most 10,000,000"),
        (["myopic"], {"seed": -1}, "seed"),
        (["myopic"], {"discount": 0}, "discount"),
        (["myopic"], {"workers": 0}, "workers"),
        (["ppo"], {"runs": 10**7, "train_seeds": 11}, "rows"),
    ],
)
def test_bad_settings_are_refused_before_any_work(agents, options, cause, tmp_path):
    with pytest.raises(SettingError, match=cause):
        compare(agents, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_names_stay_text():
    names = ["=1+1", "<script>alert(1)</script>", "007", "NA", "'quoted", 'a,"b"', "$x^$", "[red]é"]
    result = compare(dict.fromkeys(names, Waits), runs=2, horizon=2, out="out")
    assert list(woodroofe_gym.load("out").runs.agent.unique()) == names
    for table in ("runs", "summary", "paired"):
        with Path(f"out/{table}.csv").open(encoding="utf-8") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert {"'=1+1", "'007"} <= cells
        assert not {"=1+1", "007"} & cells
    assert "<script>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert "[red]é" in str(result)


def test_one_run_of_one_step():
    assert "no interval" in str(compare(["myopic", "oracle"], runs=1, horizon=1))
