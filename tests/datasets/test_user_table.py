"""`read_table` and `--table`: a file gives the clean result, or an error with the cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_gym import SettingError, read_table

PAYOFFS = {"repaid": 1, "defaulted": -5}
LOANS = pd.DataFrame(
    {
        "customer": ["c1", "c2", "c3", "c4", "c5", "c6"],
        "income": [1.5, 3.5, np.nan, 1.5, 3.5, np.nan],
        "home": ["rent", "own", "rent", None, "own", "rent"],
        "married": [True, False, False, True, True, False],
        "status": ["repaid", "defaulted", "Repaid", "repaid", "DEFAULTED", "repaid"],
    }
)
ENCODED = {
    "income": [-1, 1, 0, -1, 1, 0],
    "income is missing": [0, 0, 1, 0, 0, 1],
    "home = (empty)": [0, 0, 0, 1, 0, 0],
    "home = own": [0, 1, 0, 0, 1, 0],
    "home = rent": [1, 0, 1, 0, 0, 1],
    "married = False": [0, 1, 1, 0, 0, 1],
    "married = True": [1, 0, 0, 1, 1, 0],
}
FLAGS = ["--outcome", "status", "--payoff", "repaid=1", "--payoff", "defaulted=-5"]


def read(table=LOANS, **options):
    return read_table(table, "Status", **{"payoffs": PAYOFFS, "drop": "CUSTOMER"} | options)


def assert_clean(keywords):
    pd.testing.assert_frame_equal(keywords["covariates"], pd.DataFrame(ENCODED, dtype=float))
    assert keywords["outcomes"].tolist() == [1, -5, 1, 1, -5, 1]
    assert (keywords["sigma"], keywords["horizon"], len(keywords)) == (0, 6, 4)


def test_each_kind_of_column_is_encoded():
    assert_clean(read())
    assert_clean(read(LOANS.convert_dtypes().set_axis(range(9, 3, -1))))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
        {"quoting": 1},
    ],
)
def test_a_file_gives_what_its_data_frame_gives(options):
    LOANS.to_csv("loans.csv", index=False, **options)
    assert_clean(read("loans.csv"))


@pytest.mark.filterwarnings("ignore:.*so far from the rest")
@given(st.lists(st.floats(-1e200, 1e200).map(lambda x: round(x, 3)), min_size=2, max_size=9))
def test_numbers_are_standardised(numbers):
    table = pd.DataFrame({"x": numbers, "y": [-1] + [1] * (len(numbers) - 1)})
    column = read_table(table, "y")["covariates"].x
    assert column.std(ddof=0) == pytest.approx(min(len(set(numbers)) - 1, 1))


def test_the_horizon_is_at_most_2000():
    assert read_table(pd.DataFrame({"x": 0, "y": np.arange(-5, 2500)}), "y")["horizon"] == 2000


@pytest.mark.parametrize("labels", [[0, 1], [0.0, 1.0], ["0", "1.0"]])
@pytest.mark.parametrize("payoffs", [{0: -1, 1: 2}, {"0": -1, "1": 2}])
def test_numbers_can_be_labels(labels, payoffs):
    table = pd.DataFrame({"x": [1, 2], "y": labels})
    assert read_table(table, "y", payoffs=payoffs)["outcomes"].tolist() == [-1, 2]


def test_a_categorical_column_of_numbers_is_taken_as_texts():
    table = pd.DataFrame({"doors": pd.Categorical(["2", "4", "5more"]), "y": [1, -1, 1]})
    assert np.array_equal(read_table(table, "y")["covariates"], np.eye(3))


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({}, {"drop": ()}, r"'customer' holds 6 distinct texts.* drop=\['customer'\]"),
        ({"day": pd.Timestamp(2020, 1, 2)}, {}, "'day' holds dates.* drop"),
        ({"day": "2020-01-02"}, {}, "'day' holds dates.* drop"),
        ({"day": "2/1/20"}, {}, "'day' holds dates.* drop"),
        ({"day": "Dec-2011"}, {}, "'day' holds dates.* drop"),
        ({"rate": "12.5%"}, {}, "'rate' holds numbers with a unit"),
        ({"age": [1, 2, 3, "n.a.", 5, 6]}, {}, "'age' holds numbers, but row 4 .* 'n.a.'"),
        ({"age": [1, 2, "-", "-", "-", "-"]}, {}, "'age' holds numbers, but row 3"),
        ({"age": [1, 2, 3, 4, np.inf, 6]}, {}, "'age' holds numbers, but row 5"),
        ({"age": [1, 2, 3, True, 5, 6]}, {}, "'age' holds numbers, but row 4 .* 'True'"),
        ({"age": np.nan}, {}, "'age' is empty"),
        ({"": range(6)}, {}, "'Unnamed: 5' has no name"),
        ({}, {"payoffs": None}, "holds 'repaid'.* payoffs"),
        ({}, {"payoffs": {"repaid": 1}}, "row 2 .* 'defaulted', and that label has no payoff"),
        ({}, {"payoffs": PAYOFFS | {"REPAID": 2}}, "one label twice"),
        ({}, {"payoffs": PAYOFFS | {"repaid": "x"}}, "the payoff of 'repaid' must be a number"),
        ({}, {"payoffs": {"repaid": 1, "defaulted": 0}}, "nothing to decide"),
        ({"status": [0, 1] * 3}, {"payoffs": None}, "nothing to decide.* payoffs"),
        (
            {"status": [1, -1, None] * 2},
            {"payoffs": None},
            "missing in 2 of 6.* granted cases alone",
        ),
        ({"status": ["repaid", "defaulted", "NA"] * 2}, {}, "missing in 2 of 6"),
        ({}, {"drop": ["costumer"]}, "did you mean 'customer'"),
        ({}, {"drop": ["status"]}, "is the outcome"),
        ({}, {"drop": LOANS.columns[:-1]}, "needs a column of covariates"),
        ({"STATUS": 1}, {}, "may mean column 'status' or 'STATUS'"),
    ],
)
@pytest.mark.parametrize("form", ["data frame", "file"])
def test_what_cannot_be_used_is_named(form, columns, options, cause):
    table = LOANS.assign(**columns)
    if form == "file":
        table.to_csv(table := "loans.csv", index=False)
    with pytest.raises(SettingError, match=cause):
        read(table, **options)


def test_an_error_in_a_file_gives_the_line():
    Path("t.csv").write_text("x,y\n1,1\n\n2,-1\noops,1\n")
    with pytest.raises(SettingError, match=r"row 3 \(line 5\) holds 'oops'"):
        read_table("t.csv", "y")


def test_a_table_that_encodes_too_wide_names_its_widest_column():
    table = pd.DataFrame({"town": [f"t{row % 1001}" for row in range(3000)], "x": 1})
    with pytest.raises(SettingError, match=r"limit is 1,000. Column 'town' alone makes 1,001"):
        read_table(table.assign(y=[1, -1] * 1500), "y")


def test_merged_spellings_and_unused_payoffs_are_told():
    with pytest.warns(UserWarning, match="'rent' and 'Rent' are taken as one text"):
        assert_clean(read(LOANS.assign(home=["rent", "own", "Rent", "", "own ", "rent"])))
    with pytest.warns(UserWarning, match="no row has the label 'late'"):
        assert_clean(read(payoffs=PAYOFFS | {"late": 0}))


def test_the_command_says_how_it_used_each_column(run_cli):
    LOANS.to_csv("loans.csv", index=False)
    more = "--drop customer --agent ridge-ucb --runs 3 --set horizon=4"
    status, out, errors = run_cli("compare", "--table", "loans.csv", *FLAGS, *more.split())
    assert status == 0, errors
    for words in ("6 rows, with 7 columns", "income (2 missing)", "home (3), married (2)"):
        assert words in " ".join(out.split())
    assert "dropped: customer" in out
    assert "horizon 4" in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--outcome y", "--outcome needs --table"),
        ("--table t.csv", "--table needs --outcome"),
        ("--table t.csv --outcome y --env WoodroofeMeta-v0", "leave out --env"),
        ("--table t.csv --outcome y --set outcomes=[1]", "--table gives the outcomes"),
        ("--table t.csv --outcome y --payoff good", "LABEL=NUMBER"),
        ("--table t.csv --outcome y --payoff a=1 --payoff a=2", "twice"),
        ("--table t.csv --outcome y", "cannot read t.csv"),
    ],
)
def test_flags_that_do_not_fit_are_refused(run_cli, flags, cause):
    status, _, errors = run_cli("compare", *flags.split())
    assert (status, cause in errors) == (2, True), errors
