import dataclasses
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, play_block

import woodroofe_gym
from woodroofe_agents import BayesMyopic, ThresholdPolicy
from woodroofe_gym.harness.loading.specs import registered_agents
from woodroofe_gym.studies.suite.definition import SUITE, TRACKS
from woodroofe_gym.studies.suite.results import published


class Fixed(ThresholdPolicy):
    def __init__(self, cut):
        self.cut = cut

    def threshold(self):
        return self.cut


def test_the_suite_is_pinned_and_holds_every_built_in_agent():
    sizes = SUITE.runs, SUITE.online_runs, SUITE.worst_case_runs, len(SUITE.thetas)
    assert (SUITE.version, SUITE.seed, *sizes) == (2, 0, 20_000, 50, 10_000, 21)
    names = {spec.partition(":")[0] for spec in SUITE.agents["WoodroofeMeta-v0"]}
    assert names == set(registered_agents())
    assert {spec.partition(":")[0] for spec in SUITE.worst_case_agents} == names - {"bayes-optimal"}


@pytest.mark.parametrize("track", TRACKS)
def test_the_shipped_runs_are_those_that_the_agents_play(track):
    for agent, shipped in published(SUITE).excess[track].items():
        scores = play_block(agent, TRACKS[track], 30, 250)
        excess = scores.under_pulling + scores.over_pulling
        assert excess == pytest.approx(shipped[0, :30], rel=2e-3, abs=1e-4), agent


def test_the_shipped_means_are_those_that_the_agents_score():
    tables = published(SUITE).tables
    swept = tables["sweep"].set_index(["agent", "theta"]).regret
    for agent, theta in (("minimax", 1), ("thompson", -0.3), ("ppo:weights=shipped", 0.5)):
        regrets = play_block(agent, "Woodroofe-v0", 10_000, 250, theta=theta).regret
        assert regrets.mean() == pytest.approx(swept[agent, theta], rel=1e-4)
    board = tables["leaderboard"].set_index(["env", "agent"]).regret
    regrets = play_block("adaptive", "WoodroofeMargin-v0", 20_000, 1000).regret
    assert regrets.mean() == pytest.approx(board["WoodroofeMargin-v0", "adaptive"])


def test_rules_that_never_learn_come_below_adaptive_in_every_track(monkeypatch):
    agents = dict.fromkeys(TRACKS.values(), ("adaptive",))
    sizes = {"runs": 1000, "worst_case_runs": 100, "thetas": (-1, 0, 1)}
    small = dataclasses.replace(SUITE, agents=agents, worst_case_agents=("adaptive",), **sizes)
    monkeypatch.setattr("woodroofe_gym.studies.leaderboard.SUITE", small)
    rules = {"X >= 0": Fixed(0.0), "always": Fixed(-math.inf), "never": Fixed(math.inf)}
    standings = woodroofe_gym.leaderboard(rules, workers=1, progress=False).tables["standings"]
    assert list(standings.track.unique()) == ["Meta", "Explore", "worst case"]
    for _, rows in standings.set_index("agent").groupby("track"):
        assert rows.rank_low[list(rules)].min() > rows.rank_high["adaptive"]


def test_an_agent_joins_the_published_standings_and_only_it_is_played():
    name = "X >= 0|<b>"
    study = woodroofe_gym.leaderboard({name: Fixed(0.0)}, out="board", workers=1, progress=False)
    ranks = study.tables["standings"].set_index(["agent", "track"])
    assert (ranks.rank_low[name] > ranks.rank_high["adaptive"][ranks.loc[name].index]).sum() == 3
    fixed = study.tables["leaderboard"].query("env == 'Woodroofe-v0'").set_index("agent")
    assert fixed.regret[name] == 0
    assert fixed["rank"].isna().all()
    assert list(woodroofe_gym.load("board/WoodroofeMeta-v0").summary.agent) == [name]
    assert str(woodroofe_gym.load("board")) == str(study)
    assert r"0\|\<b\> |" in Path("board/leaderboard.md").read_text()
    assert "<b>" not in Path("board/report.html").read_text()


def test_a_copy_of_a_built_in_agent_ties_with_it_and_a_second_agent_costs_only_itself(monkeypatch):
    agents = dict.fromkeys(["WoodroofeMeta-v0", "Woodroofe-v0"], ("bayes-myopic", "random"))
    sizes = {"runs": 300, "worst_case_runs": 30, "thetas": (-1, 1)}
    small = dataclasses.replace(SUITE, agents=agents, worst_case_agents=("bayes-myopic",), **sizes)
    monkeypatch.setattr("woodroofe_gym.studies.leaderboard.SUITE", small)
    options = {"out": "board", "workers": 1, "progress": False}
    woodroofe_gym.leaderboard(**options)
    written = {path: path.stat().st_mtime_ns for path in Path("board").glob("**/parts/*/*")}
    standings = woodroofe_gym.leaderboard({"copy": BayesMyopic}, **options).tables["standings"]
    assert [path.stat().st_mtime_ns for path in written] == list(written.values())
    ranks = standings.set_index("agent").loc["copy", ["rank", "rank_low", "rank_high"]]
    assert ranks.to_numpy().tolist() == [[1, 1, 2]] * 2


@pytest.mark.draws
def test_suite_1_opens_whole_and_keeps_its_columns():
    shutil.copytree(ROOT / "tests/data/first-release/leaderboard", "old")
    Path("old/report.html").touch()  # The sample leaves out the large files.
    stored, old = pd.read_csv("old/leaderboard.csv"), woodroofe_gym.load("old")
    assert np.allclose(old.tables["leaderboard"].regret, stored.regret)
    assert list(old.tables["leaderboard"].columns) == list(stored.columns)
    assert "myopic" in str(old)
    new = woodroofe_gym.leaderboard(progress=False)
    assert list(new.tables["leaderboard"].columns[: len(stored.columns)]) == list(stored.columns)
    assert {"leaderboard.csv", "leaderboard.md", "leaderboard.png"} <= {
        path.name for path in new.folder.iterdir()
    }
