"""A log whose last column has gaps is still checked row by row."""

from pathlib import Path

import pytest

from woodroofe_gym.logs.log_files import read_log


def read(*rows):
    Path("log.csv").write_text("\n".join(["run,x,action,reward,seed", *rows, ""]))
    return read_log(Path("log.csv")).table


@pytest.mark.filterwarnings("error::UserWarning")
def test_rows_keep_their_lines_and_an_empty_one_is_left_out():
    assert list(read("a,0,0,0,7", "a,1,0,0,").index) == [2, 3]
    assert list(read("a,0,0,0,7", ",,,,", "a,1,0,0,").index) == [2, 4]


@pytest.mark.parametrize("first", ["a,0,0,0,7", '"a,b",0,0,0,7'])
def test_a_short_row_is_named(first):
    with pytest.warns(UserWarning, match="fewer cells than the header: 1, from line 3"):
        assert len(read(first, "a,1,0,0")) == 2


def test_stray_quotes_that_swallow_moves_get_a_warning():
    with pytest.warns(UserWarning, match="lines 2 to 3 look like rows"):
        assert len(read('"a,0,0,0,7', 'a",1,0,0,7')) == 1
