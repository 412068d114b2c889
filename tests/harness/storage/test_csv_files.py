"""A student's id is written as a gradebook has it, and is read back as text."""

from pathlib import Path

import pandas as pd
import pytest

from woodroofe_gym.harness.storage.csv_files import read_checked, write_table
from woodroofe_gym.harness.storage.files import sha256_of


@pytest.mark.parametrize("ids", [["1", "02", "3"], ["1001", "", "=A1"], ["", "", ""]])
def test_student_ids_survive_being_saved_again(ids):
    path = Path("marks.csv")
    write_table(path, pd.DataFrame({"student": ["a", "b", "c"], "student_id": ids}))
    digest = sha256_of(path)
    assert f"a,{ids[0]}\n" in path.read_text()
    assert ",=" not in path.read_text()
    assert list(read_checked(path, None, digest).student_id) == ids
    path.write_text(path.read_text().replace(",", ";"))
    assert list(read_checked(path, None, digest).student_id) == ids
