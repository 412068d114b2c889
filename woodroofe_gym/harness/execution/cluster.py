"""Runs jobs on a Dask cluster, whose machines need share no files with this one."""

import dataclasses
import itertools
import queue
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import cloudpickle

from woodroofe_gym.harness.execution.jobs import Job, Result
from woodroofe_gym.harness.execution.shared_tables import SharedTables, with_tables
from woodroofe_gym.harness.isolation.copies import pickled
from woodroofe_gym.harness.isolation.fingerprint import source_files
from woodroofe_gym.harness.isolation.object_graph import modules_of
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.loading.entry import Build
from woodroofe_gym.utils.checks import SettingError, WorkerError
from woodroofe_gym.utils.child import Child, scratch_folder
from woodroofe_gym.utils.paths import is_users_module
from woodroofe_gym.version import __version__

_CONNECT_SECONDS = 10
PATIENCE_SECONDS = 120  # With no worker at all.


@contextmanager
def cluster(scheduler: Any) -> Iterator[Callable[[Iterable[Job]], Iterator[list[Result]]]]:
    """Connect to a scheduler: an address, or a Dask client or cluster, which is left open."""
    try:
        import distributed
    except ImportError as error:
        raise SettingError('a scheduler needs the dask extra: pip install ".[dask]"') from error
    dask: Any = distributed
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, dask.Client):
            try:
                client = dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, TypeError, ValueError) as error:
                raise SettingError(
                    f"cannot reach a Dask scheduler at {scheduler}: {error}"
                ) from error
            stack.enter_context(client)
        elif client.status != "running":
            raise SettingError(f"the Dask client is {client.status}, not running")
        yield _Cluster(dask, client, stack).execute


class _Cluster:
    def __init__(self, dask: Any, client: Any, stack: ExitStack) -> None:
        self._dask, self._client, self._stack = dask, client, stack
        self._uploaded: set[Path] = set()
        self._tables = SharedTables(self._upload)
        self._copies: dict[str, Any] = {}

    def execute(self, jobs: Iterable[Job]) -> Iterator[list[Result]]:
        """Run the jobs, a few at a time. The scheduler reruns those of a worker that dies."""
        jobs, running = iter(jobs), set[Any]()
        finished: queue.Queue[Any] = queue.Queue()
        while True:
            with _as_worker_error():
                room = max(0, 2 * self._wait_for_threads() - len(running))
            for job in itertools.islice(jobs, room):
                with _as_worker_error():
                    running.add(future := self._submit(job))
                    future.add_done_callback(finished.put)
            if not running:
                return
            try:
                running.remove(future := finished.get(timeout=1))
            except queue.Empty:
                continue  # To see whether any worker is left.
            with _as_worker_error():
                results = future.result()
            yield results

    def _wait_for_threads(self) -> int:
        started, told = time.monotonic(), False
        while not (threads := sum(self._client.nthreads().values())):
            where = f"the scheduler at {self._client.scheduler.address} has no workers"
            if time.monotonic() - started > PATIENCE_SECONDS:
                raise WorkerError(f"{where}: start some, and run the same command again")
            if not told:
                warnings.warn(f"{where}: waiting up to {PATIENCE_SECONDS} s", stacklevel=2)
                told = True
            time.sleep(0.2)
        return int(threads)

    def _submit(self, job: Job) -> Any:
        if job.solution:
            self._upload(Path(job.solution))
        job = dataclasses.replace(
            job,
            entries=tuple(map(self._portable, job.entries)),
            solution=job.solution and Path(job.solution).name,
        )
        sent = self._tables.pickled_without_tables(job)
        return self._client.submit(_run_on_worker, sent, __version__, pure=False)

    def _upload(self, path: Path) -> None:
        if path not in self._uploaded:
            # Unlike scattered data, a plugin outlives a worker, and reaches those that join later.
            plugin, name = self._dask.UploadFile(str(path), load=False), uuid.uuid4().hex
            self._client.register_plugin(plugin, name=name)
            self._stack.callback(self._unregister, name)
            self._uploaded.add(path)

    def _unregister(self, name: str) -> None:
        with suppress(Exception):  # The scheduler may be what was lost.
            self._client.unregister_worker_plugin(name)

    def _portable(self, entry: Entry) -> Entry:
        if entry.file and entry.token not in self._copies:
            # If it cannot be pickled, it plays where the workers have its file.
            builds = entry.builds
            with suppress(Exception), Child() as child:
                builds = child.call(partial(_with_sources, builds), entry.time_limit)
            self._copies[entry.token] = builds
        return dataclasses.replace(entry, builds=self._copies.get(entry.token, entry.builds))


@contextmanager
def _as_worker_error() -> Iterator[None]:
    try:
        yield
    except WorkerError:
        raise
    except Exception as error:
        raise WorkerError(f"the cluster failed: {type(error).__name__}: {error}") from error


def _run_on_worker(sent: bytes, version: str) -> list[Result]:
    from distributed import get_worker

    if version != __version__:
        raise WorkerError(f"a worker has woodroofe-gym {__version__}, and this is {version}")
    folder = Path(get_worker().local_directory)
    job = with_tables(sent, folder)
    return dataclasses.replace(job, solution=job.solution and str(folder / job.solution)).run()


def _with_sources(builds: Callable[[], list[Build]]) -> Callable[[], list[Build]]:
    """Pack a loaded agent and what it may yet import, for a machine that lacks its files."""
    modules = [each for each in modules_of(builds()) if is_users_module(each)]
    files = {name: path for each in modules for name, path in source_files(each).items()}
    sources = tuple((name, path.read_bytes()) for name, path in files.items())
    return partial(_unpacked, pickled(builds()), sources)


@cache
def _unpacked(builds: bytes, sources: tuple[tuple[str, bytes], ...]) -> list[Build]:
    folder = scratch_folder() / "sources"
    for name, source in sources:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source)
    sys.path.insert(0, str(folder))
    return list(cloudpickle.loads(builds))
