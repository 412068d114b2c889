"""Recognises an unedited copy of one of this project's files, such as the starter."""

import ast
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
# A class may have started from the files that an earlier release gave to students.
_RELEASED = {
    # Release 0.4.0
    "5ae753136c9d2835",  # starter.py
    "22fea3bab1852823",  # 1_why_greedy_gets_stuck.ipynb
    "3b5c85d2a3377cd9",  # 2_the_margin_sets_the_rate.ipynb
    "bf9194aa744c1786",  # 3_rl_versus_structure.ipynb
    "15bc1243e76e4298",  # 4_the_worst_case.ipynb
    "5d7bd7581dc85cd1",  # 5_when_the_model_is_wrong.ipynb
    # Release 0.5.0
    "68355b95e9cd33f4",  # starter.py
    "37f9e44959f9c847",  # starter.ipynb
    "97923a6b7554e98e",  # 1_why_greedy_gets_stuck.ipynb
    "0cf4ed2e87984d84",  # 2_the_margin_sets_the_rate.ipynb
    "6954ae84a05a2a38",  # 3_rl_versus_structure.ipynb
    "a8dcbbd453f2bd91",  # 4_the_worst_case.ipynb
    "638f401a9cd6d395",  # 5_when_the_model_is_wrong.ipynb
    "85b42a1e2925eca8",  # 6_real_data.ipynb
}
_STARTERS_AGENT = "ece90a3a6bd59647"


def is_ours(text: str) -> bool:
    """Tell whether code is one of our files, apart from its comments and its layout."""
    digest = _digest(text)
    return digest != _digest("") and (digest in _RELEASED or digest in _present_files())


def is_the_starters_agent(definition: ast.AST) -> bool:
    """Tell whether a class is the starter's, unedited. It is then no agent of the student's."""
    return _digest(ast.unparse(definition)) == _STARTERS_AGENT


def _digest(text: str) -> str:
    code = _NOT_CODE.sub("", text)
    return hashlib.sha256(code.encode(errors="replace")).hexdigest()[:16]


@cache
def _present_files() -> set[str]:
    """Hash this project's files, installed or in a clone."""
    folders = [Path(str(spec.origin)).parent for spec in map(find_spec, OUR_PACKAGES) if spec]
    # After pip install --user, the examples are under the user's base folder.
    for base in (sysconfig.get_path("data"), site.getuserbase()):
        folders.append(Path(base, "share/woodroofe-gym"))
    clone = Path(__file__).parents[3]
    if (clone / "examples/assignment/starter.py").exists():
        folders += [clone / name for name in ("examples", "scripts", "benchmarks", "tests")]
    paths = [path for each in folders for path in (*each.rglob("*.py"), *each.rglob("*.ipynb"))]
    return {_digest(code_files(path, path.parent)[0].text) for path in paths}
