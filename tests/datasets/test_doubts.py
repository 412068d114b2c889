"""A reading that is in doubt gets a warning, and an ordinary file gets none."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from woodroofe_gym import SettingError, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(*lines, outcome="gain", **options):
    Path("t.csv").write_text("\n".join([*lines, ""]), "utf-8")
    return read_table("t.csv", outcome, **options)


def encoded(cells, **options):
    frame = pd.DataFrame({"x": cells, "gain": np.resize([1, -1], len(cells))})
    return read_table(frame, "gain", **options)["covariates"]


@pytest.mark.parametrize("separator", ";\t,")
def test_a_full_stop_that_may_separate_thousands(separator):
    lines = [line.replace(";", separator) for line in ("x;gain", "1;2.500", "2;-40")]
    with pytest.warns(UserWarning, match="'gain': the full stop in 2.500 .* thousands, remove it"):
        assert read(*lines)["outcomes"].tolist() == [2.5, -40]


@pytest.mark.parametrize(
    ("lines", "first"),
    [
        (["x;gain", "0.5;2.500", "2;-40"], 2.5),
        (["x;gain", "0,5;2.500", "2;-40"], 2500),
        (["x;gain", "1;2.500", "2;-0.400"], 2.5),
        (["x,gain", "1,2.500", "2,-4.125"], 2.5),
        (["x,gain", "1,2.125", "2,-4"], 2.125),
    ],
)
def test_a_full_stop_that_the_file_explains(lines, first):
    assert read(*lines)["outcomes"][0] == first


def test_codes_with_leading_zeros():
    codes = ["8001", "0150", "150", "0150"]
    with pytest.warns(UserWarning, match=r"'0150' is read as a number.*categorical=\['x'\]"):
        assert list(encoded(codes)) == ["x"]
    assert list(encoded(codes, categorical="x")) == ["x = 0150", "x = 150", "x = 8001"]
    assert list(encoded(["0", "0.5", "10"])) == ["x"]


@pytest.mark.parametrize("form", ["{}cm", "{} m2", "CHF {}", "₩{}", "US$ {}", "({})", "{}-"])
def test_numbers_with_a_unit(form):
    cells = [form.format(number) for number in (5, 12, 30, 45)]
    with pytest.warns(UserWarning, match="4 categories. If they are numbers with a unit"):
        assert encoded(cells * 2).shape == (8, 4)
    with pytest.raises(SettingError, match="holds numbers with a unit"):
        encoded(cells)
    assert encoded(cells, categorical="x").shape == (4, 4)


@pytest.mark.parametrize(
    "labels",
    [
        ["level 1", "level 2", "level 3"],
        ["9th", "10th", "11th", "7th-8th"],
        ["18-24", "25-34", "35-44", "45+"],
        ["36 months", "60 months"],
        ["Marina 1", "Octave 2", "Novice 3"],
        [".", "?"],
        [".", "a", "b"],
    ],
)
def test_ordinary_labels_are_categories(labels):
    assert list(encoded(labels * 2)) == [f"x = {label}" for label in sorted(labels)]


@pytest.mark.parametrize("date", ["March 3", "Sept. 2020", "3 Januar 2020", "Mar 3, 2020", "3-May"])
def test_a_date_with_a_month_in_words_is_refused(date):
    with pytest.raises(SettingError, match="holds dates"):
        encoded([date] * 2)


@pytest.mark.parametrize("gap", [".", ".a", "-nan", "-nan(ind)"])
def test_marks_of_a_missing_number(gap):
    assert encoded(["-2", gap, gap, "2"]).T.to_numpy().tolist() == [[-1, 0, 0, 1], [0, 1, 1, 0]]


@pytest.mark.parametrize("first", ["7,red,won", "?,red,won", "7,id0,won"])
def test_a_file_without_a_header(first):
    lines = [first, "8,red,lost", "9,blue,won"]
    with pytest.warns(UserWarning, match=r"header looks like a row of data.*add a line of names"):
        assert len(read(*lines, outcome="won", payoffs={"won": 1, "lost": -1})["outcomes"]) == 2
    with pytest.raises(SettingError, match=r"no column 'class'.*If the file has no header"):
        read(*lines[1:], outcome="class")


@pytest.mark.parametrize("header", ["0,1,result", "2019,2020,result", "age,size,won", "0,1,2"])
def test_a_header_of_numbers_or_of_a_label_is_a_header(header):
    paid, outcome = {"won": 1, "lost": -1}, header.split(",")[-1]
    table = read(header, "5,6,won", "7,9,lost", outcome=outcome, payoffs=paid)
    assert list(table["covariates"]) == header.split(",")[:2]


def test_a_row_that_holds_the_outcomes_name_is_not_the_header():
    options = {"outcome": "won", "payoffs": {"won": 1, "lost": -1}}
    table = read("team,won", "a,lost,", "b,won,", "a,won,", "b,lost,", **options)
    assert table["outcomes"].tolist() == [-1, 1, 1, -1]
    with pytest.warns(UserWarning, match="row names"):
        table = read("age won", "1 30 lost", "2 31 won", "3 35 won", "4 39 lost", **options)
    assert table["outcomes"].tolist() == [-1, 1, 1, -1]


def test_a_title_that_is_padded_to_the_tables_width_is_not_the_header():
    with pytest.warns(UserWarning, match="header is line 2"):
        assert list(read("Gain;;", "x;y;gain", "1;2;1", "3;5;-1")["covariates"]) == ["x", "y"]


@pytest.mark.parametrize("header", ['"x","gain"', '"","x","gain"'])
def test_row_names_are_left_out(header):
    lines = [header, '"Fiat",2,1', '"Audi",4,-1']
    with pytest.warns(UserWarning, match=r"row names and left out.*drop=\['Unnamed: 0'\]"):
        assert read(*lines)["covariates"].to_dict("list") == {"x": [-1, 1]}
    assert read(*lines, drop="Unnamed: 0")["outcomes"].tolist() == [1, -1]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["x,gain", "1,5,1", "1,7,-1"], "line 2 has more cells than its header"),
        (["x,gain,note", "1,1,a", "1,5,-1,"], "line 3 has more cells than its header"),
        ([",x,gain", "0.5,1,1", "0.7,2,-1"], "'Unnamed: 0' has no name"),
    ],
)
def test_other_cells_without_a_name_are_refused(lines, cause):
    with pytest.raises(SettingError, match=cause):
        read(*lines)


def test_a_row_that_is_filled_only_in_a_dropped_column_is_not_lost():
    with pytest.raises(SettingError, match=r"missing in 1 of 3 rows: row 2 \(line 3\)"):
        read("id,x,gain", "a,1,1", "b,,", "c,2,-1", drop="id")


SALES = ["a,10.5,7", "b,20.25,-3", "c,12,-9", "d,31,12", "e,8,-2"]


@pytest.mark.parametrize("last", ["Total,81.75,5", "Total,81.8,1", ",,5", "Sum,16.35,5"])
def test_a_row_of_totals(last):
    with pytest.warns(UserWarning, match="last row is the sum of the others.* remove it"):
        assert len(read("shop,x,gain", *SALES, last, drop="shop")["outcomes"]) == 6


def test_small_whole_numbers_that_add_up_by_chance_are_no_totals():
    lines = [f"{x},{gain}" for x, gain in zip(range(1, 7), [1, 1, -1, 1, -1, 1], strict=True)]
    assert len(read("x,gain", *lines)["outcomes"]) == 6


@pytest.mark.parametrize("last", [3, 7])
def test_stray_quotes_that_swallow_rows(last):
    notes = {2: '"see', last: 'a 5"'}
    lines = [f"{row},{notes.get(row, 'ok')},{(-1) ** row}" for row in range(10)]
    with pytest.warns(UserWarning, match=f"lines 4 to {last + 2} look like rows.*stray marks"):
        assert len(read("x,note,gain", *lines, drop="note")["outcomes"]) == 12 - last


def test_a_long_note_of_several_lines_is_one_cell():
    note = '"Dear Sir,\nwe came, we saw, we left.\n\n' + "x" * 200_000 + '"'
    assert len(read("x,note,gain", f"1,{note},1", "2,,-1", drop="note")["outcomes"]) == 2


def test_a_wrapped_heading_is_one_name():
    lines = ['"net\nweight",x,"gain\n(USD)"', "1,2,1", "2,4,-1"]
    assert list(read(*lines, outcome="gain (usd)")["covariates"]) == ["net\nweight", "x"]
    with pytest.raises(SettingError, match=r"row 3 \(line 6\)"):
        read(*lines, "3,oops,1", outcome="gain (usd)", drop="net weight")


@pytest.mark.parametrize("cells", [[0.3, 0.1 + 0.2], np.float32([1, 1 - 2**-24])])
def test_a_column_that_is_constant_but_for_rounding(cells):
    with pytest.warns(UserWarning, match="differ only by rounding"):
        assert encoded(cells).x.tolist() == [0, 0]


@pytest.mark.parametrize("cells", [[1e-20, 2e-20], [10**15, 10**15 + 2], [1, 1 + 1e-9]])
def test_small_differences_that_are_real_are_kept(cells):
    assert encoded(cells).x.tolist() == pytest.approx([-1, 1], abs=0.2)


@pytest.mark.parametrize("others", [np.linspace(0, 1, 50), [0, 1] * 25])
def test_a_huge_code_that_merges_the_other_rows(others):
    with pytest.warns(UserWarning, match=r"row 51 .* '-9+.*only 2 of its .* empty those cells"):
        encoded([*others, -999_999_999_999])
    assert encoded([*others, 9999]).x.astype(np.float32).nunique() == len(set(others)) + 1


def test_two_unicode_spellings_are_one_text():
    with pytest.warns(UserWarning, match=r"'Gen\\xe8ve' and 'Gene\\u0300ve' are taken as one"):
        assert encoded(["Gen\xe8ve", "Gene\u0300ve", "Bern"]).sum().tolist() == [1, 2]
    frame = pd.DataFrame({"x": [1, 2], "e\u0301tat": ["paye\u0301", "perdu"]})
    paid = read_table(frame, "\xe9tat", payoffs={"pay\xe9": 1, "perdu": -1})
    assert paid["outcomes"].tolist() == [1, -1]


def test_texts_with_separate_accents_keep_their_order():
    assert list(encoded(["f", "e\u0301"])) == ["x = e\u0301", "x = f"]


@pytest.mark.parametrize("other", ["New\xa0York", "New  York", "New York.", "\uff2eew York"])
def test_texts_that_only_look_alike_stay_apart(other):
    with pytest.warns(UserWarning, match="taken as two texts"):
        assert encoded(["New York", other]).shape == (2, 2)
