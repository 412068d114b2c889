"""The moves of a comparison on a table. A file keeps a bit for each, and seeds give the rest."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.core.dynamics import apply_action
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.core.table_problem import problem_from
from woodroofe_gym.harness.experiment import Experiment
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.play.block import Block, chunks_of
from woodroofe_gym.harness.storage.files import atomic_write, sha256_of
from woodroofe_gym.harness.storage.formats import MOVES
from woodroofe_gym.harness.storage.results import Results
from woodroofe_gym.harness.storage.store import DAMAGE, Store
from woodroofe_gym.utils.arrays import Bools
from woodroofe_gym.utils.checks import SettingError

_COLUMNS = ("run", "step", "row", "action", "reward")
MAX_MOVES = 100_000_000  # Their DataFrame takes 4 GB.


def write_moves(experiment: Experiment, store: Store, entries: list[Entry]) -> dict[str, Any]:
    """Write the bits of each block as an array, and return what the manifest says of the file."""
    path, labels = store.folder / MOVES, [each.label for each in experiment.entries]
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for entry in entries:
            for seed in experiment.seeds_of(entry):
                for block in experiment.blocks_of(entry):
                    name = f"{labels.index(entry.label)}-{seed or 0}-{block.runs[0]}.npy"
                    with archive.open(zipfile.ZipInfo(name), "w") as member:
                        np.save(member, store.scores(entry.label, seed, block.runs).pull_bits)
    return {"sha256": sha256_of(path)}


def read_moves(results: Results, folder: Path, agent: str) -> pd.DataFrame:
    """Play an agent's stored pulls on their episodes, and return a row for each move."""
    manifest, summary = results.manifest, results.summary.set_index("agent")
    if "moves" not in manifest:
        raise SettingError("moves are kept only on a table, and only from version 0.6.0 on")
    settings, seeds = manifest["settings"], max(1, summary.train_seeds[agent])
    if (count := seeds * summary.runs[agent] * settings["keywords"]["horizon"]) > MAX_MOVES:
        raise SettingError(f"{agent!r} made {count:,} moves, and the limit is {MAX_MOVES:,}")
    place = [each["name"] for each in manifest["agents"]].index(agent)
    try:
        problem = _stored_problem(manifest, folder)
        if sha256_of(folder / MOVES) != manifest["moves"]["sha256"]:
            raise ValueError(f"{MOVES} was changed")
        with np.load(folder / MOVES, allow_pickle=False) as stored:
            bits = np.concatenate([stored[k] for k in stored if k.startswith(f"{place}-")])
    except DAMAGE as error:
        raise SettingError(
            f"cannot read the moves in {results.folder}: {error}. Running the command again with "
            f"--out {results.folder} remakes them"
        ) from error
    pulls = np.unpackbits(bits, axis=1, count=problem.horizon).astype(bool)
    block = Block(problem, settings["seed"], range(summary.runs[agent]))
    by_seed = [_moves_in(block, each) for each in np.split(pulls, seeds)]
    if seeds > 1:
        by_seed = [each.assign(train_seed=seed) for seed, each in enumerate(by_seed)]
    return pd.concat(by_seed, ignore_index=True)


def _stored_problem(manifest: dict[str, Any], folder: Path) -> Problem:
    keywords, name = manifest["settings"]["keywords"], manifest["table"]["file"]
    # A sweep keeps one copy of the table, beside the folders of its values.
    path = folder.parent / name if (folder.parent / name).exists() else folder / name
    with np.load(path, allow_pickle=False) as arrays:
        problem = problem_from(keywords | dict(arrays))
    if problem.keywords() != keywords:
        raise ValueError(f"{name} is not the table that was played")
    return problem.for_stream(Stream.EVALUATION)


def _moves_in(block: Block, pulls: Bools) -> pd.DataFrame:
    """Find the row and the reward of each move. `pulls` has shape (runs, steps)."""
    rows, rewards = np.empty(pulls.shape, np.int64), np.empty(pulls.shape)
    for part in block.by_model():
        done = 0
        for draws in chunks_of(part):
            cells = np.array(part.runs), slice(done, done + len(draws.covariates))
            done += len(draws.covariates)
            rows[cells] = draws.covariates.T
            rewards[cells] = apply_action(draws.outcomes(part.problem.model), pulls[cells].T)[0].T
    runs, steps = np.indices(pulls.shape)
    actions = pulls.astype(np.int64)
    columns = zip(_COLUMNS, (runs, steps + 1, rows, actions, rewards), strict=True)
    return pd.DataFrame({name: np.asarray(values).ravel() for name, values in columns})
