"""`grade` gives what `compare` gives, reads logs as people write them, and refuses wrong ones."""

import csv
import dataclasses
import functools
import json
import math
import subprocess
import sys
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import compare
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import woodroofe_gym
from woodroofe_gym import SettingError
from woodroofe_gym.core.dynamics import response
from woodroofe_gym.core.seeding import Stream, episode_seeds
from woodroofe_gym.datasets import limits
from woodroofe_gym.logs.log_checks import count_evidence, log_evidence, slope_evidence

META, EXPLORE, DRIFT, FOLD, MIXED = (
    f"Woodroofe{name}-v0" for name in ("Meta", "Explore", "Drift", "Fold", "Mixed")
)
HORIZON = 30
GRADES = ["posterior_mean", "posterior_std", "threshold", "advantage", "best_action", "loss"]


class Cut:
    batched = True

    def act(self, observations):
        return observations[:, 0] >= -0.2

    def update(self, *step):
        pass


@functools.cache
def _played(env, runs, peeks, keywords):
    envs = gym.make_vec(env, runs, horizon=HORIZON, **dict(keywords))
    seeds = list(episode_seeds(0, Stream.EVALUATION, range(runs)))
    seen, steps = envs.reset(seed=seeds)[0], []
    for _ in range(HORIZON):
        x = seen[:, 0]
        action = x >= envs.unwrapped.theta if peeks else Cut().act(seen)
        seen, reward, *_ = envs.step(action)
        steps.append((x.astype(float), action.astype(int), reward))
    x, action, reward = (np.array(each).T for each in zip(*steps, strict=True))
    return {"seed": np.array(seeds), "x": x, "action": action, "reward": reward}


def arrays(env=META, runs=20, peeks=False, **keywords):
    return dict(_played(env, runs, peeks, tuple(keywords.items())))


def table(env=META, runs=20, seeds=False, **keywords):
    played = arrays(env, runs, **keywords)
    seed = played.pop("seed").repeat(HORIZON)
    run, step = np.divmod(np.arange(runs * HORIZON), HORIZON)
    moves = pd.DataFrame({"run": run, "step": step} | {k: v.ravel() for k, v in played.items()})
    return moves.assign(seed=seed) if seeds else moves


def grade(moves, env=META, **keywords):
    return woodroofe_gym.grade(moves, env, keywords={"horizon": HORIZON} | keywords)


def changed(moves, row, **cells):
    moves = moves.astype(dict.fromkeys(cells, object))
    moves.loc[row, list(cells)] = list(cells.values())
    return moves


@pytest.mark.parametrize("env", [META, EXPLORE, DRIFT, FOLD, MIXED])
def test_the_same_moves_get_what_compare_gives(env):
    compared, grades = compare([Cut], env), grade(arrays(env), env)
    row = compared.summary.iloc[0]
    for name, value in dataclasses.asdict(grades.score).items():
        assert value == pytest.approx(row[name], rel=1e-12), name
    for action, name in enumerate(["under_pulling", "over_pulling"]):
        losses = (grades.moves.loss * (grades.moves.action == action)).groupby(grades.moves.run)
        assert losses.sum().to_numpy() == pytest.approx(compared.runs[name].to_numpy(), rel=1e-12)
        assert getattr(grades.score, name) == pytest.approx(compared.runs[name].mean())
    if env != MIXED:
        unseeded = grade(table(env), env).score
        assert (unseeded.ratio, unseeded.ratio_high) == (grades.score.ratio, row.ratio_high)
        assert math.isnan(unseeded.regret)


def test_two_moves_by_hand():
    moves = pd.DataFrame({"run": "a", "x": [0.5, -0.4], "action": [1, 1], "reward": [-0.5, 0.1]})
    first, last = grade(moves, horizon=2).moves.to_dict("records")
    assert (first["posterior_mean"], first["posterior_std"]) == (0, 0.5)
    assert first["threshold"] < 0
    assert (first["best_action"], first["loss"]) == (1, 0)
    # The prior weighs as four pulls, the clue was 1, and the last pull teaches nothing of use.
    expected = [0.2, math.sqrt(1 / 5), 0.2, -0.6, 0, 0.6]
    assert [last[name] for name in GRADES] == pytest.approx(expected)


def test_the_advantage_is_in_units_of_the_response():
    moves = grade(table(FOLD), FOLD).moves
    assert moves.advantage.to_numpy() == pytest.approx(response(moves.x, 0.5) - moves.threshold)


@given(st.lists(st.integers(1, HORIZON), min_size=20, max_size=20), st.booleans(), st.randoms())
def test_a_grade_depends_on_neither_row_order_nor_later_moves(lengths, seeds, random):
    whole = table(DRIFT, seeds=seeds)
    rows = list(whole.index[whole.step < np.array(lengths)[whole.run]])
    random.shuffle(rows)
    grades = grade(whole.loc[rows], DRIFT)
    pd.testing.assert_frame_equal(grades.moves, grade(whole, DRIFT).moves.loc[rows])
    assert grades.finished == lengths.count(HORIZON) == 20 - grades.unfinished


def test_unfinished_runs_are_counted_and_left_out():
    moves = table(seeds=True)
    grades = grade(moves[:-5])
    assert dataclasses.astuple(grades.score) == dataclasses.astuple(grade(moves[:-30]).score)
    assert "Finished runs: 19. Unfinished runs, graded but not scored: 1." in str(grades)
    none = grade(moves[moves.step < 7])
    assert math.isnan(none.score.ratio)
    assert "the longest run has 7 steps" in str(none)


def test_runs_of_one_seed_count_once():
    moves = table(seeds=True)
    twice = grade(pd.concat([moves, moves.assign(run=moves.run + 20)]))
    assert dataclasses.astuple(twice.score) == dataclasses.astuple(grade(moves).score)
    assert "count as one, which leaves 20" in str(twice)


def test_some_runs_may_have_seeds_and_one_row_is_enough():
    moves = table(seeds=True)
    moves["seed"] = moves.seed.where((moves.run < 5) & (moves.step == 0))
    grades = grade(moves)
    assert grades.score.ratio == grade(table()).score.ratio
    assert math.isnan(grades.score.regret)
    assert "peeking: 15." in str(grades)
    with pytest.raises(SettingError, match="run 4, row 125: x is 0, which is not the X"):
        grade(changed(moves, 125, x=0))


def test_the_log_is_left_as_it_was_and_its_own_columns_are_kept():
    moves = table().assign(loss=7, note="a").rename(columns={"x": " X"})
    before = moves.copy()
    graded = grade(moves).moves
    pd.testing.assert_frame_equal(moves, before)
    assert list(graded) == ["run", "step", "x", "action", "reward", "logged_loss", "note", *GRADES]
    assert grade(graded).moves.logged_logged_loss.eq(7).all()


@pytest.mark.parametrize("seeds", [False, True])
@pytest.mark.parametrize(
    ("env", "keywords"),
    [(META, {}), (DRIFT, {}), (FOLD, {"fold": 0.01}), (META, {"sigma": 0.0001})],
)
def test_values_rounded_to_three_decimals_pass(env, keywords, seeds):
    moves = table(env, 200, seeds, **keywords)
    rounded, exact = (grade(each, env, **keywords).score for each in (moves.round(3), moves))
    assert rounded.ratio == pytest.approx(exact.ratio, rel=0.01)


WRONG = {
    "a wait pays 0, but the reward is 0.25": lambda m: changed(m, 33, action=0, reward=0.25),
    "x is 1.2, but X lies from -1 to 1. Were observations norm": lambda m: changed(m, 33, x=1.2),
    "its x is missing": lambda m: changed(m, 33, x=None),
    "its reward is 'n/a', not a finite": lambda m: changed(m, 33, reward="n/a"),
    "its reward is 'inf', not a finite": lambda m: changed(m, 33, reward=math.inf),
    "the action is 2, not 0, 1": lambda m: changed(m, 33, action=2),
    "step 2 is repeated": lambda m: changed(m, 33, step=2),
    "step 2.5 is not 0, 1, 2": lambda m: changed(m, 33, step=2.5),
    "a step before step 3 is missing": lambda m: m.drop(32),
    "no pull here pays 40": lambda m: changed(m, 33, action=1, reward=40),
    "seed -1 is not a whole number": lambda m: changed(m.assign(seed=None), 33, seed=-1),
}


@pytest.mark.parametrize("cause", WRONG)
def test_a_wrong_row_is_named_with_its_cause(cause):
    with pytest.raises(SettingError) as error:
        grade(WRONG[cause](table()))
    assert str(error.value).startswith(f"run 1, row 33: {cause}")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.drop(columns=["step", "seed"]).assign(run=0), "row 30: .* past the horizon"),
        (lambda m: m.drop(30), "run 1, row 31: a step before step 1 is missing"),
        (lambda m: m.assign(seed=m.seed + 1), "run 0, row 0: x is .* not the X of seed"),
        (lambda m: m.assign(reward=m.reward * 0.99), "run 0, row .* not what seed .* pays"),
        (lambda m: changed(m, 33, seed=5), "run 1, .* has seed .* and another"),
        (lambda m: changed(m, 33, run=None), "row 33: it has no run"),
        (lambda m: m.drop(columns="reward"), "no column 'reward'; its columns are: run, step"),
        (lambda m: m.assign(X=0), "two columns named 'x'"),
        (lambda m: m[:0], "this has 0"),
        (lambda m: m.to_numpy(), "must be a DataFrame"),
        (lambda m: {"x": [[0, 0], [0]]}, "different lengths"),
        (lambda m: arrays() | {"x": np.ma.masked_less(arrays()["x"], 0)}, "its x is missing"),
        (lambda m: dict(m), r"of shape \(runs, steps\)"),
        (lambda m: arrays() | {"reward": np.zeros((30, 20))}, r"reward has the shape \(30, 20\)"),
    ],
)
def test_a_wrong_log_is_refused(change, message):
    with pytest.raises(SettingError, match=message):
        grade(change(table(seeds=True)))


@pytest.mark.parametrize(
    ("played", "scale", "runs"),
    [(META, 0.2, 12), (META, 3, 12), (META, -1, 50), (EXPLORE, 1, 50), (FOLD, 1, 50)],
)
def test_another_problem_shows_in_the_prediction_errors(played, scale, runs):
    moves = table(played, runs)
    with pytest.raises(SettingError, match=r"run \d+, row \d+: .*Were rewards normalised"):
        grade(moves.assign(reward=scale * moves.reward))


def test_the_evidence_of_a_standard_normal_error_has_mean_one():
    """That is what bounds the false alarms."""
    z = np.linspace(-120, 120, 6001)
    logs = np.array([log_evidence(1, each, each**2) for each in z]) - z**2 / 2
    assert np.exp(logs).sum() * (z[1] - z[0]) / math.sqrt(2 * math.pi) == pytest.approx(1, abs=1e-3)


def test_the_evidence_of_a_slope_or_a_count_has_a_mean_of_at_most_one():
    z = np.linspace(-20, 20, 2001)
    ratios = np.exp([slope_evidence(1.5 * each, 1.5**2) for each in z])
    assert ratios @ stats.norm.pdf(z) * (z[1] - z[0]) == pytest.approx(1)
    g = np.array([0.5, 1.5])
    ratios = np.exp([slope_evidence(g * each, g**2) for each in z])
    assert ratios @ stats.norm.pdf(z) * (z[1] - z[0]) == pytest.approx(1)
    counts = np.arange(21)
    ratios = np.exp([count_evidence(count, 20, 0.01) for count in counts])
    assert ratios @ stats.binom.pmf(counts, 20, 0.01) == pytest.approx(1)
    assert ratios @ stats.binom.pmf(counts, 20, 0.005) < 1


def buffers(envs, episodes=1):
    """Return a vector env's steps as they come, of shape (steps, envs)."""
    vector, steps = gym.make_vec(META, envs, horizon=HORIZON), []
    seen = vector.reset(seed=0)[0]
    for _ in range(episodes * HORIZON):
        x, action = seen[:, 0], Cut().act(seen)
        seen, reward, *_ = vector.step(action)
        steps.append((x, action, reward))
    return dict(
        zip(("x", "action", "reward"), map(np.array, zip(*steps, strict=True)), strict=True)
    )


def unseeded(runs):
    return {name: values.T for name, values in buffers(runs).items()}


def with_changed(name, change):
    moves = unseeded(30)
    return moves | {name: change(moves[name])}


MISALIGNED = {
    "observation after the move": lambda: with_changed("x", lambda x: np.roll(x, -1, axis=1)),
    "errors follow x": lambda: with_changed("x", lambda x: np.roll(x, 1, axis=1)),
    "reshaped and not transposed": lambda: {
        name: values.reshape(-1, HORIZON) for name, values in buffers(150).items()
    },
    "vector env resets itself": lambda: {
        name: values.T.reshape(-1, HORIZON) for name, values in buffers(5, episodes=6).items()
    },
    "a yes or a no": lambda: with_changed("reward", lambda reward: 1.0 * (reward > 0)),
}


@pytest.mark.parametrize("decimals", [3, 12])
@pytest.mark.parametrize("cause", MISALIGNED)
def test_a_misaligned_log_is_refused_with_its_cause(cause, decimals):
    moves = {name: np.round(1.0 * values, decimals) for name, values in MISALIGNED[cause]().items()}
    with pytest.raises(SettingError, match=cause):
        grade(moves)


@pytest.mark.parametrize("decimals", [2, 3, 12])
def test_a_large_true_log_passes_and_is_told_what_is_trusted(decimals):
    grades = grade(table(runs=3000).round(decimals))
    assert "theta is drawn from N(0, 0.5^2), and the noise is normal with sigma 1." in str(grades)
    assert "trust" not in str(grade(arrays()))


def test_repeated_episodes_count_once_without_seeds_too():
    moves = table(runs=5)
    copies = [moves.assign(run=moves.run + 5 * copy) for copy in range(40)]
    repeated = grade(pd.concat(copies))
    assert "repeat the same episode count as one, which leaves 5" in str(repeated)
    assert repeated.score.ratio_high == pytest.approx(grade(moves).score.ratio_high)


def test_runs_that_share_only_their_x_are_not_repeats():
    rng = np.random.default_rng(0)
    x = np.tile(rng.uniform(-1, 1, HORIZON), (20, 1))
    reward = x - rng.normal(0, 0.5, (20, 1)) + rng.normal(size=x.shape)
    assert "count as one" not in str(grade({"x": x, "action": x > 0, "reward": reward * (x > 0)}))
    waits = table(runs=200, covariates="two_point").query("step < 3").assign(action=0, reward=0)
    assert "count as one" not in str(grade(waits, covariates="two_point", horizon=3))


def test_mixed_takes_each_runs_model_in_place_of_its_seed():
    moves, env = table(MIXED, seeds=True), gym.make(MIXED, horizon=HORIZON)
    for seed in moves.seed.unique():
        env.reset(seed=seed)
        moves.loc[moves.seed == seed, ["Drift", "Fold"]] = env.unwrapped.drift, env.unwrapped.fold
    expected = grade(moves.assign(Fold="of a cross-validation"), MIXED).score.ratio
    moves = moves.drop(columns="seed")
    assert grade(moves, MIXED).score.ratio == expected
    with pytest.raises(SettingError, match=r"row 33: fold 0.123 is not one of this problem's: 0, "):
        grade(changed(moves, 33, Fold=0.123), MIXED)
    with pytest.raises(SettingError, match="it has no seed and no drift"):
        grade(moves.drop(columns="Drift"), MIXED)


def test_peeking_gets_no_score_where_seeds_show_it():
    with pytest.raises(SettingError, match=r"no score.*seems to know more"):
        grade(arrays(runs=200, peeks=True))


def test_mixed_needs_seeds_and_a_problem_needs_a_floor():
    with pytest.raises(SettingError, match="run 0, row 0: it has no seed"):
        grade(table(MIXED), MIXED)
    assert "told the model" in str(grade(arrays(MIXED), MIXED))
    with pytest.raises(SettingError, match="theta is fixed, so there is no Bayes floor"):
        grade(table(), "Woodroofe-v0")


def test_too_large_a_log_is_refused_before_it_is_read():
    huge = np.broadcast_to(0.0, (10**9, 250))
    with pytest.raises(SettingError, match="20,000,000 moves"):
        grade({"x": huge, "action": huge, "reward": huge})
    with Path("huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(SettingError, match="at most 1,000,000,000 bytes"):
        grade("huge.csv")


def as_csv(moves, **options):
    return moves.to_csv(**{"index": False, "lineterminator": "\n"} | options)


FORMS = {
    "plain": as_csv,
    **{f"separator {each!r}": functools.partial(as_csv, sep=each) for each in ";\t|: "},
    "aligned": lambda m: m.to_string(index=False, float_format=lambda x: repr(float(x))),
    "decimal commas": lambda m: as_csv(m, sep=";", decimal=","),
    "quoted decimal commas": lambda m: as_csv(m, decimal=","),
    "all quoted": lambda m: as_csv(m, quoting=csv.QUOTE_ALL),
    "header": lambda m: as_csv(m.rename(columns=lambda name: f" {name.title()} ")),
    "spaces": lambda m: as_csv(m).replace(",", " , "),
    "byte-order mark": lambda m: as_csv(m).encode("utf-8-sig"),
    "UTF-16": lambda m: as_csv(m, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "old Mac": lambda m: as_csv(m, lineterminator="\r"),
    "empty rows": lambda m: "\n" + as_csv(m).replace("\n", "\n\n,,,,,\n \n", 9),
    "title": lambda m: 'sep=;\nRun 3, with "x, by action\n\n' + as_csv(m, sep=";"),
    "separator at the end": lambda m: as_csv(m).replace("\n", ",\n"),
    "no last line end": lambda m: as_csv(m).rstrip(),
    "a last cell of two lines": lambda m: as_csv(m.assign(reply="a\nb")).rstrip(),
    "index": lambda m: as_csv(m, index=True),
    "any order": lambda m: as_csv(m.sample(frac=1, random_state=0).iloc[:, ::-1]),
    "step by step": lambda m: as_csv(m.sort_values(["step", "run"]).drop(columns="step")),
    "steps from 1": lambda m: as_csv(m.assign(step=m.step + 1)),
    "truth values": lambda m: as_csv(m.assign(action=m.action.map({0: "FALSE", 1: " true"}))),
    "thousands": lambda m: as_csv(m.assign(seed=m.seed.map("{:,}".format))),
    "like labels": lambda m: as_csv(m.assign(run=m.run.map(lambda run: "1.1" + "0" * run))),
    "NumPy's header": lambda m: "# " + as_csv(m.iloc[:, ::-1]),
    "NumPy's defaults": lambda m: "# " + as_csv(m.astype(float), sep=" ", float_format="%.18e"),
    "R's NA": lambda m: as_csv(m.assign(seed=m.seed.where(m.step == 0)), na_rep="NA"),
    "lists": lambda m: as_csv(m.assign(x=m.x.map("[{}]".format))),
    "arrays": lambda m: as_csv(m.assign(x=m.x.map("array([{}], dtype=float32)".format))),
    "scalars": lambda m: as_csv(m.assign(x=m.x.map("np.float32({})".format))),
    "a space after a label": lambda m: as_csv(m).replace("\n3,", "\n3 ,", 1),
    "a JSON array": lambda m: json.dumps(m.to_dict("records")),
    "indented JSON": lambda m: json.dumps(
        m.assign(x=[[x] for x in m.x]).to_dict("records"), indent=1
    ),
    "JSON Lines": lambda m: "\n\n".join(
        map(json.dumps, m.astype({"action": bool}).to_dict("records"))
    ),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", FORMS)
def test_a_log_is_read_as_people_write_it(form):
    moves = table(seeds=True)
    content = FORMS[form](moves)
    Path("log").write_bytes(content.encode() if isinstance(content, str) else content)
    found, expected = (dataclasses.astuple(grade(each).score) for each in ("log", moves))
    assert found == pytest.approx(expected, rel=1e-12)


def test_cells_and_arrays_may_hold_one_entry():
    moves, played = table(seeds=True), arrays()
    expected = grade(moves).score.regret
    cells = {"x": [np.array([x]) for x in moves.x], "action": [[each] for each in moves.action]}
    labels = moves.run.astype(str) + np.where(moves.step % 2, " ", "")
    assert grade(moves.assign(run=labels, **cells)).score.regret == expected
    assert grade({name: each[..., None] for name, each in played.items()}).score.regret == expected


def test_a_list_keeps_seeds_of_64_bits():
    seeds = [2**63 + 1, 2**62 + 1]
    x = [gym.make(META).reset(seed=seed)[0] for seed in seeds]
    grades = grade({"seed": seeds, "x": x, "action": [[0], [0]], "reward": [[0], [0]]})
    assert list(grades.moves.seed) == seeds


@pytest.mark.parametrize(
    "text",
    [
        "run,x,action,reward,time\n1.1,0.50,0,0,1700000000.123456789\n1.10,0.5,0,0,3.10\n",
        '{"run": 1.1, "x": 0.50, "action": 0, "reward": 0, "time": 1700000000.123456789}\n'
        '{"run": 1.10, "x": 0.5, "action": 0, "reward": 0, "time": 3.10}\n',
    ],
)
def test_labels_and_other_columns_keep_their_text(text):
    Path("log").write_text(text)
    moves = grade("log").moves
    assert list(map(str, moves.run)) == ["1.1", "1.10"]
    assert list(moves.time) == ["1700000000.123456789", "3.10"]
    assert list(moves.x) == [0.5, 0.5]


@pytest.mark.parametrize(
    "write",
    [
        as_csv,
        functools.partial(as_csv, quoting=csv.QUOTE_ALL),
        lambda m: m.to_json(orient="records", lines=True),
        lambda m: m.to_json(orient="records", indent=1),
    ],
)
def test_a_last_row_that_is_cut_anywhere_gets_a_warning(write):
    moves = pd.DataFrame({"run": ["a", "bb"], "x": 0.25, "action": 1, "reward": [0.5, -1.5e-05]})
    text = write(moves).rstrip()
    for end in range(text.index("bb") + 1, len(text)):
        Path("log").write_text(text[:end])
        with pytest.warns(UserWarning, match="cut short") as said:
            rewards = list(grade("log").moves.reward)
        if "may be" not in str(said[0].message):
            assert rewards in ([0.5], [0.5, -1.5e-05])


def test_json_lines_take_at_most_twice_the_memory_of_csv():
    moves, peaks = table(runs=1000), []
    grade(moves)
    for text in (as_csv(moves), moves.to_json(orient="records", lines=True)):
        Path("log").write_text(text)
        tracemalloc.start()
        grade("log")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] <= 2 * peaks[0]


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_a_long_seed_beside_an_empty_one_keeps_its_digits(suffix):
    seed, env = 2**60 + 1, gym.make(META)
    x = float(env.reset(seed=seed)[0][0])
    rows = [{"run": i, "seed": [seed, None][i], "x": x, "action": 0, "reward": 0} for i in (0, 1)]
    text = as_csv(pd.DataFrame(rows, dtype=object))
    Path("log").write_text(text if suffix == "csv" else "\n".join(map(json.dumps, rows)))
    assert int(grade("log").moves.seed[0]) == seed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nrun,x,action,reward\n\na,0.5,0,0\na,7,0,0\n", "run a, row 6: x is 7"),
        ("run,x,action,reward\na,0,5,1,0,3\n", "more cells than its header"),
        ("Title\nrun,x,action,reward\na,0,0,0\na,0,5,1,0,3\n", "line 4"),
        ("run,x,x,action,reward\na,0,0,0,0\n", "two columns named 'x'"),
        ("episode;obs;action;reward\n1;0;0;0\n", "no column 'run'; its columns are: episode, obs"),
        ("run,x,action,reward", "this has 0"),
        ('{"run": 1}\n[2]\n', "line 2 is not one JSON object"),
        ('{"run": [1], "x": 0, "action": 0, "reward": 0}', "each run must be one number or text"),
        ('{"run": 1, "x": [0,5], "action": 0, "reward": 0}', r"its x is '\[0, 5\]'"),
        ('[{"run": 1},\n {"run" 2}, {"run": 3}]', "line 2 is not one JSON object"),
        ('```json\n{"run": 1}\n```', "a JSON log must begin with its first move"),
        ('run,x,action,reward\na,"[0,5]",0,0\n', r"its x is '\[0,5\]'"),
        ('run,x,action,reward\n"a\nb",0,0,0\nc,7,0,0\n', "run c, row 4"),
        pytest.param("x" * 200_000, "no column", id="one long line"),
        ("PK\0\0", "not a text file"),
        ("", "empty"),
    ],
)
def test_a_bad_file_gets_one_line(text, message, run_cli):
    Path("log").write_text(text)
    with pytest.raises(SettingError, match=message):
        grade("log")
    status, out, errors = run_cli("grade", "log", "--set", "horizon=30")
    assert (status, out, errors.count("\n")) == (2, "", 1)


def test_the_command_prints_the_score_and_writes_text_as_text(run_cli):
    notes = ["=1+1", "007", "NA", "a;b\nc", "'tis", "1/2"]
    moves = table().assign(**{"=note": notes * 100, "done": False, "q": -0.5})
    Path("log.csv").write_text(as_csv(moves))
    command = "grade", "log.csv", "--set", "horizon=30", "--out", "graded.csv"
    status, out, _ = run_cli(*command)
    score = grade(moves).score
    assert status == 0
    assert "WoodroofeMeta-v0 with horizon=30" in out
    assert f"{score.ratio:.2f} [{score.ratio_low:.2f}, {score.ratio_high:.2f}]" in out
    assert f"Under-pulling adds {score.under_pulling:.2f}" in out
    written = pd.read_csv("graded.csv", keep_default_na=False)
    assert list(written["'=note"][:6]) == ["'=1+1", "'007", "NA", "a;b\nc", "''tis", "'1/2"]
    assert (written.done.dtype, written.q.dtype) == (bool, float)
    assert written.loss.to_numpy() == pytest.approx(grade(moves).moves.loss)
    assert list(grade("graded.csv").moves["=note"][:6]) == notes
    assert "--overwrite" in run_cli(*command)[2]
    assert run_cli(*command, "--overwrite")[0] == 0
    assert "other than the log" in run_cli(*command[:-1], "./log.csv", "--overwrite")[2]
    assert run_cli("grade", "log.csv", "--set", "horizon=31")[0] == 1
    assert "No such file" in run_cli("grade", "none.csv")[2]


@pytest.mark.slow
def test_grading_needs_no_torch_and_the_wrappers_no_harness():
    Path("log.csv").write_text(as_csv(table()))
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import woodroofe_gym.wrappers
assert not {"pandas", "matplotlib", "woodroofe_gym.harness"} & set(sys.modules)
from woodroofe_gym.cli import main
sys.exit(main(["grade", "log.csv", "--set", "horizon=30"]))
"""
    subprocess.run([sys.executable, "-c", code], check=True)
