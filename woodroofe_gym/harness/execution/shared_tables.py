"""Sends a table to a cluster once, as a file. Each job then only names it."""

import io
import pickle
import tempfile
import uuid
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import cloudpickle

from woodroofe_gym.core.row_order import Parts
from woodroofe_gym.core.table import Outcomes, Rows
from woodroofe_gym.harness.execution.jobs import Job

_Reference = tuple[str, int]  # A file's name, and a place in the list that it holds.


class SharedTables:
    """The tables that `upload` has sent to every worker's folder."""

    def __init__(self, upload: Callable[[Path], None]) -> None:
        self._upload = upload
        self._references: dict[object, _Reference] = {}

    def pickled_without_tables(self, job: Job) -> bytes:
        """Pickle a job, and send its table first if that is new."""
        data = [each for each in vars(job.block.problem).values() if _is_data(each)]
        if any(each not in self._references for each in data):
            self._send(data)
        pickler = _Pickler(file := io.BytesIO())
        pickler.references = self._references
        pickler.dump(job)
        return file.getvalue()

    def _send(self, data: list[Any]) -> None:
        name = f"table-{uuid.uuid4().hex}.pickle"
        with tempfile.TemporaryDirectory(prefix="woodroofe-") as folder:
            (path := Path(folder, name)).write_bytes(pickle.dumps(data))
            self._upload(path)
        self._references |= {each: (name, place) for place, each in enumerate(data)}


def with_tables(pickled: bytes, folder: Path) -> Job:
    """Unpickle a job on a worker, whose folder has the tables that were sent."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, reference: _Reference) -> Any:
            name, place = reference
            return _data_in(folder / name)[place]

    job: Job = Unpickler(io.BytesIO(pickled)).load()
    return job


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    references: dict[object, _Reference]

    def persistent_id(self, thing: object) -> _Reference | None:
        return self.references.get(thing) if _is_data(thing) else None


def _is_data(thing: object) -> bool:
    return type(thing) in (Rows, Outcomes, Parts)


@lru_cache(maxsize=1)
def _data_in(path: Path) -> list[Any]:
    return list(pickle.loads(path.read_bytes()))
