"""The two promises, against what the first release offered and wrote. Its data is never remade."""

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

FIRST = ROOT / "tests/data/first-release"
TABLES = ("runs", "summary", "paired", "curves", "quantiles", "seeds", "training", "thresholds")


def released(part):
    return json.loads((FIRST / "interface.json").read_text())[part]


def parameters_of(target):
    try:
        parameters = inspect.signature(target).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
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
    table = pd.read_csv(path)
    floats = table.select_dtypes(float).columns  # Older pandas rounds them as it reads.
    table[floats] = pd.read_csv(path, dtype=str)[floats].map(float)
    names = {k: table[k].astype(str).str.lstrip("'") for k in ("agent", "other") if k in table}
    return table.assign(**names)


def assert_holds(table, path):
    """Every stored column, with every stored value."""
    expected = stored(path)
    got = table[expected.columns].astype(expected.dtypes.to_dict())
    pd.testing.assert_frame_equal(got, expected, check_exact=True, check_index_type=False)


def test_every_public_name_takes_its_arguments():
    for path, old in released("names").items():
        module, name = path.split(":")
        assert name in pkgutil.resolve_name(module).__all__
        target = pkgutil.resolve_name(path)
        assert [member for member in old["members"] if not hasattr(target, member)] == [], path
        now = parameters_of(target)
        assert [each for each in old["parameters"] if each not in now] == [], path
        in_order = [each for each in old["parameters"] if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(in_order)] == in_order, path
        added = [each for each in now if each not in old["parameters"] and old["parameters"]]
        assert [each for each in added if each[2] is None and "VAR" not in each[1]] == [], path


def test_every_flag_keeps_its_default():
    now = flags_of()
    for command, flags in released("flags").items():
        assert flags.items() <= now[command].items(), command


def test_every_entry_point_loads_the_same_object():
    points = [*entry_points(group="woodroofe_gym.agents"), *entry_points(group="console_scripts")]
    now = {point.name: point for point in points}
    for name, path in released("entry_points").items():
        assert now[name].load() is pkgutil.resolve_name(path)


def test_every_id_and_stored_spec_makes_the_same_environment():
    for env_id, text in released("environments").items():
        spec = EnvSpec.from_json(json.dumps(text))
        assert gym.spec(env_id).kwargs == spec.kwargs
        assert gym.make(spec).reset(seed=1)[0] == gym.make(env_id).reset(seed=1)[0]
        assert gym.make_vec(spec, 2).reset(seed=1)[0][0] == gym.make(env_id).reset(seed=1)[0]


@pytest.mark.parametrize("folder", [FIRST / "policies", ROOT / "tests/data/format-1"])
def test_results_open_whole(folder):
    result = woodroofe_gym.load(folder)
    for name in TABLES:
        assert_holds(getattr(result, name), folder / f"{name}.csv")
    assert "Bayes floor" in str(result)


def test_the_policies_play_the_same_runs():
    agents = list(stored(FIRST / "policies/runs.csv").agent.unique())
    assert_holds(compare(agents, "WoodroofeExplore-v0", 40, 6).runs, FIRST / "policies/runs.csv")


def test_stored_weights_play_the_same_runs():
    names = stored(FIRST / "weights/runs.csv").agent.unique()
    agents = {name: f"{name}:weights={FIRST}/weights/{name}.npz" for name in names}
    assert_holds(compare(agents, "WoodroofeExplore-v0", 40, 6).runs, FIRST / "weights/runs.csv")
