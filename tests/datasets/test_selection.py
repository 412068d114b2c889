"""`keep`, `categorical` and `parts`, what is recorded of them, and the one error that mends all."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from woodroofe_gym import SettingError, read_table

CASES = pd.DataFrame(
    {
        "case id": [f"c{row}" for row in range(12)],
        "age": np.arange(20, 32),
        "opened": "2021-03-04",
        "rooms": ["1", "2", "3+"] * 4,
        "zone": [7, 10, None] * 4,
        "fee": "$5",
        "part": ["train", "Validation", "test", "train"] * 3,
        "gain": [1, -1] * 6,
    }
)


def about(keywords):
    (record,) = keywords["covariates"].attrs.values()
    return json.loads(record)[0]


def test_keep_gives_the_columns_in_the_tables_order_and_the_rest_count_as_dropped():
    table = read_table(CASES, "gain", keep=["ZONE", "age"], categorical="zone", parts="part")
    assert list(table["covariates"]) == ["age", "zone = (empty)", "zone = 10", "zone = 7"]
    assert about(table)["dropped"] == ["case id", "opened", "rooms", "fee"]
    assert list(table["parts"][:3]) == ["train", "validation", "test"]
    assert (table["split"], table["horizon"]) == ("auto", 3)


def test_only_a_workbook_records_a_sheet():
    CASES.to_excel("t.xlsx", sheet_name="2021", index=False)
    found = about(read_table("t.xlsx", "gain", keep="age"))
    assert (found["file"], found["sheet"]) == ("t.xlsx", "2021")
    assert "sheet" not in about(read_table(CASES, "gain", keep="age"))


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({"drop": "age"}, {"drop": ["age", "case id", "opened", "fee"], "categorical": ["rooms"]}),
        (
            {"keep": ["zone", "fee", "rooms"], "categorical": "zone"},
            {"keep": ["zone", "rooms"], "categorical": ["zone", "rooms"]},
        ),
    ],
)
def test_one_error_ends_with_the_arguments_that_mend_all_columns(options, ending):
    with pytest.raises(SettingError) as error:
        read_table(CASES, "gain", **options)
    *causes, last = str(error.value).splitlines()
    assert "column 'rooms' holds numbers, but row 3" in causes[-2]
    assert "column 'fee' holds numbers with a unit" in causes[-1]
    assert ", ".join(f"{key}={names}" for key, names in ending.items()) in last
    assert "rooms = 3+" in read_table(CASES, "gain", **ending)["covariates"]


def test_the_flags_of_that_error_can_be_pasted(run_cli):
    CASES.to_csv("t.csv", index=False)
    command = shlex.split("compare --table t.csv --outcome gain --agent ridge-ucb --runs 2")
    status, _, errors = run_cli(*command)
    assert status == 2
    status, out, errors = run_cli(*command, *shlex.split(errors.rpartition(", or ")[2]))
    assert status == 0, errors
    assert "rooms (3)" in " ".join(out.split())
    assert "'fee' is not in keep" in run_cli(*command, "--keep", "age", "--categorical", "fee")[2]


@pytest.mark.parametrize("flag", ["--keep", "--categorical"])
def test_the_flags_need_a_table(run_cli, flag):
    assert f"{flag} needs --table" in run_cli("compare", flag, "age")[2]


def test_faults_of_the_outcome_and_the_parts_are_in_the_same_error():
    faulty = CASES.assign(gain=1, part=["train"] * 11 + ["dev"])
    faulty.to_csv("t.csv", index=False)
    with pytest.raises(SettingError) as error:
        read_table("t.csv", "gain", keep=["age", "opened"], parts="part")
    outcome, parts, column, _ = str(error.value).splitlines()
    assert "nothing to decide" in outcome
    assert "column 'part' must say train, validation or test" in parts
    assert "row 12 (line 13) holds 'dev'" in parts
    assert "'opened' holds dates" in column


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keep": ["aeg", "zon"]}, r"(?s)unknown column 'aeg'.*did you mean 'zone'"),
        ({"keep": ["age", "gain"]}, "keep lists covariates, but 'gain' is the outcome"),
        ({"keep": "age", "drop": "age"}, "'age' is dropped"),
        ({"categorical": "part", "parts": "part"}, "'part' names the parts"),
        ({"parts": "gain"}, "is the outcome, so it cannot name the parts"),
        ({"parts": ["train"] * 12}, "parts must name a column"),
        ({"keep": []}, "needs a column of covariates"),
        ({"keep": "opened"}, "No column of keep can be used"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(options, cause):
    with pytest.raises(SettingError, match=cause):
        read_table(CASES, "gain", **options)


@pytest.mark.parametrize("form", ["data frame", "file"])
def test_a_repeated_name_is_refused_only_if_it_is_used_and_its_columns_differ(form):
    table = pd.DataFrame([[1, 5, 1, 6, 1], [2, 7, 2, 7, -1]], columns=[*"abab", "gain"])
    if form == "file":
        table.to_csv(table := "t.csv", index=False)
    assert list(read_table(table, "gain", drop="b")["covariates"]) == ["a"]
    with pytest.raises(SettingError, match=r"'b' .*two columns have that name.*drop=\['b'\]"):
        read_table(table, "gain")
    with pytest.raises(SettingError, match="two columns named 'b'"):
        read_table(table, "b", keep="a")


@pytest.mark.parametrize("outcomes", [[0, -1], [0, 1], [0, 0]])
def test_outcomes_that_only_reach_zero_leave_nothing_to_decide(outcomes):
    with pytest.raises(SettingError, match="nothing to decide"):
        read_table(pd.DataFrame({"x": [1, 2], "gain": outcomes}), "gain")
