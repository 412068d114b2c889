"""A comparison's finished work on disk: what may be reused, and what may be replaced."""

import contextlib
import hashlib
import json
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.storage.blocks import Scores, Trained, Yardsticks
from woodroofe_gym.harness.storage.files import (
    atomic_write,
    check_writable,
    refuse_to_replace,
    sha256_of,
    write_file,
)
from woodroofe_gym.harness.storage.formats import FORMAT_VERSION, OUTPUTS
from woodroofe_gym.harness.storage.manifest import MANIFEST, Manifest, read_manifest, write_manifest
from woodroofe_gym.theory import BayesSolution
from woodroofe_gym.theory.floor import optimal_play, remember, why_no_floor
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.version import __version__

DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error)
_latest: dict[str, BayesSolution] = {}  # By file name, so that a worker reads each file once.
_ANY_DIGEST = "[0-9a-f]" * 16
# Releases before 0.4 also wrote inputs.json.
_OUR_PART = re.compile(r"\.?(seed\d+|single|inputs)(-\d+-\d+\.npz|\.json)(\.draft)?")


class Store:
    """Work is filed under each agent's key, so work of other settings or code is never found.

    `trained_in` is the store that holds the weights, where several comparisons share them.
    """

    def __init__(
        self, folder: Path, manifest: Manifest, overwrite: bool, trained_in: "Store | None" = None
    ) -> None:
        self.folder, self.manifest, self.trained_in = folder, manifest, trained_in or self
        self.notices: list[str] = []
        # By the first run of each block. They are quick to play again, so no file keeps them.
        self.yardsticks: dict[int, Yardsticks] = {}
        self._keys: dict[str, str] = {agent["name"]: agent["key"] for agent in manifest["agents"]}
        for name in OUTPUTS:
            if (folder / name).exists():
                check_writable(folder / name)
        if old := read_manifest(folder):
            self._replace(old, overwrite)
        elif not any((folder / "parts" / key).is_dir() for key in self._keys.values()):
            # With parts of these very agents, it is our own manifest that was damaged.
            refuse_to_replace(folder, (MANIFEST, *OUTPUTS), overwrite)
        write_manifest(folder, manifest)

    def __contains__(self, label: str) -> bool:
        return label in self._keys

    def discard(self, label: str) -> None:
        self._remove(label, self._keys[label])

    def delete(self) -> None:
        """Remove the work and the manifest, and the folders that this leaves empty."""
        for label in self._keys:
            self.discard(label)
        (self.folder / MANIFEST).unlink()
        with contextlib.suppress(OSError):
            for folder in (self.folder / "parts", self.folder, self.folder.parent):
                folder.rmdir()

    def has_work(self, label: str) -> bool:
        return self._part(label, "").is_dir()

    def has_scores(self, label: str, train_seed: int | None, runs: Sequence[int]) -> bool:
        try:
            return len(self.scores(label, train_seed, runs).regret) == len(runs)
        except DAMAGE:
            return False

    def save_scores(
        self, label: str, train_seed: int | None, runs: Sequence[int], scores: Scores
    ) -> None:
        with atomic_write(self._scores_path(label, train_seed, runs)) as file:
            np.savez(file, **vars(scores))

    def scores(self, label: str, train_seed: int | None, runs: Sequence[int]) -> Scores:
        path = self._scores_path(label, train_seed, runs)
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        facts, independent = arrays.pop("facts").tolist(), arrays.pop("independent").item()
        return Scores(facts=tuple(facts), independent=independent, **arrays)

    def joined_yardsticks(self) -> Yardsticks:
        blocks = [block for _, block in sorted(self.yardsticks.items())]
        rules = blocks[0] if blocks else {}
        return {rule: np.concatenate([block[rule] for block in blocks], axis=1) for rule in rules}

    def is_trained(self, label: str, train_seed: int | None) -> bool:
        try:
            expected = self.diagnostics(label, train_seed)["weights_digest"]
            return bool(expected == sha256_of(self.weights_path(label, train_seed)))
        except DAMAGE:
            return False

    def save_trained(self, label: str, train_seed: int | None, trained: Trained) -> None:
        record = trained.diagnostics | {
            "weights_digest": hashlib.sha256(trained.weights).hexdigest()
        }
        write_file(self.weights_path(label, train_seed), trained.weights)
        write_file(self._part(label, f"{_seed_name(train_seed)}.json"), json.dumps(record))

    def discard_scores(self, label: str, train_seed: int | None) -> None:
        """Remove the scores of weights that are made again, which may round differently."""
        for path in self._part(label, "").glob(f"{_seed_name(train_seed)}-*.npz"):
            path.unlink()

    def diagnostics(self, label: str, train_seed: int | None) -> dict[str, Any]:
        path = self.trained_in._part(label, f"{_seed_name(train_seed)}.json")
        return dict(json.loads(path.read_bytes()))

    def weights_path(self, label: str, train_seed: int | None) -> Path:
        stem = _weights_stem(label, self.trained_in._keys[label])
        return self.trained_in.folder / "weights" / f"{stem}-{_seed_name(train_seed)}.npz"

    def _scores_path(self, label: str, train_seed: int | None, runs: Sequence[int]) -> Path:
        return self._part(label, f"{_seed_name(train_seed)}-{runs[0]}-{runs[-1] + 1}.npz")

    def _part(self, label: str, name: str) -> Path:
        return self.folder / "parts" / self._keys[label] / name

    def _replace(self, old: Manifest, overwrite: bool) -> None:
        outdated = [agent for agent in old["agents"] if agent["key"] not in self._keys.values()]
        if not outdated:
            return
        # The work of an earlier release cannot be recognised, but it can be done again.
        resumed = old["format_version"] < FORMAT_VERSION and not old["complete"]
        if not overwrite:
            self._refuse_to_lose(outdated, old["settings"], resumed)
        if resumed:
            self.notices.append(f"an earlier release began {self.folder}: playing its runs again")
        write_manifest(self.folder, old | {"complete": False})
        for name in OUTPUTS:
            (self.folder / name).unlink(missing_ok=True)
        for agent in outdated:
            self._remove(agent["name"], agent["key"])

    def _refuse_to_lose(self, outdated: list[Any], old: Manifest, resumed: bool) -> None:
        new = self.manifest["settings"]
        old, new = old | old["keywords"], new | new["keywords"]
        changed = [key for key in new | old if key != "keywords" and old.get(key) != new.get(key)]
        for agent in outdated:
            name = agent["name"]
            if agent["failure"] or (resumed and name in self._keys and not changed):
                continue
            if changed:
                key = changed[0]
                was, now = old.get(key, "not set"), new.get(key, "not set")
                cause = f"other settings ({key} was {was!s:.40}, now {now!s:.40})"
            elif name in self._keys:
                cause = f"{name!r} from other code, weights, parameters or package versions"
            else:
                cause = f"{name!r}, which this comparison leaves out"
            raise SettingError(
                f"{self.folder} holds results of {cause}: choose another --out, or pass --overwrite"
            )

    def _remove(self, label: str, key: str) -> None:
        """Remove one agent's files by the names that we give them, and nothing else."""
        if not re.fullmatch(r"[0-9a-f]{16}", key):
            return
        parts = self.folder / "parts" / key
        weights = re.compile(rf"\.?{_weights_stem(label, key)}-(seed\d+|single)\.npz(\.draft)?")
        for folder, ours in ((parts, _OUR_PART), (self.folder / "weights", weights)):
            for path in list(folder.glob("*")):
                if ours.fullmatch(path.name):
                    path.unlink()
        with contextlib.suppress(OSError):
            parts.rmdir()


def _seed_name(train_seed: int | None) -> str:
    return "single" if train_seed is None else f"seed{train_seed}"


def _weights_stem(label: str, key: str) -> str:
    return f"{re.sub(r'[^a-z0-9]+', '-', label.lower()).strip('-')[:40]}-{key[:8]}"


def stored_solution(folder: Path, problem: Problem, discount: float) -> Path | None:
    """Return the file of the problem's solution, which is made if need be.

    There is none without a floor, or for a mixed problem, whose many solutions would fill the disk.
    """
    identity = json.dumps([problem.keywords() | {"observation": None}, discount, __version__])
    path = folder.absolute() / f"solution-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.npz"
    for other in set(folder.absolute().glob(f"solution-{_ANY_DIGEST}.npz")) - {path}:
        other.unlink()
    try:
        _latest.clear()
        use_solution(path, problem, discount)
    except DAMAGE:
        solution = optimal_play(problem, discount)
        if solution is None:
            return None
        _latest[path.name] = solution
        _save_compressed(path, solution.arrays())
    return path


def store_table(folder: Path, problem: Problem) -> None:
    """Write the problem's table, if it has one, in place of that of any earlier results."""
    for earlier in list(folder.glob(f"table-{_ANY_DIGEST}.npz")):
        earlier.unlink()
    for name, arrays in problem.stored_arrays().items():
        _save_compressed(folder / name, arrays)


def _save_compressed(path: Path, arrays: Mapping[str, Any]) -> None:
    # np.savez_compressed takes several times as long, for much the same size.
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)


def use_solution(file: Path | str | None, problem: Problem, discount: float) -> None:
    """Give this process the problem's solution: the stored one, or without a file a new one."""
    if file is None:
        why_no_floor(problem, discount)
    elif (path := Path(file)).name not in _latest:
        _latest.clear()
        with path.open("rb") as stored, np.load(stored, allow_pickle=False) as arrays:
            _latest[path.name] = solution = BayesSolution.from_arrays(arrays)
        remember(problem, discount, solution)
