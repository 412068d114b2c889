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
from woodroofe_gym.harness.statistics.intervals import mean_interval
from woodroofe_gym.studies.leaderboard import ranked_tables
from woodroofe_gym.studies.suite import report
from woodroofe_gym.studies.suite.definition import SUITE, Track
from woodroofe_gym.studies.suite.picture import LEVELS
from woodroofe_gym.studies.suite.results import published

TRACKS = {track.name: track for track in SUITE.tracks}
RANKED = ["Meta", "Explore", "worst case", "Drift", "Fold", "Mixed"]
BAYES, WORST = [name for name in RANKED if name != "worst case"], TRACKS["worst case"]


class KnowsTheResponse:
    batched = True

    def start(self, facts):
        self.response = facts.response

    def act(self, observations):
        return self.response(observations[:, 0]) >= 0

    def update(self, *step):
        pass


class Fixed(ThresholdPolicy):
    def __init__(self, cut):
        self.cut = cut

    def threshold(self):
        return self.cut


def shrink(monkeypatch, agents, **changes):
    tracks = [
        dataclasses.replace(track, agents=agents, thetas=track.thetas[::10], **changes)
        for track in SUITE.tracks
    ]
    small = dataclasses.replace(SUITE, tracks=tuple(tracks))
    monkeypatch.setattr("woodroofe_gym.studies.leaderboard.SUITE", small)


def leaderboard(agents=(), **options):
    return woodroofe_gym.leaderboard(agents, workers=1, progress=False, **options)


def bars_of(study):
    """The ratios that each panel of the picture draws."""
    return {
        axes.get_title(): [bar.get_x() + bar.get_width() for bar in axes.patches]
        for axes in study.plot().axes
    }


def test_the_suite_is_pinned_and_holds_every_built_in_agent():
    assert SUITE.version == 4
    assert [name for name in TRACKS if TRACKS[name].ranked] == RANKED
    assert len(WORST.thetas) == 21
    for track in SUITE.tracks:
        assert track.seed == 0
        assert track.online_runs == 50
        assert track.runs == (10_000 if track.thetas else 20_000)
        assert published(track).agents() == set(track.agents)
    left_out = {
        "worst case": {
            *("bayes-optimal", "meta-greedy", "discounted-ucb", "gp-ucb", "model-averaging"),
            *("ridge-greedy", "ridge-thompson", "ridge-ucb"),
        },
        "Mixed": {"ppo", "a2c", "dqn"},
    }
    for name in RANKED:
        entered = {spec.partition(":")[0] for spec in TRACKS[name].agents}
        assert set(registered_agents()) - entered == {"kernel-ucb", *left_out.get(name, ())}
    for name in BAYES:
        assert {f"recurrent-ppo:weights={w}" for w in ("meta", "mixed")} < {*TRACKS[name].agents}


@pytest.mark.parametrize(
    "change", [{"keywords": {"horizon": 100}}, {"thetas": (-1, 1)}, {"runs": 5}, {"seed": 1}]
)
def test_published_results_are_not_used_for_a_changed_track(change):
    assert published(dataclasses.replace(WORST, about="Other words.")) is not None
    assert published(dataclasses.replace(WORST, **change)) is None


def test_the_rows_of_suite_2_stay():
    stored = woodroofe_gym.load(ROOT / "tests/data/second-release/leaderboard").tables["standings"]
    stored = stored[stored.agent != "mine"].set_index(["track", "agent"])
    now = leaderboard().tables["standings"].set_index(["track", "agent"])
    assert now.expected_regret[stored.index].tolist() == stored.expected_regret.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", BAYES)
def test_the_shipped_runs_are_those_that_the_agents_play(name):
    for agent, shipped in published(TRACKS[name]).excess.items():
        scores = play_block(agent, TRACKS[name].env, 30, 250)
        excess = scores.under_pulling + scores.over_pulling
        assert excess == pytest.approx(shipped[0, :30], rel=2e-3, abs=1e-4), agent


@pytest.mark.slow
def test_the_shipped_means_are_those_that_the_agents_score():
    swept = published(WORST).tables["sweep"].set_index(["agent", "theta"]).regret
    for agent, theta in (("minimax", 1), ("thompson", -0.3), ("ppo:weights=shipped", 0.5)):
        regrets = play_block(agent, "Woodroofe-v0", 10_000, 250, theta=theta).regret
        assert regrets.mean() == pytest.approx(swept[agent, theta], rel=1e-4)
    board = published(TRACKS["WoodroofeMargin-v0"]).tables["summary"].set_index("agent").regret
    regrets = play_block("adaptive", "WoodroofeMargin-v0", 20_000, 1000).regret
    assert regrets.mean() == pytest.approx(board["adaptive"])


@pytest.mark.slow
@pytest.mark.parametrize("name", RANKED)
def test_rules_that_never_learn_come_below_thompson(name):
    track, tables = TRACKS[name], published(TRACKS[name]).tables
    shipped = tables["worst_case" if track.thetas else "summary"].set_index("agent")
    rivals = ["thompson"] if name in ("Drift", "Fold", "Mixed") else ["thompson", "adaptive"]
    problems = [{"theta": theta} for theta in track.thetas[::20]] or [{}]
    for rule in (Fixed(0.0), Fixed(-math.inf), Fixed(math.inf), KnowsTheResponse):
        played = [play_block(rule, track.env, 100, 250, **each) for each in problems]
        worst = max(mean_interval(each.regret).low for each in played)
        assert worst > shipped.expected_regret_high[rivals].max()


@pytest.mark.slow
def test_an_agent_joins_the_published_standings_stands_out_and_alone_is_played():
    name = "X >= 0|<b>"
    study = leaderboard({name: Fixed(0.0)}, tracks="fold", out="board")
    ranks = study.tables["standings"].set_index("agent")
    assert set(ranks.track) == {"Fold"}
    assert ranks.rank_low[name] > ranks.rank_high["thompson"]
    assert [path.name for path in Path("board").glob("*/")] == ["WoodroofeFold-v0"]
    assert list(woodroofe_gym.load("board/WoodroofeFold-v0").summary.agent) == [name]
    assert str(woodroofe_gym.load("board")) == str(study)
    assert [line[:13] for line in str(study).splitlines() if line[:2] == ">>"] == [f">> {name}"]
    assert r"0\|\<b\> |" in Path("board/leaderboard.md").read_text()
    page = Path("board/report.html").read_text()
    assert "<b>" not in page
    assert page.count('<tr class="yours">') == 3  # In the overview, what it knew, and the track.
    assert bars_of(study)["Yours"] == pytest.approx([ranks.ratio[name]])


@pytest.mark.slow
def test_a_copy_of_a_built_in_agent_ties_with_it_and_a_second_agent_costs_only_itself(monkeypatch):
    shrink(monkeypatch, ("bayes-myopic",), runs=50, keywords={"horizon": 10})
    options = {"tracks": ["Meta", "worst case"], "out": "board"}
    leaderboard(**options)
    written = {path: path.stat().st_mtime_ns for path in Path("board").glob("**/parts/*/*")}
    standings = leaderboard({"copy": BayesMyopic}, **options).tables["standings"]
    assert [path.stat().st_mtime_ns for path in written] == list(written.values())
    ranks = standings.set_index("agent").loc["copy", ["rank", "rank_low", "rank_high"]]
    assert ranks.to_numpy().tolist() == [[1, 1, 2]] * 2


@pytest.mark.slow
def test_a_folder_loses_no_row_unasked(monkeypatch):
    shrink(monkeypatch, ("myopic",), runs=3, keywords={"horizon": 3})
    mine = {"mine": Fixed(0.0)}
    leaderboard(mine, tracks="Fold", out="board")
    stored = Path("board/standings.csv").read_bytes()
    for agents, track in ((mine, "Meta"), ((), "Fold"), ({"other": Fixed(0.0)}, "Fold")):
        with pytest.raises(woodroofe_gym.SettingError, match=r"on Fold.*--overwrite"):
            leaderboard(agents, tracks=track, out="board")
        assert Path("board/standings.csv").read_bytes() == stored
    both = leaderboard(mine, tracks=["Meta", "Fold"], out="board").tables["standings"]
    assert both.track[both.agent == "mine"].tolist() == ["Meta", "Fold"]
    asked = leaderboard(mine, tracks="Meta", out="board", overwrite=True).tables["standings"]
    assert set(asked.track) == {"Meta"}


@pytest.mark.slow
def test_two_tracks_on_one_id_keep_their_own_folders_and_rows(monkeypatch):
    tracks = tuple(
        Track(name, "WoodroofeMeta-v0", ("myopic",), runs=3, keywords={"horizon": horizon})
        for name, horizon in (("Meta", 3), ("long Meta", 30))
    )
    monkeypatch.setattr(
        "woodroofe_gym.studies.leaderboard.SUITE", dataclasses.replace(SUITE, tracks=tracks)
    )
    leaderboard(out="board")
    rows = leaderboard(out="board").tables["leaderboard"].set_index("track")
    assert rows.regret["Meta"] != rows.regret["long Meta"]
    for track, folder in (("Meta", "WoodroofeMeta-v0"), ("long Meta", "long-Meta")):
        assert woodroofe_gym.load(f"board/{folder}").summary.regret[0] == rows.regret[track]
    with pytest.raises(woodroofe_gym.SettingError, match="on long Meta"):
        leaderboard(tracks="Meta", out="board")


@pytest.mark.parametrize("name", ["Worst-Case", "WoodroofeMeta-v0", "Fold"])
def test_a_suite_refuses_tracks_that_would_share_a_folder(name):
    with pytest.raises(woodroofe_gym.SettingError, match="would share the folder"):
        dataclasses.replace(SUITE, tracks=(*SUITE.tracks, Track(name, "Woodroofe-v0", ())))


def test_released_tracks_keep_their_folders():
    for track in SUITE.tracks:
        assert track.folder_name == ("worst-case" if track.thetas else track.env)


def test_a_folder_whose_summaries_name_no_track_is_extended():
    folder = leaderboard(out="board").folder
    stored = pd.read_csv(folder / "leaderboard.csv")
    stored.drop(columns="track").to_csv(folder / "leaderboard.csv", index=False)
    with pytest.raises(woodroofe_gym.SettingError, match="on Woodroofe-v0"):
        leaderboard(tracks=RANKED, out="board")
    assert list(leaderboard(out="board").tables["leaderboard"].track) == list(stored.track)


def test_the_rows_at_a_fixed_theta_are_not_lost_either():
    leaderboard(out="board")
    with pytest.raises(woodroofe_gym.SettingError, match="on Woodroofe-v0"):
        leaderboard(tracks=RANKED, out="board")


def test_a_users_name_replaces_no_built_in_row(monkeypatch):
    shrink(monkeypatch, ("myopic", "adaptive"), runs=3, keywords={"horizon": 3})
    with pytest.warns(UserWarning, match=r"'myopic \(yours\)'"):
        study = leaderboard({"myopic": Fixed(0.0), "adaptive": "adaptive"}, tracks="Meta")
    knew = study.tables["standings"].set_index("agent").knew
    assert sorted(knew.index) == ["adaptive", "myopic", "myopic (yours)"]
    assert knew["myopic"] == "assumes the model"


@pytest.mark.slow
def test_the_boards_with_a_fixed_theta_have_no_ranks(monkeypatch):
    shrink(monkeypatch, (), runs=3, keywords={"horizon": 3})
    board = leaderboard({"mine": Fixed(0.0)}).tables["leaderboard"].set_index("env")
    assert board["rank"].notna().tolist() == [True] * 5 + [False] * 3
    assert board.regret["Woodroofe-v0"] == 0


def test_the_picture_draws_the_same_pairs_on_every_bayes_track():
    study = leaderboard()
    rows = study.tables["standings"].query("track in @BAYES")
    assert list(bars_of(study)) == list(LEVELS)
    for title, pair in LEVELS.items():
        ratios = [ratio for agent in pair for ratio in rows.ratio[rows.agent == agent]]
        assert len(ratios) >= 2 * len(BAYES) - 1  # No RL is told the model of an episode.
        assert bars_of(study)[title] == pytest.approx(ratios)
    worst = leaderboard(tracks="worst case")
    assert list(bars_of(worst).values()) == [pytest.approx(worst.tables["standings"].ratio[:2])]


def test_the_pairs_compare_as_the_manual_says():
    ratios = leaderboard().tables["standings"].pivot(index="track", columns="agent", values="ratio")
    meta, each, mixed = (
        ratios.loc[BAYES, rl] / ratios.loc[BAYES, rule] for rule, rl in LEVELS.values()
    )
    assert meta["Explore"] > 1.1
    assert meta.drop("Explore").between(0.99, 1.01).all()
    assert each.max() < 1.11
    assert mixed.min() > 1.05


def test_each_shipped_seed_is_the_best_of_three_on_validation_episodes():
    seeds = pd.read_csv(ROOT / "scripts/rl_seeds.csv").query("agent != 'ppo:signal=regret'")
    for _, rows in seeds.groupby(["env", "agent"]):
        assert rows.sort_values("validation_ratio").shipped.tolist() == [True, False, False]


def test_the_page_explains_the_tracks_and_the_cells_that_it_shows():
    whole = (leaderboard().folder / "report.html").read_text("utf-8")
    alone = (leaderboard(tracks="Meta").folder / "report.html").read_text("utf-8")
    for words in ("is called the drift", "is called a fold", "An empty cell means"):
        assert words in whole.partition("What each agent knew")[0]
        assert words not in alone


def test_standings_without_meta_greedy_keep_adaptive_in_their_picture():
    old = woodroofe_gym.load(ROOT / "tests/data/third-release/leaderboard")
    rows = old.tables["standings"].query("track in @BAYES and agent == 'adaptive'")
    assert bars_of(old)["Made for the paper's model"] == pytest.approx(list(rows.ratio))


def test_mixed_ranks_nobody_who_was_told_the_model_and_says_that_its_floor_is_out_of_reach():
    study = leaderboard(tracks="Mixed")
    rows = study.tables["standings"].set_index("agent")
    told = rows[rows.unranked == "told the model"]
    assert set(told.index) == {"bayes-optimal", "bayes-myopic", "thompson"}
    assert told["rank"].isna().all()
    assert rows.ratio_low[rows["rank"].notna()].min() > 1
    pages = [(study.folder / name).read_text() for name in ("report.html", "leaderboard.md")]
    for text in (" ".join(str(study).split()), study._repr_html_(), *pages):
        assert "No ranked agent can reach this floor" in text
        assert "(1.000)" in text
        assert "compare with the best ratio here: 1.819, by model-averaging" in text
    assert "no ranked agent can reach" in study.plot().legends[0].get_texts()[0].get_text()


@pytest.mark.slow
def test_no_agent_of_an_earlier_track_fails_on_mixed():
    for agent in {*TRACKS["Meta"].agents, *WORST.agents} - {*TRACKS["Mixed"].agents}:
        assert len(play_block(agent, TRACKS["Mixed"].env, 2, 5, drift=[0, 0.1], fold=0).regret) == 2


def test_the_manual_holds_the_published_standings():
    report = (leaderboard().folder / "leaderboard.md").read_text("utf-8")
    tables = (ROOT / "docs/leaderboard.md").read_text("utf-8").partition("\n## Standings\n")[2]
    assert "| gp-ucb |" in tables
    assert tables in report


@pytest.mark.parametrize(("high", "unranked"), [(0.9, "below the floor"), (0.99, "")])
def test_a_worst_case_clearly_below_the_floor_has_no_rank(high, unranked):
    results = published(WORST)
    table = results.tables["worst_case"]
    ends = ["expected_regret_low", "expected_regret", "expected_regret_high"]
    table.loc[table.agent == "myopic", ends] = np.array([0.5, 0.7, high]) * results.floor
    tables = ranked_tables([(WORST, results)])
    row = tables["standings"].set_index("agent").loc["myopic"]
    assert row.unranked == unranked
    assert pd.isna(row["rank"]) == bool(unranked)
    record = {"failures": {}, "floors": {"worst case": results.floor}}
    text = " ".join(report.compose(tables, record).plain_text().split())
    assert ("Not ranked: myopic. Its worst case is clearly below" in text) == bool(unranked)


@pytest.mark.parametrize(
    ("tracks", "cause"), [(["Drfit"], "did you mean 'Drift'"), ([], "empty"), (3, "unknown track")]
)
def test_a_bad_track_is_named_before_any_work(tracks, cause, tmp_path):
    with pytest.raises(woodroofe_gym.SettingError, match=cause):
        leaderboard(tracks=tracks)
    assert not list(tmp_path.iterdir())


def test_the_command_takes_tracks(run_cli):
    status, out, _ = run_cli("leaderboard", "--track", "worst-case", "--track", "DRIFT")
    assert status == 0
    assert out.splitlines()[2].split() == ["agent", "worst", "case", "Drift"]
    assert "Brackets" not in out


@pytest.mark.slow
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
