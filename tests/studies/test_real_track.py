"""The leaderboard's track Real, and what the docs say of it."""

import dataclasses
import re

import numpy as np
import pytest
from helpers import ROOT, compare
from printed import says

import woodroofe_gym
from woodroofe_gym.studies.suite.definition import REAL, SUITE
from woodroofe_gym.studies.suite.results import published


class FailsOnWine:
    batched = True

    def act(self, rows):
        assert rows.shape[1] != 11
        return rows[:, 0] > 0

    def update(self, *step):
        pass


class ReadsWinesOutcomes(FailsOnWine):
    def start(self, facts):
        if facts.columns == 11:
            facts.response(facts.covariates.rows[0])

    def act(self, rows):
        return rows[:, 0] > 0


def leaderboard(agents=(), **options):
    options = {"tracks": "real", "workers": 1, "progress": False} | options
    return woodroofe_gym.leaderboard(agents, **options)


@pytest.fixture
def _two_short_tables(monkeypatch):
    sizes = {"runs": 6, "agents": ("ridge-ucb",), "keywords": {"horizon": 40}}
    tables = tuple(dataclasses.replace(each, **sizes) for each in SUITE.real_tables[5:7])
    small = dataclasses.replace(SUITE, real_tables=tables)
    monkeypatch.setattr("woodroofe_gym.studies.leaderboard.SUITE", small)


def test_it_is_played_only_when_it_is_named():
    assert len(SUITE.chosen(REAL)) == 8
    assert [each for each in SUITE.chosen(None) if each in SUITE.real_tables] == []
    study = leaderboard(tracks=["Real", "Meta"])
    assert list(study.tables["standings"].track.unique()) == ["Meta", REAL]
    assert {"leaderboard", "real"} == set(study.figures)


def test_every_table_ships_every_agent_and_the_standings_are_their_mean():
    for track in SUITE.real_tables:
        assert published(track).agents() == set(track.published_agents)
    study = leaderboard()
    standings, by_table = study.tables["standings"].set_index("agent"), study.tables["leaderboard"]
    means = by_table.groupby("agent").relative_regret.mean()
    assert standings.relative_regret.to_dict() == pytest.approx(means.to_dict())
    assert standings["rank"].tolist() == [*range(1, 12)]
    assert (standings.relative_regret_low < standings.relative_regret).all()
    assert standings.relative_regret[["kernel-ucb", "ppo:weights=tables"]].max() <= 0.465
    assert str(woodroofe_gym.load(study.folder)) == str(study)


def test_the_shipped_runs_are_those_that_the_agents_play_now():
    (track,) = (each for each in SUITE.real_tables if each.env == "WoodroofeAbalone-v0")
    result = compare(["ridge-ucb", "kernel-ucb", "ppo:weights=tables"], track.env, 1000, 50)
    shipped = published(track).tables["summary"].set_index("agent").regret
    for row in result.summary.itertuples():
        assert row.regret == pytest.approx(shipped[row.agent], rel=1e-9)


@pytest.mark.usefixtures("_two_short_tables")
def test_your_agent_is_marked_and_a_copy_ties_with_its_original():
    study = leaderboard({"mine": "ridge-ucb", "random": "random"})
    standings = study.tables["standings"].set_index("agent")
    assert standings["rank"].to_dict() == {"ridge-ucb": 1, "mine": 1, "random": 3}
    assert re.search(r">> mine +[\d.]+ +[\d.]+\n", str(study))
    (axes,) = study.plot().axes
    assert [each.get_text() for each in axes.get_yticklabels()] == [
        "Wine",
        "Abalone",
        "mean of all",
    ]
    stars = [line.get_xdata() for line in axes.lines if line.get_marker() == "*"]
    own = study.tables["leaderboard"].query("agent == 'mine'").relative_regret
    assert np.allclose(stars[0], [*own, own.mean()])


@pytest.mark.usefixtures("_two_short_tables")
def test_one_table_without_a_score_or_a_rank_costs_the_place():
    with pytest.warns(woodroofe_gym.AgentFailedWarning):
        study = leaderboard([FailsOnWine, ReadsWinesOutcomes])
    standings = study.tables["standings"].set_index("agent")
    assert standings.unranked.to_dict() == {
        "ridge-ucb": "",
        "ReadsWinesOutcomes": "told the outcomes",
    }
    assert "WoodroofeWine-v0" in study.failures["FailsOnWine"]


@pytest.mark.parametrize("page", ["README.md", "docs/real-tables.md"])
def test_the_docs_give_the_shipped_figures(page):
    found = leaderboard().tables["standings"].set_index("agent").relative_regret
    text = (ROOT / page).read_text("utf-8")
    claims = re.findall(r"`(\S+)` \((0\.\d+)\)", text)
    claims += re.findall(r"^\| \d+[^|]* \| (\S+) \| (0\.\d+) \[", text, re.M)
    assert len(claims) > 3
    for agent, figure in claims:
        assert says(str(found[agent]), figure), agent
