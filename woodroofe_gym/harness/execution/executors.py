"""Where jobs run: in this process, in local processes or on a Dask cluster."""

import contextlib
import itertools
import math
import operator
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import cloudpickle

from woodroofe_gym.harness.execution.cluster import cluster
from woodroofe_gym.harness.execution.jobs import Job, Result
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError, WorkerError
from woodroofe_gym.utils.child import ONE_THREAD, close_idle_processes

T = TypeVar("T")
R = TypeVar("R")
Executor = Callable[[Iterable[Job]], Iterator[list[Result]]]
MAX_WORKERS = 256
_MOST_DEFAULT_WORKERS = 8


@dataclass(frozen=True)
class Execution:
    """Where the work is done, and whether its progress is shown. No result depends on it."""

    workers: int = 1
    scheduler: Any = None
    progress: bool = False

    @classmethod
    def of(
        cls,
        entries: Iterable[Entry],
        workers: int | None,
        scheduler: Any,
        progress: bool,
        heavy: bool = False,
    ) -> "Execution":
        """Check a user's arguments. By default, heavy work gets several workers."""
        entries = list(entries)
        if workers is not None and scheduler is not None:
            raise SettingError("give workers or a scheduler, not both")
        heavy = heavy or any(each.online or each.trains for each in entries)
        heavy = heavy or sum(each.own_process for each in entries) > 2
        count = worker_count(workers) if heavy or workers is not None else 1
        for entry in entries:
            is_sent = count > 1 or scheduler is not None or entry.own_process
            if is_sent and (error := _pickling_error(entry)):
                if workers or scheduler is not None or entry.own_process:
                    fix = "put it in a file" if entry.own_process else "use one worker"
                    raise SettingError(
                        f"agent {entry.label!r} cannot be sent to another process ({error}): {fix}"
                    )
                count = 1
        return cls(count, scheduler, progress)

    @contextlib.contextmanager
    def executor(self, progress: Progress) -> Iterator[Executor]:
        if self.scheduler is not None:
            with cluster(self.scheduler) as execute:
                yield execute
        elif self.workers > 1:
            with _pool(self.workers) as pool:
                yield partial(_as_completed, pool, self.workers, operator.methodcaller("run"))
        else:
            try:
                yield lambda jobs: (job.run(progress.partly) for job in jobs)
            finally:
                close_idle_processes()


def worker_count(workers: int | None) -> int:
    """Check the number of workers. By default it is one for each core, up to 8."""
    if workers is not None:
        return checks.whole("workers", workers, 1, MAX_WORKERS)
    import joblib

    return min(int(joblib.cpu_count()), _MOST_DEFAULT_WORKERS)


def in_processes(workers: int, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Yield the function's results as they finish. One worker is this process."""
    if workers == 1:
        yield from map(function, items)
    else:
        with _pool(workers) as pool:
            yield from _as_completed(pool, workers, function, items)


def _pickling_error(entry: Entry) -> Exception | None:
    try:
        cloudpickle.dumps(entry.builds)
    except Exception as error:
        return error
    return None


@contextlib.contextmanager
def _pool(workers: int) -> Iterator[Any]:
    """Start new processes. Those that joblib reuses would keep an earlier call's variables."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _as_completed(
    pool: Any, workers: int, function: Callable[[T], R], items: Iterable[T]
) -> Iterator[R]:
    """Yield the results, drawing an item only for a free worker, so that failures are known."""
    items, running = iter(items), set[Any]()
    try:
        while True:
            room = workers - len(running)
            running |= {pool.submit(function, item) for item in itertools.islice(items, room)}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    except BrokenProcessPool as error:
        raise WorkerError(
            "a worker process died; run the same command again. If an agent of yours may be the "
            "cause, a time limit gives it a process of its own"
        ) from error


def _start_worker(parent: int) -> None:
    from joblib.externals.loky import process_executor

    # loky takes a growth of 300 MB after the first job for a leak, and replaces the worker with a
    # warning. An import of torch or a large table is that much, and loky has no setting for it.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    _exit_with(parent)


def _exit_with(parent: int) -> None:
    """End this worker when its parent ends, since after kill -9 nobody else would.

    `os.getppid` would not do: on Windows it goes on naming a parent that has died.
    """
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    if parent != os.getpid():
        threading.Thread(target=watch, daemon=True).start()
