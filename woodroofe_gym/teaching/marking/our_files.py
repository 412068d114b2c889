"""Recognises an unedited copy of one of this project's files, such as the starter."""

import hashlib
import re
import site
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from woodroofe_gym.teaching.marking.code_files import code_files
from woodroofe_gym.utils.paths import OUR_PACKAGES

_NOT_CODE = re.compile(r'""".*?"""|#[^\n]*|\s', re.S)
# What release 0.4.0 gave to students. A class may have started from it.
_RELEASED = {
    "5ae753136c9d2835",  # starter.py
    "22fea3bab1852823",  # 1_why_greedy_gets_stuck.ipynb
    "3b5c85d2a3377cd9",  # 2_the_margin_sets_the_rate.ipynb
    "bf9194aa744c1786",  # 3_rl_versus_structure.ipynb
    "15bc1243e76e4298",  # 4_the_worst_case.ipynb
    "5d7bd7581dc85cd1",  # 5_when_the_model_is_wrong.ipynb
}


def is_ours(text: str) -> bool:
    """Tell whether code is one of our files, apart from its comments and its layout."""
    digest = _digest(text)
    return digest != _digest("") and (digest in _RELEASED or digest in _present_files())


def _digest(text: str) -> str:
    code = _NOT_CODE.sub("", text)
    return hashlib.sha256(code.encode(errors="replace")).hexdigest()[:16]


@cache
def _present_files() -> set[str]:
    """Hash this project's files, installed or in a clone."""
    folders = [Path(str(spec.origin)).parent for spec in map(find_spec, OUR_PACKAGES) if spec]
    for base in (sysconfig.get_path("data"), site.getuserbase()):  # The second: pip install --user.
        folders.append(Path(base, "share/woodroofe-gym"))
    clone = Path(__file__).parents[3]
    if (clone / "examples/assignment/starter.py").exists():
        folders += [clone / name for name in ("examples", "scripts", "benchmarks", "tests")]
    paths = [path for each in folders for path in (*each.rglob("*.py"), *each.rglob("*.ipynb"))]
    return {_digest(code_files(path, path.parent)[0].text) for path in paths}
