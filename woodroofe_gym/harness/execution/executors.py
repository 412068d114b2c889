"""Where jobs run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from woodroofe_gym.harness.execution.agent_processes import close_idle_processes
from woodroofe_gym.harness.execution.cluster import cluster
from woodroofe_gym.harness.execution.jobs import Job, Result
from woodroofe_gym.harness.execution.progress import Progress
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.loading.factory import ObjectFactory
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.errors import WorkerError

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
        """From a user's arguments. By default, work that is heavy gets every core."""
        entries = list(entries)
        if workers is not None:
            workers = checks.whole("workers", workers, 1, MAX_WORKERS)
            if scheduler is not None:
                raise SettingError("give workers or a scheduler, not both")
        heavy = heavy or any(each.online or each.trains for each in entries)
        heavy = heavy or sum(each.own_process for each in entries) > 2
        count = workers or (_default_workers() if heavy else 1)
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
            yield partial(_in_processes, self.workers)
        else:
            try:
                yield lambda jobs: (job.run(progress.partly) for job in jobs)
            finally:
                close_idle_processes()


def _default_workers() -> int:
    import joblib

    return min(int(joblib.cpu_count()), _MOST_DEFAULT_WORKERS)


def _pickling_error(entry: Entry) -> Exception | None:
    try:
        if isinstance(entry.factory, ObjectFactory):
            entry.factory.pickled()
    except Exception as error:
        return error
    return None


def _in_processes(workers: int, jobs: Iterable[Job]) -> Iterator[list[Result]]:
    """The results, as they finish. Each process gets one thread."""
    import joblib

    config = {"inner_max_num_threads": 1, "initializer": _exit_with, "initargs": (os.getpid(),)}
    try:
        with joblib.parallel_config("loky", **config):
            parallel = joblib.Parallel(
                workers,
                return_as="generator_unordered",
                batch_size=1,
                pre_dispatch="n_jobs",  # A job that is handed out late knows what has failed.
                max_nbytes=None,
            )
        folder = Path.cwd()
        yield from parallel(joblib.delayed(_run_in)(folder, job) for job in jobs)
    except BrokenProcessPool as error:
        raise WorkerError(
            "a worker process died; run the same command again. If an agent of yours may be the "
            "cause, a time limit gives it a process of its own"
        ) from error


def _run_in(folder: Path, job: Job) -> list[Result]:
    os.chdir(folder)  # A worker may be left over from a call in another folder.
    return job.run()


def _exit_with(parent: int) -> None:
    """After kill -9 nobody is left to stop a worker, so it watches for that itself.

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
