"""The harness on a table: who may play, what they are told, what is stored, and the report."""

import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import AGENT_FILE, assert_mean, breast_cancer, compare, play

import woodroofe_gym
from woodroofe_agents import RidgeGreedy
from woodroofe_gym import Frozen, Loop, SettingError
from woodroofe_gym.agent import Learner, Plan
from woodroofe_gym.harness import experiment
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.wrappers import GradeMoves

ENV, META = "Woodroofe-v0", "WoodroofeMeta-v0"
ROWS = np.random.default_rng(0).normal(size=(40, 3))
TABLE = {"covariates": ROWS, "outcomes": ROWS @ [1, -1, 0] + np.sin(9 * ROWS[:, 2]), "sigma": 0}
X = np.linspace(-1, 1, 21)
CURVE = {"covariates": X, "outcomes": np.sin(3 * X)}


class FirstColumn:
    def act(self, observation):
        return int(observation[0] > 0)

    def update(self, observation, action, reward):
        pass


class ReadsFacts(FirstColumn):
    def start(self, facts):
        assert (facts.covariates.rows.shape, facts.fold, facts.models) == ((40, 3), 0, ((0, 0),))


class ReadsResponse(FirstColumn):
    def start(self, facts):
        facts.response(facts.covariates.rows[0])


def first_column(env):
    seen, ended = env.reset()[0], False
    while not ended:
        seen, _, ended, _, _ = env.step(int(seen[0] > 0))


def words_of(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("observation", ["covariate", "history"])
def test_every_way_to_enter_an_agent_scores_as_a_plain_loop(observation):
    Path("mine.py").write_text(AGENT_FILE.format(head="", action="int(observation[0] > 0)"))
    agents = {
        "class": FirstColumn,
        "file": "mine.py",
        "loop": Loop(first_column, observation=observation),
        "frozen": Frozen(lambda seen: seen[:, 0] > 0, observation=observation),
    }
    keywords = TABLE | {"theta_std": 0.3, "sigma": 0.5, "noise": "laplace"}
    runs = compare(agents, ENV, 20, 4, keywords).runs
    assert set(runs.agent) == set(agents)
    for run in runs.itertuples():
        found = play(FirstColumn(), ENV, run.episode_seed, horizon=20, **keywords)
        assert found == (run.regret, run.inferior, run.reward)


def test_no_result_depends_on_the_size_of_a_batch(monkeypatch):
    agents = ["ridge-thompson", "linucb"]
    whole = compare(agents, ENV, keywords=TABLE).runs
    monkeypatch.setattr(experiment, "_NUMBERS_PER_BATCH", 3 * 16)
    pd.testing.assert_frame_equal(
        compare(agents, ENV, keywords=TABLE).runs, whole, check_exact=True
    )


@pytest.mark.parametrize(
    ("columns", "runs", "batch"), [(1, 2000, 10_000), (117, 300, 71), (1000, 20, 1)]
)
def test_the_defaults_follow_the_width(columns, runs, batch):
    table = {"covariates": np.eye(2, columns), "outcomes": [1, -1]}
    planned = Experiment.of(ENV, table, None, None).checked()
    labels = [entry.label for entry in planned.entries]
    assert labels[:4] == ["ridge-greedy", "ridge-thompson", "ridge-ucb", "linucb"]
    assert [entry.label for entry in planned.entries if entry.online] == ["ppo", "a2c", "dqn"]
    assert (planned.runs, planned.online_runs) == (runs, 20)
    assert planned.block_starts(planned.entries[0]).step == batch


@pytest.mark.parametrize("agent", ["myopic", "adaptive", "binned-ucb", "gp-ucb", "minimax"])
def test_an_agent_for_one_x_refuses_several_columns_before_any_work(agent):
    with pytest.raises(SettingError, match=r"built for one X.* 3 columns.* ridge-ucb"):
        compare([agent], ENV, keywords=TABLE, out="out")
    assert not Path("out").exists()


def test_an_agent_that_asks_for_the_summary_refuses_several_columns():
    with pytest.raises(SettingError, match="summary observation needs one column"):
        compare([Loop(first_column, observation="summary")], ENV, keywords=TABLE)


def test_to_be_told_the_outcomes_costs_the_rank():
    class Trains(Learner):
        def plan(self, facts):
            return Plan("covariate", steps=1)

        def train(self, training):
            return {1: b""}

        def freeze(self, weights):
            return RidgeGreedy()

    agents = [ReadsFacts, ReadsResponse, Trains, "thompson", "oracle", "random"]
    keywords = TABLE | {"theta_std": 0.5, "noise": "uniform"}
    summary = compare(agents, ENV, 500, 3, keywords, train_seeds=1).summary.set_index("agent")
    assert set(summary.index[summary["rank"].notna()]) == {"ReadsFacts", "random"}
    told = summary.index[summary.unranked == "told the outcomes"]
    assert set(told) == {"ReadsResponse", "Trains", "thompson"}
    assert "trained on the same rows" in summary.knew["Trains"]
    assert summary.regret["oracle"] == 0


@pytest.mark.slow
def test_a_model_that_holds_an_env_of_the_same_rows_has_no_rank():
    from stable_baselines3 import A2C

    def model(rows):
        env = gym.make(ENV, **TABLE | {"covariates": rows})
        return Frozen(A2C("MlpPolicy", env, seed=0, device="cpu"), observation="covariate")

    agents = {"same": model(ROWS), "other": model(ROWS + 1)}
    summary = compare(agents, ENV, 5, 2, TABLE).summary.set_index("agent")
    assert summary.unranked.to_dict() == {"other": "", "same": "told the outcomes"}
    assert "trained on the same rows" in summary.knew["same"]


@pytest.mark.parametrize("vector", [None, "gymnasium", "sb3"])
def test_a_scored_loop_cannot_read_the_outcomes(vector):
    def look(env):
        assert env.covariates.shape == (40, 3)
        assert not hasattr(env, "outcomes")
        assert "outcomes" not in env.spec.kwargs
        with pytest.raises(SettingError, match="need outcomes"):
            gym.make(env.spec)
        env.facts(discount=0.5).response(ROWS[0])

    with pytest.raises(RuntimeError, match="outcomes are hidden from a scored loop"):
        woodroofe_gym.score(Loop(look, observation="covariate", vector=vector), ENV, keywords=TABLE)


@pytest.mark.parametrize("table", [CURVE, TABLE | {"sigma": 1}], ids=["one column", "three"])
def test_moves_are_graded_where_a_table_has_a_floor(table):
    result = compare(["bayes-optimal", "ridge-ucb"], META, 12, 3000, table)
    summary, runs = result.summary.set_index("agent"), result.runs
    assert summary.ratio["bayes-optimal"] == pytest.approx(1)
    assert_mean(runs.regret - runs.under_pulling - runs.over_pulling, result.floor)
    assert summary.ratio_low["ridge-ucb"] > 1
    assert "belongs to an agent that is told the table's response" in words_of(result)


@pytest.mark.parametrize(
    ("outcomes", "wrong"),
    [(X, set()), (2 * X + 1, {"myopic"}), (X**2 - 0.5, {"myopic", "ridge-ucb"})],
)
def test_a_rule_is_marked_on_a_curve_that_it_rules_out(outcomes, wrong):
    table = {"covariates": X, "outcomes": outcomes}
    summary = compare(["myopic", "ridge-ucb", "binned-ucb"], ENV, 3, 2, table).summary
    assert set(summary.agent[summary.wrong_model]) == wrong


def test_the_yardsticks_and_the_notes_on_breast_cancer():
    payoffs = {"malignant": 1, "benign": -1}
    table = woodroofe_gym.read_table(breast_cancer(), "diagnosis", payoffs=payoffs)
    result = compare(["oracle"], ENV, runs=400, keywords=table | {"horizon": 500})
    yardsticks, oracle = result.yardsticks.set_index("rule"), result.summary.reward[0]
    for rule, regret in {"never pull": 186.3, "always pull": 313.7, "linear fit": 15.8}.items():
        sd = np.sqrt(regret * (1 - regret / 500))  # Each step costs 0 or 1.
        assert_mean([yardsticks.regret[rule]] * 400, regret, sd, slack=0.05)
        assert yardsticks.regret[rule] + yardsticks.reward[rule] == pytest.approx(oracle)
    for text in (words_of(result), (result.folder / "report.html").read_text()):
        for words in ("earned", "linear fit", "the oracle knows each outcome", "33% of the steps"):
            assert words in text


def test_a_yardstick_plays_as_an_agent_would_under_a_discount_and_drawn_drifts():
    always = Frozen(lambda seen: np.ones(len(seen)), observation="covariate")
    keywords = TABLE | {"drift": [0, 0.1], "sigma": 1}
    result = compare([always], ENV, 300, 9, keywords, discount=0.99)
    columns = ["regret", "regret_high", "reward", "reward_low"]
    assert result.yardsticks[columns].iloc[1].tolist() == pytest.approx(
        result.summary[columns].iloc[0]
    )


def test_the_share_of_repeated_rows_is_that_of_the_episodes():
    table = {"covariates": [1, 1, 1, 2, 3, 4], "outcomes": [1, 2, 3, -1, 1, 1]}
    stored = compare(["random"], ENV, 5, 2, table).manifest["table"]
    envs = gym.make_vec(ENV, 3000, **table)
    seen = np.hstack([envs.reset(seed=0)[0], *(envs.step(np.ones(3000))[0] for _ in range(4))])
    assert_mean([1 - len(set(run)) / 5 for run in seen], stored["repeated_share"])
    assert stored["unique_rows"] == 3


def test_a_folder_holds_the_table_once_and_resumes_only_on_that_table(capsys):
    result = compare(["ridge-ucb"], ENV, keywords=TABLE, out="out")
    (path,) = Path("out").rglob("table-*")
    assert path.name == result.manifest["table"]["file"]
    assert len(json.dumps(result.manifest["settings"])) < 500
    with np.load(path) as stored:
        again = compare(
            ["ridge-ucb"], ENV, keywords={**stored, "sigma": 0}, out="out", progress=True
        )
    assert "kept 20 stored runs" in capsys.readouterr().err
    assert str(again) == str(woodroofe_gym.load("out")) == str(result)
    other = TABLE | {"outcomes": -TABLE["outcomes"]}
    with pytest.raises(SettingError, match=r"other settings \(outcomes was"):
        compare(["ridge-ucb"], ENV, keywords=other, out="out")
    compare(["ridge-ucb"], ENV, keywords=other, out="out", overwrite=True)
    assert [each.name != path.name for each in Path("out").glob("table-*")] == [True]


def test_a_sweep_holds_the_table_once():
    options = {"keywords": TABLE | {"horizon": 5}, "runs": 3, "workers": 1, "progress": False}
    study = woodroofe_gym.sweep(ENV, None, {"theta": [0, 1]}, out="out", **options)
    assert [path.parent for path in Path("out").rglob("table-*")] == [Path("out")]
    assert "ridge-ucb" in str(study)
    assert "never pull" in str(woodroofe_gym.load("out/theta=1"))


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        (TABLE, r"covariates=<40 x 3 table \w{16}> and outcomes=<40 outcomes \w{16}> and sigma=0,"),
        ({"covariates": pd.Series(X)}, "covariates=<21 values>,"),
    ],
)
def test_a_score_names_data_by_its_shape(keywords, name):
    text = repr(woodroofe_gym.score("random", ENV, keywords=keywords, runs=2))
    assert re.match(rf"Score\({ENV} with {name}", text), text


def test_grading_a_log_and_the_game_refuse_a_table(run_cli):
    with pytest.raises(SettingError, match="table"):
        woodroofe_gym.grade({"x": [[0.0]], "action": [[0]], "reward": [[0]]}, keywords=CURVE)
    with pytest.raises(SettingError, match="table"):
        GradeMoves(gym.make(META, **CURVE))
    assert "does not play a table" in run_cli("play", "--env", "WoodroofeMushroom-v0")[2]
