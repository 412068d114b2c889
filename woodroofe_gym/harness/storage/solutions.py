"""The solved Bayes-optimal policy, kept with the results so that nobody solves it twice."""

import hashlib
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.storage.files import atomic_write
from woodroofe_gym.theory import BayesSolution
from woodroofe_gym.theory.floor import optimal_play, remember, why_no_floor
from woodroofe_gym.version import __version__

DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error)
_latest: dict[str, BayesSolution] = {}  # By file name, so that a worker reads each file once.


def stored_solution(folder: Path, problem: Problem, discount: float) -> Path | None:
    """Return the file of the problem's solution, which is made if need be.

    There is none without a floor, or for a mixed problem, whose many solutions would fill the disk.
    """
    identity = json.dumps([problem.keywords() | {"observation": None}, discount, __version__])
    path = folder.absolute() / f"solution-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.npz"
    for other in set(path.parent.glob(f"solution-{'[0-9a-f]' * 16}.npz")) - {path}:
        other.unlink()
    try:
        _latest.clear()
        use_solution(path, problem, discount)
    except DAMAGE:
        solution = optimal_play(problem, discount)
        if solution is None:
            return None
        _latest[path.name] = solution
        # np.savez_compressed takes several times as long, for much the same size.
        with (
            atomic_write(path) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, array in solution.arrays().items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)
    return path


def use_solution(file: Path | str | None, problem: Problem, discount: float) -> None:
    """Give this process the problem's solution: the stored one, or without a file a new one."""
    if file is None:
        why_no_floor(problem, discount)
    elif (path := Path(file)).name not in _latest:
        _latest.clear()
        with path.open("rb") as stored, np.load(stored, allow_pickle=False) as arrays:
            _latest[path.name] = solution = BayesSolution.from_arrays(arrays)
        remember(problem, discount, solution)
