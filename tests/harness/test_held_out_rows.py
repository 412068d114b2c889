"""The harness with a split: which rows each use plays, who has a rank, and the stored moves."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import AGENT_FILE, TINY, compare
from stable_baselines3 import PPO

import woodroofe_gym
from woodroofe_gym import Frozen, Loop, SettingError, read_table
from woodroofe_gym.agent import Learner, Plan
from woodroofe_gym.sb3 import RegretCallback, make_vec_env

ENV, PARTS = "Woodroofe-v0", ("train", "validation", "test")
# Each row's column is its part's place, and only that part's outcome is paid there.
MARKED = {
    "covariates": np.repeat([0, 1, 2], 4),
    "outcomes": np.repeat([1, 10, 100], 4),
    "parts": np.repeat(PARTS, 4),
    "split": "auto",
    "order": "shuffle",
    "sigma": 0,
    "horizon": 4,
}


class Waits:
    batched = True

    def act(self, observations):
        return np.zeros(len(observations), bool)

    def update(self, *step):
        pass


class PullsAboveZero(Waits):
    def act(self, observations):
        return observations[:, 0] > 0


class NotesItsRows(Learner):
    """Its weights are the outcome that it trained on."""

    def plan(self, facts):
        return Plan("covariate", steps=1)

    def train(self, training):
        env = gym.make(training.env_id, **training.keywords)
        env.reset(seed=0)
        return {1: str(env.step(1)[1]).encode()}

    def freeze(self, weights):
        return Waits()


def cases(seed=0, rows=60):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["a", "b"])
    return frame.assign(gain=np.sign(frame.a), part=np.resize(PARTS, rows))


def table_of(frame, **options):
    options = options if "parts" in options else options | {"drop": "part"}
    return read_table(frame, "gain", **options) | {"horizon": 10}


def holding(table):
    return PPO("MlpPolicy", make_vec_env(ENV, 2, **table), policy_kwargs={"net_arch": []}, seed=0)


def row_of(agent, table):
    return compare({"it": agent}, ENV, runs=3, keywords=table, train_seeds=1).summary.iloc[0]


def test_each_use_plays_its_own_part():
    result = compare([NotesItsRows, Waits], ENV, keywords=MARKED, train_seeds=1)
    assert result.best_weights("NotesItsRows").read_text() == "1.0"
    assert result.seeds.validation_regret.item() == 40
    assert set(result.runs.regret) == {400}
    assert "NotesItsRows trained on other rows of this table" in " ".join(str(result).split())
    assert "sigma" not in str(result)
    assert len(result.plot("training").axes[0].lines) == 1  # No line for a score on test rows.
    assert woodroofe_gym.score(Waits, ENV, keywords=MARKED, runs=2).regret == 40
    assert woodroofe_gym.hand_in(Waits, ENV, keywords=MARKED, runs=2).regret == 40
    swept = woodroofe_gym.sweep(ENV, Waits, {"horizon": [1, 3]}, keywords=MARKED, runs=2)
    assert swept.tables["sweep"].regret.tolist() == [100, 300]
    assert make_vec_env(ENV, 1, **MARKED).reset().item() == 0


def test_a_named_part_is_played_by_every_use_and_training_on_it_costs_the_rank():
    named = MARKED | {"split": "validation"}
    result = compare([NotesItsRows], ENV, keywords=named, train_seeds=1)
    assert result.best_weights("NotesItsRows").read_text() == "10.0"
    assert (result.summary.regret.item(), result.summary.unranked.item()) == (
        40,
        "told the outcomes",
    )


def test_the_callback_scores_on_the_validation_rows():
    callback = RegretCallback(ENV, keywords=MARKED, runs=2, agent=Loop(wait, observation="history"))
    PPO("MlpPolicy", make_vec_env(ENV, 1, **MARKED), n_steps=2, batch_size=2).learn(2, callback)
    assert callback.best_score.regret == 40


def wait(env):
    env.reset()
    while not env.step(0)[2]:
        pass


def test_a_missing_part_is_refused_only_by_a_use_that_needs_it():
    two = MARKED | {"parts": np.repeat(["train", "train", "test"], 4)}
    assert compare([Waits], ENV, keywords=two).summary.regret.item() == 400
    with pytest.raises(SettingError, match="no validation rows"):
        compare([NotesItsRows], ENV, keywords=two)
    with pytest.raises(SettingError, match="no validation rows"):
        woodroofe_gym.score(Waits, ENV, keywords=two)


def test_equal_rows_in_two_parts_are_two_cases():
    row = row_of(NotesItsRows, MARKED | {"covariates": np.zeros(12)})
    assert (row["rank"], row.saw_theta) == (1, False)
    assert row.knew.startswith("1 steps on the training rows of this table")


FRAME = cases()
SCORED = {
    "the same": (FRAME, True),
    "shuffled": (FRAME.sample(frac=1, random_state=0), True),
    "a subset": (FRAME[5:20], True),
    "one shared row": (pd.concat([cases(1), FRAME[:1]]), True),
    "swapped columns": (FRAME[["b", "a", "gain", "part"]], True),
    "others": (cases(1), False),
}


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    out, spec = tmp_path_factory.mktemp("weights"), f"{TINY['a2c']},mode=pretrained,checkpoints=1"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("woodroofe_gym.harness.execution.validation.VALIDATION_STEPS", 10)
        trained = compare({"it": spec}, ENV, keywords=table_of(FRAME), train_seeds=1, out=out)
    return f"a2c:weights={trained.best_weights('it')}"


@pytest.mark.filterwarnings("ignore:agent 'it'")
@pytest.mark.parametrize("name", SCORED)
def test_a_training_that_we_can_see_is_matched_row_by_row(name, weights):
    (frame, is_met), model = SCORED[name], holding(table_of(FRAME))

    def play(env):
        seen, ended = env.reset()[0], False
        while not ended:
            seen, _, ended, *_ = env.step(model.predict(seen, deterministic=True)[0])

    for agent in (model, Loop(play, observation="covariate"), weights):
        row = row_of(agent, table_of(frame))
        assert (row.unranked, row.saw_theta) == ("told the outcomes" if is_met else "", False)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_model_of_the_training_rows_is_ranked_on_the_test_rows_alone():
    table = table_of(FRAME, parts="part", order="shuffle")
    model = holding(table)
    assert row_of(model, table)["rank"] == 1
    assert row_of(model, table_of(FRAME[::-1], parts="part"))["rank"] == 1
    for split in ("train", None):
        assert row_of(model, table | {"split": split}).unranked == "told the outcomes"


def test_an_attribute_is_not_taken_for_a_global_model_of_its_name(monkeypatch):
    monkeypatch.setitem(globals(), "model", holding(table_of(FRAME)))

    class Mine(Waits):
        def __init__(self):
            self.model = None

    assert row_of(Mine, table_of(FRAME))["rank"] == 1


@pytest.mark.parametrize(
    ("frame", "change"),
    [
        (cases(1), "'a' was standardised from mean"),
        (FRAME[["b", "a", "gain", "part"]], "its column 1 was 'a', and here it is 'b'"),
        (FRAME.rename(columns={"b": "c"}), "its column 2 was 'b', and here it is 'c'"),
    ],
)
def test_another_encoding_is_warned_of(frame, change, weights):
    for agent in (Frozen(holding(table_of(FRAME)), observation="covariate"), weights):
        with pytest.warns(UserWarning, match=f"{change}.*parts"):
            woodroofe_gym.score(agent, ENV, keywords=table_of(frame), runs=1)


def test_what_read_table_did_is_dropped_where_the_numbers_were_changed():
    def source(**changes):
        return compare([Waits], ENV, keywords=table | changes).manifest["table"]["source"]

    table = table_of(FRAME, payoffs={1: 2, -1: -3})
    assert source()["payoffs"] == {"1": 2, "-1": -3}
    assert source(outcomes=-table["outcomes"])["payoffs"] is None
    assert source(covariates=2 * table["covariates"]) is None


def test_a_class_declares_its_aids_and_keeps_its_rank():
    class Helped(Waits):
        aids = ("fitted on last year's cases", "tuned by hand")

    class Numbers(Waits):
        def __init__(self):
            self.aids = [3, 4]

    row = row_of(Helped, MARKED)
    assert (row["rank"], row.knew) == (1, "aid: fitted on last year's cases; aid: tuned by hand")
    assert row_of(Numbers, MARKED).knew == "nothing declared"
    Helped.aids = 3
    with pytest.raises(SettingError, match="aids must be a few words"):
        row_of(Helped, MARKED)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_table_without_an_id_and_raw_columns_are_warned_of():
    table = table_of(FRAME)
    with pytest.warns(UserWarning, match='no environment is named.*env="Woodroofe-v0"'):
        woodroofe_gym.score(Waits, keywords=table | {"order": "given"}, runs=1)
    woodroofe_gym.score(Waits, "WoodroofeMeta-v0", keywords=table | {"order": "given"}, runs=1)
    woodroofe_gym.score("ridge-ucb", ENV, keywords=table, runs=1)
    raw = table | {"covariates": table["covariates"] + [0, 170]}
    with pytest.warns(UserWarning, match="column 2 has values of about 170.*Standardise"):
        woodroofe_gym.score("ridge-ucb", ENV, keywords=raw, runs=1)


@pytest.mark.parametrize(
    "more",
    [
        {"order": "shuffle", "split": "auto", "horizon": 260},
        {"sigma": 1, "theta_std": 1, "drift": [0, 0.1], "noise": "laplace", "horizon": 9},
    ],
)
def test_the_moves_are_those_of_a_plain_loop(more, monkeypatch):
    monkeypatch.setattr("woodroofe_gym.harness.experiment.BATCH_RUNS", 2)
    table = table_of(cases(rows=900)) | more
    seeds = Frozen([lambda x: x[:, 1] > 0, lambda x: x[:, 0] > 0], observation="covariate")
    single = type("Single", (), {"act": lambda _, x: x[0] > 0, "update": lambda *_: None})
    agents = {"batched": PullsAboveZero, "seeds": seeds, "single": single}
    result = woodroofe_gym.load(compare(agents, ENV, runs=3, keywords=table).folder)
    env, expected = gym.make(ENV, **table | ({"split": "test"} if "split" in more else {})), []
    rows = table["covariates"].to_numpy(np.float32)
    for run in range(3):
        seen, _ = env.reset(seed=10**8 + run)
        for step in range(1, more["horizon"] + 1):
            row, action = (rows == seen).all(axis=1).argmax(), int(seen[0] > 0)
            seen, reward, *_ = env.step(action)
            expected.append([run, step, row, action, reward])
    for name in ("batched", "single"):
        assert list(result.moves(name)) == ["run", "step", "row", "action", "reward"]
        assert result.moves(name).to_numpy().tolist() == expected
    both = result.moves("seeds")
    assert both[both.pop("train_seed") == 1].to_numpy().tolist() == expected


def test_moves_that_cannot_be_given_say_why():
    with pytest.raises(SettingError, match="only on a table"):
        compare([Waits]).moves("Waits")
    result = compare([Waits], ENV, keywords=MARKED)
    with pytest.raises(SettingError, match="unknown agent 'other'"):
        result.moves("other")
    (result.folder / "moves.npz").write_bytes(b"")
    with pytest.raises(SettingError, match=r"moves.npz was changed"):
        result.moves("Waits")
    assert compare([Waits], ENV, keywords=MARKED, out=result.folder).moves("Waits").size


def test_a_sweeps_value_has_its_moves():
    study = woodroofe_gym.sweep(ENV, Waits, {"sigma": [0, 1]}, keywords=MARKED, runs=2)
    assert set(woodroofe_gym.load(study.folder / "sigma=1").moves("Waits").row) == {8, 9, 10, 11}


def test_relative_regret_is_over_that_of_never_pulling_on_the_same_episodes():
    table = table_of(FRAME) | {"outcomes": FRAME.a + FRAME.b}
    result = compare([Waits, PullsAboveZero, "oracle"], ENV, runs=200, keywords=table)
    summary, runs = result.summary.set_index("agent"), result.runs.groupby("agent").regret
    ends = ["relative_regret_low", "relative_regret", "relative_regret_high"]
    assert summary.loc["Waits", ends].tolist() == pytest.approx([1, 1, 1])
    assert summary.loc["oracle", ends].tolist() == [0, 0, 0]
    mine, never = (runs.get_group(name).to_numpy() for name in ("PullsAboveZero", "Waits"))
    low, value, high = summary.loc["PullsAboveZero", ends]
    assert value == pytest.approx(mine.mean() / never.mean())
    picks = np.random.default_rng(0).integers(200, size=(2000, 200))
    bootstrap = (mine[picks].mean(axis=1) / never[picks].mean(axis=1)).std()
    assert high - low == pytest.approx(2 * 1.96 * bootstrap, rel=0.15)


def test_other_rows_are_not_resumed_from():
    compare([Waits], ENV, keywords=MARKED, out="kept")
    for change in ({"order": "given"}, {"split": "train"}, {"parts": MARKED["parts"][::-1]}):
        with pytest.raises(SettingError, match=f"other settings \\({next(iter(change))}"):
            compare([Waits], ENV, keywords=MARKED | change, out="kept")


def test_the_report_begins_with_what_was_played_and_keeps_text_as_text(run_cli):
    labels = np.where(FRAME.gain > 0, "<b>paid", "lost")
    FRAME.assign(gain=labels).rename(columns={"b": "<i>b"}).to_csv("<loans>.csv", index=False)
    flags = "--table <loans>.csv --outcome gain --payoff <b>paid=1 --payoff lost=-4 --workers 1"
    flags = f"compare {flags} --agent ridge-ucb --agent random --runs 9".split()
    status, printed, _ = run_cli(*flags, "--parts", "part", "--order", "shuffle", "--out", "a")
    page, text = Path("a/report.html").read_text(), " ".join(printed.split())
    assert status == 0
    assert (
        "<loans>.csv has 60 rows, and 2 columns after encoding. The outcome is the column 'gain', "
        "where '<b>paid' pays 1 and 'lost' pays -4. Each episode shows 20 of its 20 test rows, in "
        "a new random order, each at most once. ridge-ucb"
    ) in text
    assert "On the 9 episodes that both played, ridge-ucb leads random by" in text
    assert text.index("earned") < text.index("relative regret regret")
    assert "How each column was encoded" in page
    assert "&lt;i&gt;b" in page
    for absent in ("<b>", "<i>", "<loans>", "f(X)", "more precise", "repeat a row"):
        assert absent not in page
    visible = page.partition("<h2>Settings")[0].partition("<body>")[2]
    assert [word for word in (" theta", " sigma") if word in visible] == []
    assert json.loads(Path("a/manifest.json").read_text())["table"]["source"]["parts"] == "part"

    repeated = " ".join(run_cli(*flags, "--drop", "part")[1].split())
    assert "repeat a row" in repeated.partition("ridge-ucb")[0]
    assert "--order shuffle" in repeated.partition("ridge-ucb")[0]
    given = " ".join(run_cli(*flags, "--drop", "part", "--order", "given")[1].split())
    assert "intervals cover only the agents' own randomness" in given


def test_mushrooms_report_says_what_a_pull_is_and_takes_the_flag_that_it_names(run_cli):
    flags = [
        "compare",
        "--env",
        "WoodroofeMushroom-v0",
        "--agent",
        "random",
        "--runs",
        "2",
        "--set",
        "horizon=50",
    ]
    assert "A pull eats a mushroom. An edible one pays 5" in " ".join(run_cli(*flags)[1].split())
    assert "each at most once" in " ".join(run_cli(*flags, "--order", "shuffle")[1].split())


@pytest.mark.slow
def test_train_and_sweep_take_a_table(run_cli, monkeypatch):
    monkeypatch.setattr("woodroofe_agents.rl.models.whole_rollouts", lambda *_: 4096)
    FRAME.to_csv("cases.csv", index=False)
    flags = [
        "--table",
        "cases.csv",
        "--outcome",
        "gain",
        "--parts",
        "part",
        "--order",
        "shuffle",
        "--workers",
        "1",
    ]
    assert run_cli("train", *flags, "--out", "w.npz")[0] == 0
    swept = ["--over", "horizon=5,20", "--agent", "ppo:weights=w.npz", "--runs", "2"]
    status, printed, _ = run_cli("sweep", *flags, *swept, "--out", "swept")
    assert status == 0
    assert "cases.csv has 60 rows" in printed
    assert woodroofe_gym.load("swept").tables["worst_case"]["rank"].item() == 1


@pytest.mark.slow
def test_marks_come_from_the_test_rows_and_their_pages_say_what_was_played(run_cli):
    Path("class").mkdir()
    Path("class/ada.py").write_text(AGENT_FILE.format(head="", action="int(observation[0] > 0)"))
    FRAME.to_csv("cases.csv", index=False)
    flags = ["--table", "cases.csv", "--outcome", "gain", "--parts", "part", "--order", "given"]
    assert run_cli("mark", "class", *flags, "--runs", "2", "--workers", "1", "--out", "m")[0] == 0
    marks = woodroofe_gym.load("m").tables["marks"]
    rows = FRAME[FRAME.part == "test"]
    assert marks.reward.item() == rows.gain[rows.a > FRAME.a.mean()].sum()
    for page in ("m/report.html", "m/feedback/ada.html"):
        text = Path(page).read_text()
        for said in ("cases.csv has 60 rows", "20 test rows", "relative regret", "was encoded"):
            assert said in text
        assert " theta" not in text
