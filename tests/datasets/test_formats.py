"""A table is the same in every format, and a file that cannot be read gets the way out."""

import gzip
import os
import pickle
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from woodroofe_gym import SettingError, read_table
from woodroofe_gym.datasets.selection import Selection
from woodroofe_gym.datasets.user_table import encode_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHOPS = pd.DataFrame(
    {"size": [1.5, 2.5, 4.0, 0.5], "town": ["Bern", "Genf", "Bern", "Genf"], "gain": [3, -1, 2, -2]}
)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found["covariates"], expected["covariates"], check_exact=True)
    assert found["outcomes"].tolist() == expected["outcomes"].tolist()


def write_arff(frame, path):
    def cell(value):
        if pd.isna(value):
            return "?"
        text = str(value)  # Weka quotes a label only where it must.
        needs_quotes = isinstance(value, str) and not value.isalnum()
        return "'" + text.replace("'", "\\'").replace('"', '\\"') + "'" if needs_quotes else text

    lines = ["% A comment", "@relation cases"]
    for name, cells in frame.items():
        labels = ",".join(map(cell, cells.dropna().unique()))
        kind = "numeric" if cells.dtype.kind in "if" else f"{{{labels}}}"
        lines.append(f"@attribute {name} {kind}")
    rows = [",".join(map(cell, row)) for row in frame.itertuples(index=False)]
    Path(path).write_text("\n".join([*lines, "", "@DATA", *rows, ""]), "utf-8")


WRITERS = {
    "t.csv": lambda frame, path: frame.to_csv(path, index=False),
    "t.csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "t.txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "t.CSV": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "t.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "t.parquet": lambda frame, path: frame.set_axis(frame.index[::-1] ** 2).to_parquet(path),
    "t.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "t.arff": write_arff,
}
LABELS = [
    "a",
    "New York",
    "Zürich",
    "東京",
    "x, y",
    "a;b",
    "it's",
    'a "b"',
    "R&D",
    "Market 1",
    None,
]


@st.composite
def frames(draw):
    rows = draw(st.integers(2, 6))

    def column(cells, *last):
        return draw(st.lists(cells, min_size=rows, max_size=rows)) + list(last)

    sixteenths = st.integers(-(10**6), 10**6).map(lambda number: number / 16)
    frame = pd.DataFrame(
        {
            "amount": np.array(column(st.none() | sixteenths, 0.5, -0.25), float),
            "number": column(st.integers(-5000, 5000), 1, 0),
            "label": column(st.sampled_from(LABELS), "a", "a"),
            "gain": column(sixteenths, -0.5, 0.25),
        }
    )
    return frame[draw(st.permutations(list(frame)))]


@pytest.mark.filterwarnings("ignore:the last row is the sum")
@settings(max_examples=15)
@given(frames())
def test_a_random_frame_is_read_back_from_each_format(frame):
    expected = read_table(frame, "gain")
    for path, write in WRITERS.items():
        write(frame, path)
        assert_same(read_table(path, "gain"), expected)
    assert_same(read_table(pyarrow.Table.from_pandas(frame), "gain"), expected)
    assert_same(read_table(frame.convert_dtypes(dtype_backend="pyarrow"), "gain"), expected)


@pytest.mark.parametrize("path", WRITERS)
def test_each_format_takes_keep_and_names_a_missing_outcome(path):
    WRITERS[path](SHOPS, path)
    assert_same(read_table(path, "GAIN", keep="Town"), read_table(SHOPS, "gain", drop="size"))
    with pytest.raises(SettingError, match="no column 'profit'; its columns are: size, town, gain"):
        read_table(path, "profit")


@pytest.mark.parametrize("path", ["t.csv.gz", "t.xlsx", "t.parquet", "t.dta"])
def test_a_file_that_is_cut_short_is_refused(path):
    WRITERS[path](SHOPS, path)
    content = Path(path).read_bytes()
    Path(path).write_bytes(content[: len(content) // 2])
    with pytest.raises(SettingError, match=rf"cannot read {path}: .*(damaged|Save it again)"):
        read_table(path, "gain")


@pytest.mark.parametrize(("path", "module"), [("t.xlsx", "openpyxl"), ("t.parquet", "pyarrow")])
def test_a_missing_library_is_named_with_its_install(path, module, monkeypatch):
    WRITERS[path](SHOPS, path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SettingError, match=rf"needs {module}.*pip install .*\[tables\]"):
        read_table(path, "gain")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("town,gain\n東京,1\n大阪,-1\n".encode("cp932"), "Save it as CSV in UTF-8"),
        ("town,gain\nBern,1\n".encode("utf-16-le"), "Save it as CSV in UTF-8"),
        (pickle.dumps({"gain": [1, -1]}), "Save it as CSV"),
    ],
)
def test_what_cannot_be_decoded_gets_advice(content, advice):
    Path("t.csv").write_bytes(content)
    with pytest.raises(SettingError, match=advice):
        read_table("t.csv", "gain")


def test_a_zip_archive_is_no_workbook():
    with zipfile.ZipFile("t.zip", "w") as archive:
        archive.writestr("t.csv", SHOPS.to_csv())
    with pytest.raises(SettingError, match=r"zip archive.*Unpack it"):
        read_table("t.zip", "gain")


@pytest.mark.parametrize("path", ["t.xlsx", "t.dta", "t.gz"])
def test_a_text_file_is_read_whatever_its_name(path):
    Path(path).write_text(SHOPS.rename(columns={"size": "PAR1"}).to_csv(index=False))
    assert "PAR1" in read_table(path, "gain")["covariates"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="It needs a named pipe.")
def test_a_pipe_is_read():
    os.mkfifo("pipe")
    content = gzip.compress(SHOPS.to_csv(index=False).encode())
    threading.Thread(target=Path("pipe").write_bytes, args=[content], daemon=True).start()
    assert_same(read_table("pipe", "gain"), read_table(SHOPS, "gain"))


def save_sheets(**sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


ROWS = [list(SHOPS), *SHOPS.to_numpy().tolist()]


def test_a_workbook_of_several_sheets_says_which_was_read():
    path = save_sheets(notes=[["Read me"]], north=ROWS, south=ROWS[:3])
    with pytest.warns(UserWarning, match=r"\['notes', 'north', 'south'\], only 'north' is read"):
        keywords, uses = encode_table(path, Selection("gain"), None)
    assert_same(keywords, read_table(SHOPS, "gain"))
    assert uses["the sheet"] == ["north"]


def test_a_sheet_may_have_a_title_and_margins():
    rows = [["Gain"], [], *([None, *row] for row in ROWS), [], [None, " "]]
    with pytest.warns(UserWarning, match="header is line 3.*Gain"):
        assert_same(read_table(save_sheets(shops=rows), "gain"), read_table(SHOPS, "gain"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["#DIV/0!", "Bern", 1], r"row 5 \(line 6\) holds '#DIV/0!'"),
        ([1, "Bern", 1, None, "a note"], "'Unnamed: 3' has no name"),
    ],
)
def test_no_cell_of_a_sheet_is_lost(row, cause):
    with pytest.raises(SettingError, match=cause):
        read_table(save_sheets(shops=[*ROWS, row]), "gain")


def test_a_sheet_of_names_alone_has_no_rows():
    with pytest.raises(SettingError, match="has no rows"):
        read_table(save_sheets(shops=ROWS[:1]), "gain")


def test_a_number_among_texts_with_decimal_commas_keeps_its_point():
    rows = [["x", "gain"], [1, 1.234], [2, "-0,5"], [4, "2,5"]]
    assert read_table(save_sheets(shops=rows), "gain")["outcomes"].tolist() == [1.234, -0.5, 2.5]


def test_a_named_index_of_a_parquet_file_is_a_column():
    SHOPS.set_index("town").to_parquet("t.parquet")
    assert_same(read_table("t.parquet", "gain"), read_table(SHOPS, "gain"))


def test_stata_labels_are_categories_only_if_each_value_has_one():
    frame = pd.DataFrame({"sex": [1, 2, 1, 2], "age": [30, 99, 41, 52], "gain": [1, -1, 1, -1]})
    labels = {"sex": {1: "m", 2: "f"}, "age": {99: "refused"}}
    frame.to_stata("t.dta", write_index=False, value_labels=labels)
    assert list(read_table("t.dta", "gain", drop="age")["covariates"]) == ["sex = f", "sex = m"]
    with pytest.raises(SettingError, match=r"'age' holds numbers, but row 2 .* 'refused'"):
        read_table("t.dta", "gain")


@pytest.mark.parametrize(
    ("kind", "row", "cause"),
    [
        ("date", "2020-01-02,1", "'x' holds dates"),
        ("string", "a,1\nb,1\nc,1\nd,1", "'x' holds 4 distinct texts"),
        ("numeric", "{0 1, 1 2}", "rows are sparse. Save it again, or as CSV"),
        ("numeric", "1,2,3", "row 1 does not have one cell for each"),
        ("numeric", "one,1", "could not convert.*'one'"),
    ],
)
def test_what_cannot_be_used_of_an_arff_file_is_named(kind, row, cause):
    Path("t.arff").write_text(f"@attribute x {kind}\n@attribute gain real\n@data\n{row}\n")
    with pytest.raises(SettingError, match=cause):
        read_table("t.arff", "gain")


def test_columns_backed_by_pyarrow_may_have_gaps():
    columns = {
        "owns": pyarrow.array([True, None, False]),
        "code": pyarrow.array([7, 8, 7]).dictionary_encode(),
        "gain": [1, -1, 1],
    }
    frame = pyarrow.table(columns).to_pandas(types_mapper=pd.ArrowDtype)
    names = ["owns = (empty)", "owns = False", "owns = True", "code = 7", "code = 8"]
    assert list(read_table(frame, "gain")["covariates"]) == names
