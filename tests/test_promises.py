"""The two promises, against what each release offered and wrote. That data is never remade."""

import inspect
import json
import pkgutil
from importlib.metadata import entry_points

import gymnasium as gym
import pandas as pd
import pytest
import typer
from gymnasium.envs.registration import EnvSpec
from helpers import ROOT, compare

import woodroofe_gym

DATA = ROOT / "tests/data"
RELEASES = [DATA / f"{each}-release" for each in ("first", "second", "third", "fourth", "fifth")]
FIRST, SECOND, THIRD, FOURTH, FIFTH = RELEASES


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def released(release, part):
    return json.loads((release / "interface.json").read_text())[part]


def spelled(default):
    return "a function" if inspect.isfunction(default) else repr(default)


def parameters_of(target):
    try:
        parameters = inspect.signature(target).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else spelled(each.default)]
        for each in parameters
    ]


def flags_of():
    from woodroofe_gym.cli.commands import app

    group = typer.main.get_command(app)
    return {
        name: {flag: repr(each.default) for each in command.params for flag in each.opts}
        for name, command in {"": group, **group.commands}.items()
    }


def stored(path):
    table = pd.read_csv(path, dtype={"unranked": str, "weights": str})
    floats = table.select_dtypes(float).columns  # Older pandas rounds them as it reads.
    table[floats] = pd.read_csv(path, dtype=str)[floats].map(float)
    names = {k: table[k].astype(str).str.lstrip("'") for k in ("agent", "other") if k in table}
    return table.assign(**names).fillna({"unranked": "", "weights": ""})


def assert_holds(table, path):
    """Every stored column, with every stored value."""
    expected = stored(path)
    got = table[expected.columns].astype(expected.dtypes.to_dict())
    pd.testing.assert_frame_equal(got, expected, check_exact=True, check_index_type=False)


def test_every_public_name_takes_its_arguments(release):
    for path, old in released(release, "names").items():
        module, name = path.split(":")
        assert name in pkgutil.resolve_name(module).__all__
        target = pkgutil.resolve_name(path)
        assert [member for member in old["members"] if not hasattr(target, member)] == [], path
        # An argument that was required may have gained a default.
        required = {each[0] for each in old["parameters"] if each[2] is None}
        now = [[n, kind, None if n in required else d] for n, kind, d in parameters_of(target)]
        assert [each for each in old["parameters"] if each not in now] == [], path
        in_order = [each for each in old["parameters"] if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(in_order)] == in_order, path
        added = [each for each in now if each not in old["parameters"] and old["parameters"]]
        assert [each for each in added if each[2] is None and "VAR" not in each[1]] == [], path


def test_every_flag_keeps_its_default(release):
    now = flags_of()
    for command, flags in released(release, "flags").items():
        assert flags.items() <= now[command].items(), command


def test_every_entry_point_loads_the_same_object(release):
    points = [*entry_points(group="woodroofe_gym.agents"), *entry_points(group="console_scripts")]
    now = {point.name: point for point in points}
    for name, path in released(release, "entry_points").items():
        assert now[name].load() is pkgutil.resolve_name(path)


def test_every_id_and_stored_spec_makes_the_same_environment(release):
    for env_id, text in released(release, "environments").items():
        spec = EnvSpec.from_json(json.dumps(text))
        assert gym.spec(env_id).kwargs == spec.kwargs
        first = gym.make(env_id).reset(seed=1)[0].tolist()
        assert gym.make(spec).reset(seed=1)[0].tolist() == first
        assert gym.make_vec(spec, 2).reset(seed=1)[0][0].tolist() == first


@pytest.mark.parametrize(
    "name",
    [
        "first-release/policies",
        "second-release/policies",
        "second-release/sweep/theta=-1",
        "third-release/policies",
        "format-1",
        "format-2",
        "format-3",
        "format-4",
        "format-5",
        "format-6",
    ],
)
def test_results_open_whole(name):
    result = woodroofe_gym.load(DATA / name)
    for path in (DATA / name).glob("*.csv"):
        assert_holds(getattr(result, path.stem), path)
    assert result.summary.agent[0] in str(result)


@pytest.mark.parametrize("folder", [SECOND, THIRD, FOURTH], ids=lambda path: path.name)
@pytest.mark.parametrize(("name", "best"), [("sweep", "thompson"), ("leaderboard", "minimax")])
def test_studies_open_whole(folder, name, best):
    study, files = woodroofe_gym.load(folder / name), list((folder / name).glob("*.csv"))
    assert set(study.tables) == {path.stem for path in files}
    for path in files:
        assert_holds(study.tables[path.stem], path)
    assert best in str(study)
    assert study.plot().axes


def assert_plays(agents, path, env="WoodroofeExplore-v0"):
    """The same runs.csv, byte for byte. Only grades, from an FFT, round by the processor."""
    horizon = 12 if path == SECOND / "policies/runs.csv" else 40
    folder = compare(agents, env, horizon, 6).folder
    now, then = (
        [line.split(",")[:8] for line in each.read_text().splitlines()]
        for each in (folder / "runs.csv", path)
    )
    assert now == then
    grades = stored(path).filter(like="_pulling")
    pd.testing.assert_frame_equal(stored(folder / "runs.csv")[grades.columns], grades, rtol=1e-12)


@pytest.mark.slow
def test_the_policies_play_the_same_runs(release):
    path = release / "policies/runs.csv"
    assert_plays(list(stored(path).agent.unique()), path)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "name"), [(THIRD, "Drift"), (THIRD, "Fold"), (FOURTH, "Mixed")])
def test_a_drift_and_a_fold_play_the_same_runs(folder, name):
    path = folder / name.lower() / "runs.csv"
    assert_plays(list(stored(path).agent.unique()), path, f"Woodroofe{name}-v0")


@pytest.mark.slow
def test_stored_weights_play_the_same_runs(release):
    path = release / "weights/runs.csv"
    names = stored(path).agent.unique()
    assert_plays({name: f"{name}:weights={path.parent}/{name}.npz" for name in names}, path)


def test_a_table_plays_the_same_runs_and_yardsticks():
    agents = list(stored(FIFTH / "table/runs.csv").agent.unique())
    result = compare(agents, "WoodroofeMushroom-v0", 300, 4)
    assert_holds(result.runs, FIFTH / "table/runs.csv")
    assert_holds(result.yardsticks, FIFTH / "table/yardsticks.csv")


def test_the_moves_of_format_6_open_whole():
    result = woodroofe_gym.load(DATA / "format-6")
    earned = result.moves("ppo").groupby(["train_seed", "run"]).reward.sum()
    assert earned.tolist() == pytest.approx(result.runs[result.runs.agent == "ppo"].reward.tolist())
