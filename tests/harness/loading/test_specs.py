"""From a SPEC to a file, and from a file to its agent."""

from pathlib import Path

import pytest

from woodroofe_gym import SettingError
from woodroofe_gym.harness.loading.specs import files_of, parse


@pytest.mark.parametrize("folder", ["lr=0.1", "runs/lr=0.1,seed=2", "[lr=0.1]"])
def test_an_equals_sign_may_be_part_of_a_path(folder):
    Path(folder).mkdir(parents=True)
    (path := Path(folder, "mine.py")).touch()
    assert files_of(str(path)) is None
    assert parse(str(path)).source == str(path.resolve())
    file = parse(f"{path}:Mine:table=lr=0.1/other.py")
    assert (file.typed, file.name, file.parameters) == (str(path), "Mine", "table=lr=0.1/other.py")
    for spec in (folder, "**/*lr=*/*.py"):
        assert [each.source for each in files_of(spec)[0]] == [str(path.resolve())]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("lr=0.1/absent.py", "file lr=0.1/absent.py does not exist"),
        ("lr=0.1/weights.npz", "enter weights as"),
        ("linucb:nothing=a.py", "parameter"),
    ],
)
def test_a_slip_with_an_equals_sign_is_named(spec, cause):
    with pytest.raises(SettingError, match=cause):
        parse(spec)
