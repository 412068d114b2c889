"""Finished searches, kept on disk. A file that cannot be read or written only costs a search."""

import contextlib
import hashlib
import os
import secrets
from pathlib import Path

import numpy as np
import platformdirs

from woodroofe_gym.theory.minimax.game import MinimaxGame
from woodroofe_gym.theory.minimax.search import BoundedPrior

VARIABLE = "WOODROOFE_CACHE"


def path_of(game: MinimaxGame) -> Path:
    """Named after all that decides the result: the numbers, the law's values, and this code."""
    numbers = [game.low, game.high, game.sigma, game.horizon, game.discount]
    digest = hashlib.sha256()
    for array in np.array(numbers), game.covariates.values, game.covariates.weights:
        digest.update(array.tobytes())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    folder = os.environ.get(VARIABLE) or platformdirs.user_cache_dir("woodroofe-gym", False)
    return Path(folder).expanduser() / f"minimax-{digest.hexdigest()[:32]}.npz"


def read(path: Path) -> BoundedPrior | None:
    """The stored search, if it is whole. The archive's checksums catch a changed byte."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return BoundedPrior(stored["weights"], *stored["numbers"].tolist())
    except Exception:  # NumPy and zipfile raise a dozen kinds, by where the damage is.
        return None


def write(path: Path, found: BoundedPrior) -> None:
    """Store a search in one move, since other processes may be reading."""
    # Not through `tempfile`: on Windows it retries almost without end in a read-only folder.
    draft = path.with_suffix(f".{secrets.token_hex(8)}.part")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                np.savez(file, weights=found.weights, numbers=np.array(found[1:]))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
