"""Other people's CSV files are read cell for cell, and nothing is lost in silence."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from woodroofe_gym import SettingError
from woodroofe_gym.datasets.number_cells import numbers_in
from woodroofe_gym.datasets.readers import read_dataset
from woodroofe_gym.datasets.selection import Selection


def read(text):
    Path("table.csv").write_bytes(text.encode())
    columns = read_dataset("table.csv", Selection("status")).columns
    return pd.concat({column.name: column.cells for column in columns}, axis=1)


CELLS = st.text("a01.,;\t|: \n\"'#é", max_size=5).map(str.strip)


@given(
    st.lists(st.lists(CELLS, min_size=3, max_size=3).filter(any), max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n", ""]),
)
def test_cells_keep_their_text_and_rows_their_lines(rows, separator, quoting, end):
    file, lines = io.StringIO(), []
    writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator="\n")
    for row in [["the id", "Status", "b"], *rows]:
        lines.append(file.getvalue().count("\n") + 1)
        writer.writerow(row)
    table = read(file.getvalue()[:-1].replace("\n", end or "\n") + end)
    assert list(table) == ["the id", "Status", "b"]
    assert table.to_numpy().tolist() == rows
    assert list(table.index) == lines[1:]


def test_a_title_that_has_the_name_is_not_the_header():
    with pytest.warns(UserWarning, match="header is line 3.*Loans by status"):
        table = read("Loans by status\n\n# of loans;status\n007 ; a\n\n;\n1.10;NA\n")
    assert table.to_dict("index") == {
        4: {"# of loans": "007", "status": "a"},
        7: {"# of loans": "1.10", "status": "NA"},
    }


@pytest.mark.parametrize("last", ["2", '"2', '2,"b', '2,"'])
def test_a_last_row_that_is_cut_short_is_left_out(last):
    with pytest.warns(UserWarning, match="cut short"):
        assert len(read(f"id,status\n1,a\n{last}")) == 1


def test_a_last_row_of_separators_alone_is_cut_short_too():
    with pytest.warns(UserWarning, match="cut short"):
        assert len(read("id,status,b\n1,a,c\n,")) == 1


def test_a_short_row_is_named():
    with pytest.warns(UserWarning, match="fewer cells than the header: 1, from line 3"):
        assert list(read("id,status\n1,\n2\n3,c\n").status) == ["", "", "c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;state\n1;a\n", "no column 'status'; its columns are: id, state"),
        ("a,status\n1,2\n1,2,3\n", "line 3"),
        ('a,status\n1,"2\n3,4\n5,6', "line 2 is never closed"),
        ('a,status\n1,"2\n3,4\n5,6\n', "line 2 is never closed"),
        ("a,status\n" + "1,2\n" * 40 + "1,2\0\n", "line 42 is damaged"),
    ],
)
def test_a_table_that_cannot_be_read_whole_is_refused(text, message):
    with pytest.raises(SettingError, match=f"cannot read table.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("cells", "beside", "expected"),
    [
        (["1.234", "-2e3", ".5", "\N{MINUS SIGN}7"], "a", [1.234, -2000, 0.5, -7]),
        (["1,234", "0,5", "1.000,5", "1 000"], "a", [1.234, 0.5, 1000.5, 1000]),
        (["1,234", "1,234.5"], "a", [1234, 1234.5]),
        (["1,234", "12"], "0.5", [1234, 12]),
        (["1,234", "12"], "0,5", [1.234, 12]),
        (["1.234", "12"], "0,5", [1234, 12]),
        (["1.234", "12"], "a", [1.234, 12]),
    ],
)
def test_numbers_are_read_as_the_file_spells_them(cells, beside, expected):
    table = read("status;b\n" + "".join(f"{cell};{beside}\n" for cell in cells))
    assert list(numbers_in(table.status).values) == expected


def test_a_comma_that_nothing_explains_gets_a_warning():
    with pytest.warns(UserWarning, match="'a': the comma in 1,234 is read as a decimal mark"):
        assert list(numbers_in(pd.Series(["1,234", "5"], name="a")).values) == [1.234, 5]


def test_missing_cells_and_stray_text_are_told_apart():
    cells = ["1.5", "2.5", "", "NA", "nan", None, "inf", "1e999", "1_0", "1/2", "0,5", "ten"]
    numbers = numbers_in(pd.Series(cells))
    assert list(np.flatnonzero(numbers.missing)) == [2, 3, 4, 5]
    assert list(np.flatnonzero(numbers.stray)) == [6, 7, 8, 9, 10, 11]
    assert np.isnan(numbers.values[2:]).all()
