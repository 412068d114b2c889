"""A file past a limit is refused before its cells are parsed."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from woodroofe_gym import SettingError, read_table
from woodroofe_gym.datasets import limits


def write_arff(frame, path):
    top = "".join(f"@attribute {name} real\n" for name in frame)
    Path(path).write_text(f"{top}@data\n{frame.to_csv(index=False, header=False)}")


WRITERS = {
    "t.csv": lambda frame, path: frame.to_csv(path, index=False),
    "t.csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "t.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "t.parquet": lambda frame, path: frame.to_parquet(path),
    "t.dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "t.arff": write_arff,
}


def numbers(rows, columns):
    frame = pd.DataFrame(np.random.default_rng(0).random((rows, columns))).add_prefix("x")
    return frame.assign(gain=np.resize([1, -1], rows))


@pytest.fixture
def _small_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 5)
    monkeypatch.setattr(limits, "MAX_CELLS", 40)


@pytest.mark.usefixtures("_small_limits")
@pytest.mark.parametrize("path", WRITERS)
@pytest.mark.parametrize(
    ("shape", "cause"), [((2, 6), "6 columns, and the limit is 5"), ((20, 4), "limit is 40 cells")]
)
def test_the_limits_count_the_covariates_that_are_kept(path, shape, cause):
    WRITERS[path](numbers(*shape), path)
    # Only a reader names the file, so the refusal comes before any encoding.
    with pytest.raises(SettingError, match=f"cannot read {path}: .*{cause}"):
        read_table(path, "gain")
    assert read_table(path, "gain", keep=["x0", "x3"])["covariates"].shape == (shape[0], 2)


@pytest.mark.usefixtures("_small_limits")
def test_a_csv_file_is_refused_before_its_end_is_parsed():
    Path("t.csv").write_text(numbers(20, 4).to_csv(index=False) + '1,"never closed\n')
    with pytest.raises(SettingError, match="at least 11 rows of 4 columns"):
        read_table("t.csv", "gain")


@pytest.mark.usefixtures("_small_limits")
def test_empty_rows_and_columns_and_a_cut_row_do_not_count():
    text = numbers(10, 4).to_csv(index=False, lineterminator=",,,,\n\n")
    Path("t.csv").write_bytes(f"{text}1,2".encode())
    with pytest.warns(UserWarning, match="cut short"):
        assert read_table("t.csv", "gain")["covariates"].shape == (10, 4)


def test_a_wide_frame_is_refused_with_the_way_out():
    with pytest.raises(SettingError, match=r"1,001 columns, and the limit is 1,000.* keep"):
        read_table(numbers(2, 1001), "gain")


@pytest.mark.parametrize("path", ["t.csv.gz", "t.xlsx"])
def test_the_limit_on_bytes_holds_for_the_unpacked_file(path, monkeypatch):
    WRITERS[path](pd.DataFrame({"x": 1, "gain": [1, -1] * 200}), path)
    monkeypatch.setattr(limits, "MAX_BYTES", Path(path).stat().st_size)
    with pytest.raises(SettingError, match="bytes, also when it is unpacked"):
        read_table(path, "gain")


def test_a_long_header_is_searched_up_to_a_stated_limit():
    Path("t.csv").write_text(f"{'x' * 200_000},gain\n1,1\n2,-1\n")
    assert read_table("t.csv", "gain")["covariates"].shape == (2, 1)
    Path("t.csv").write_bytes(gzip.compress(f"{'x' * 2_000_000},gain\n1,1\n".encode()))
    with pytest.raises(SettingError, match="limit of 2,000,000 characters"):
        read_table("t.csv", "gain")
