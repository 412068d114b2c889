"""A comparison's finished work on disk: what may be reused, and what may be replaced."""

import contextlib
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from woodroofe_gym.harness.storage.blocks import Scores, Trained
from woodroofe_gym.harness.storage.files import atomic_write, write_file
from woodroofe_gym.harness.storage.folders import refuse_to_replace
from woodroofe_gym.harness.storage.manifest import MANIFEST, Manifest, read_manifest, write_manifest
from woodroofe_gym.harness.storage.results import OUTPUTS
from woodroofe_gym.utils.checks import SettingError

_OUR_PART = re.compile(r"\.?(seed\d+|single)(-\d+-\d+\.npz|\.json)(\.draft)?")


class Store:
    """Work is filed under each agent's key, so work of other settings or code is never found."""

    def __init__(self, folder: Path, manifest: Manifest, overwrite: bool) -> None:
        self.folder = folder
        self._keys: dict[str, str] = {agent["name"]: agent["key"] for agent in manifest["agents"]}
        old = read_manifest(folder)
        if old is None:
            refuse_to_replace(folder, (MANIFEST, *OUTPUTS), overwrite)
        else:
            outdated = [a for a in old["agents"] if a["key"] not in self._keys.values()]
            if not overwrite:
                self._refuse_to_lose(outdated, old["settings"], manifest["settings"])
            if outdated:
                write_manifest(folder, old | {"complete": False})
                for name in OUTPUTS:
                    (folder / name).unlink(missing_ok=True)
            for agent in outdated:
                self._remove(agent["name"], agent["key"])
        write_manifest(folder, manifest)

    def has_scores(self, label: str, train_seed: int | None, runs: range) -> bool:
        return zipfile.is_zipfile(self._scores_path(label, train_seed, runs))

    def save_scores(self, label: str, train_seed: int | None, runs: range, scores: Scores) -> None:
        with atomic_write(self._scores_path(label, train_seed, runs)) as file:
            np.savez(file, **vars(scores))

    def scores(self, label: str, train_seed: int | None, runs: range) -> Scores:
        path = self._scores_path(label, train_seed, runs)
        try:
            with np.load(path, allow_pickle=False) as file:
                arrays = dict(file)
            facts, independent = arrays.pop("facts").tolist(), arrays.pop("independent").item()
            return Scores(facts=tuple(facts), independent=independent, **arrays)
        except (KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise SettingError(f"{path} is damaged: delete it and run the command again") from error

    def is_trained(self, label: str, train_seed: int | None) -> bool:
        paths = self._part(label, train_seed, ".json"), self.weights_path(label, train_seed)
        return all(path.is_file() for path in paths)

    def save_trained(self, label: str, train_seed: int | None, trained: Trained) -> None:
        write_file(self.weights_path(label, train_seed), trained.weights)
        write_file(self._part(label, train_seed, ".json"), json.dumps(trained.diagnostics))

    def diagnostics(self, label: str, train_seed: int | None) -> dict[str, Any]:
        return dict(json.loads(self._part(label, train_seed, ".json").read_bytes()))

    def weights_path(self, label: str, train_seed: int | None) -> Path:
        stem = _weights_stem(label, self._keys[label])
        return self.folder / "weights" / f"{stem}-{_seed_name(train_seed)}.npz"

    def _scores_path(self, label: str, train_seed: int | None, runs: range) -> Path:
        return self._part(label, train_seed, f"-{runs.start}-{runs.stop}.npz")

    def _part(self, label: str, train_seed: int | None, ending: str) -> Path:
        return self.folder / "parts" / self._keys[label] / f"{_seed_name(train_seed)}{ending}"

    def _refuse_to_lose(self, outdated: list[Any], old: Manifest, new: Manifest) -> None:
        old, new = old | old["keywords"], new | new["keywords"]
        changed = [name for name in new if name != "keywords" and old.get(name) != new[name]]
        for agent in outdated:
            name = agent["name"]
            if agent["failure"]:
                continue
            if changed:
                key = changed[0]
                cause = f"other settings ({key} was {old.get(key)!s:.40}, now {new[key]!s:.40})"
            elif name in self._keys:
                cause = f"{name!r} from other code, parameters or package versions"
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
