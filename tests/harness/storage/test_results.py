"""Stored tables read as they were written, or the error names the file."""

import functools
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, compare
from hypothesis import given
from hypothesis import strategies as st

import woodroofe_gym
from woodroofe_gym import SettingError
from woodroofe_gym.harness.storage.csv_files import read_checked, sha256_of, write_table
from woodroofe_gym.harness.storage.formats import (
    ADDED_IN,
    COLUMNS,
    FORMAT_VERSION,
    columns_in,
    upgraded,
)

SAMPLES = ["format-1", "format-2"]


def in_german(text, dropped_ending=".0"):
    path = Path("german.csv")
    path.write_text(text)
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    numbers = table.columns.difference(["agent", "other", "knew", "weights"])
    table[numbers] = table[numbers].map(
        lambda cell: cell.removesuffix(dropped_ending).replace(".", ",")
    )
    return table.to_csv(sep=";", index=False).replace("False", "FALSE").encode("cp1252")


SAVED_AGAIN = {
    "semicolons and decimal commas": in_german,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 from Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "line ends from Git": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: (text.replace("\n", "\n\n", 2) + ",,,,\n").encode(),
}
DAMAGED = {
    "last row lost": lambda text: "".join(text.splitlines(True)[:-1]),
    "cut in a row": lambda text: text[:-4],
    "emptied": lambda text: "",
    "column lost": lambda text: "\n".join(line.partition(",")[2] for line in text.split("\n")),
}


@pytest.fixture(params=SAMPLES)
def folder(request):
    return Path(shutil.copytree(ROOT / "tests/data" / request.param, "copy"))


def tables_in(folder):
    return [name for name in COLUMNS if (folder / f"{name}.csv").exists()]


@pytest.mark.parametrize("form", SAVED_AGAIN)
def test_tables_saved_again_read_as_before(folder, form):
    before = woodroofe_gym.load(folder)
    expected = {name: getattr(before, name) for name in COLUMNS}
    for path in folder.glob("*.csv"):
        path.write_bytes(SAVED_AGAIN[form](path.read_text()))
    after = woodroofe_gym.load(folder)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(getattr(after, name), table, check_exact=True)


@pytest.mark.parametrize("damage", [*DAMAGED, "deleted"])
def test_a_damaged_table_is_named(folder, damage):
    for name in tables_in(folder):
        path = folder / f"{name}.csv"
        whole = path.read_bytes()
        path.unlink() if damage == "deleted" else path.write_text(DAMAGED[damage](whole.decode()))
        with pytest.raises(SettingError, match=rf"{name}\.csv.*command again"):
            getattr(woodroofe_gym.load(folder), name)
        path.write_bytes(whole)


@pytest.mark.parametrize("name", ["summary", "runs", "curves"])
def test_rounded_regrets_are_not_taken_for_the_stored_ones(folder, name):
    path = folder / f"{name}.csv"
    pd.read_csv(path).round(2).to_csv(path, index=False)
    with pytest.raises(SettingError, match=rf"{name}\.csv"):
        getattr(woodroofe_gym.load(folder), name)


def test_a_thousands_separator_is_not_taken_for_a_decimal_comma(folder):
    path = folder / "summary.csv"
    path.write_text(path.read_text().replace(",2000", ',"2,000"'), "utf-8-sig")
    with pytest.raises(SettingError, match=r"summary\.csv"):
        woodroofe_gym.load(folder)


def test_a_damaged_manifest_is_named(folder):
    path = folder / "manifest.json"
    manifest = json.loads(path.read_text())
    lacking = [
        json.dumps({key: value for key, value in manifest.items() if key != lost})
        for lost in ("agents", "floor", "settings", "complete")
    ]
    wrong = json.dumps(manifest).replace('"theta": 0.0', '"theta": null')
    for text in ("", "[]", json.dumps(manifest)[:200], wrong, *lacking):
        path.write_text(text)
        with pytest.raises(SettingError, match=r"manifest\.json.*command again"):
            woodroofe_gym.load(folder)


def test_the_advice_remakes_the_table():
    before = compare(["myopic"], out="out").runs
    Path("out/runs.csv").write_text("agent\n")
    pd.testing.assert_frame_equal(compare(["myopic"], out="out").runs, before)


def test_format_1_gains_the_new_columns():
    result = woodroofe_gym.load(ROOT / "tests/data/format-1")
    for name, columns in COLUMNS.items():
        assert list(getattr(result, name)) == list(columns)
        assert len(getattr(result, name)) > 0 or name not in ADDED_IN[1]
    summary = result.summary
    assert summary.expected_regret_high.tolist() == summary.regret_high.tolist()
    assert not summary.graded.any()
    assert summary.independent.all()
    assert summary.unranked.tolist() == ["", "", "saw theta"]
    # Their stored difference is 1.65 [-0.42, 3.72].
    assert summary[["rank_low", "rank_high"]][:2].to_numpy().tolist() == [[1, 2], [1, 2]]
    assert result.runs.under_pulling.isna().all()


@pytest.mark.parametrize(("gap", "worst"), [(1.15, [2, 2, 3]), (1.3, [1, 2, 3])])
def test_the_ranks_of_format_1_allow_for_the_number_of_pairs(gap, worst):
    # For three pairs of 100 runs, a half-width of 1 becomes 2.435 / 1.984 = 1.23.
    result = woodroofe_gym.load(ROOT / "tests/data/format-1")
    summary = result.summary.assign(agent=list("abc"), rank=[1, 2, 3], train_seeds=0)
    paired = pd.DataFrame({"agent": list("bcc"), "other": list("aab"), "regret": [gap, 9, 9]})
    paired = paired.assign(runs=100, regret_low=paired.regret - 1)
    assert upgraded("summary", summary, paired, result.manifest).rank_high.tolist() == worst


@given(
    st.lists(
        st.tuples(st.text(min_size=1).filter(str.isprintable), st.floats(allow_nan=False)),
        min_size=1,
        max_size=4,
    )
)
def test_any_name_and_number_survives_a_byte_order_mark(rows):
    table, path = pd.DataFrame(rows, columns=["agent", "regret"]), Path("table.csv")
    write_table(path, table)
    digest = sha256_of(path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes())
    found = read_checked(path, {"agent": str, "regret": float}, digest)
    assert list(found.itertuples(index=False, name=None)) == rows


@pytest.mark.parametrize("name", ["format-2", "format-3", "format-4", "format-5"])
def test_the_sample_of_each_format_opens_whole(name):
    sample = ROOT / "tests/data" / name
    result = woodroofe_gym.load(sample)
    for name in columns_in(result.manifest["format_version"]):
        table, path = getattr(result, name), Path(f"{name}.csv")
        assert len(table) == result.manifest["tables"][name]["rows"]
        # Those two samples are of Mixed and of a table, where thresholds are not probed.
        assert len(table) > 0 or (name == "thresholds" and sample.name in ("format-4", "format-5"))
        stored = (sample / path).read_text()
        write_table(path, table[stored.partition("\n")[0].split(",")])
        assert path.read_text() == stored
    assert result.best_weights("ppo").is_file()


def test_a_later_table_or_column_leaves_stored_folders_whole(folder, monkeypatch):
    later = FORMAT_VERSION + 1
    monkeypatch.setitem(ADDED_IN, later, {"summary": {"extra": float}, "new": {"agent": str}})
    monkeypatch.setattr("woodroofe_gym.harness.storage.results.COLUMNS", columns_in(later))
    result = woodroofe_gym.load(folder)
    assert result.summary.extra.isna().all()
    assert list(result._read("new")) == ["agent"]


def test_episode_seeds_survive_an_int_of_32_bits(monkeypatch):
    """That of NumPy 1 on Windows."""
    expected, read_csv = compare(["myopic"], seed=7).runs, pd.read_csv

    def on_windows(path, dtype, **options):
        dtype = {name: "int32" if kind is int else kind for name, kind in dtype.items()}
        return read_csv(path, dtype=dtype, **options)

    monkeypatch.setattr(pd, "read_csv", on_windows)
    assert expected.episode_seed.min() > 2**31
    assert compare(["myopic"], seed=7).runs.equals(expected)


@pytest.mark.parametrize("form", SAVED_AGAIN)
def test_the_tables_of_a_study_saved_again_read_as_before(form):
    folder = Path(shutil.copytree(ROOT / "tests/data/second-release/sweep", "copy"))
    before, save_again = woodroofe_gym.load(folder).tables, SAVED_AGAIN[form]
    if save_again is in_german:  # A study does not record which columns hold whole numbers.
        save_again = functools.partial(in_german, dropped_ending="")
    for path in folder.glob("*.csv"):
        path.write_bytes(save_again(path.read_text()))
    for name, table in woodroofe_gym.load(folder).tables.items():
        pd.testing.assert_frame_equal(table, before[name], check_exact=True)


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_table_of_a_study_is_named(damage):
    folder = Path(shutil.copytree(ROOT / "tests/data/second-release/sweep", "copy"))
    path = folder / "worst_case.csv"
    path.write_text(DAMAGED[damage](path.read_text()))
    with pytest.raises(SettingError, match=r"worst_case\.csv.*command again"):
        woodroofe_gym.load(folder)


def test_a_study_that_this_release_lacks_is_not_called_damaged():
    path = Path(shutil.copytree(ROOT / "tests/data/second-release/sweep", "copy")) / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"study": "later"}))
    with pytest.raises(SettingError, match="needs a newer"):
        woodroofe_gym.load("copy")
