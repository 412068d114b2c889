"""Where jobs run: in this process, in local processes, or on a Dask cluster."""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

from woodroofe_gym.harness.execution.jobs import Job, Result
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.errors import WorkerError
from woodroofe_gym.version import __version__

Executor = Callable[[Iterable[Job]], Iterator[list[Result]]]
MAX_WORKERS = 256
_MOST_DEFAULT_WORKERS = 8
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 120


def default_workers() -> int:
    import joblib

    return min(int(joblib.cpu_count()), _MOST_DEFAULT_WORKERS)


def executor(
    workers: int, scheduler: str | None, on_share: Callable[[float], None]
) -> AbstractContextManager[Executor]:
    if scheduler is not None:
        return _cluster(scheduler)
    if workers > 1:
        return nullcontext(
            partial(in_processes, workers, partial(_run_on_worker, version=__version__))
        )
    return nullcontext(lambda jobs: (job.run(on_share) for job in jobs))


def _run_on_worker(job: Job, version: str) -> list[Result]:
    if version != __version__:
        raise WorkerError(f"a worker has woodroofe-gym {__version__}, and this is {version}")
    return job.run(lambda _: None)


def in_processes(workers: int, work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    """The results of `work`, as they finish. Each process gets one thread."""
    import joblib

    config = {"inner_max_num_threads": 1, "initializer": _exit_with, "initargs": (os.getpid(),)}
    try:
        with joblib.parallel_config("loky", **config):
            parallel = joblib.Parallel(
                workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
            )
        yield from parallel(map(joblib.delayed(work), jobs))
    except BrokenProcessPool as error:
        raise WorkerError("a worker process died; run the same command again") from error


def _exit_with(parent: int) -> None:
    """After kill -9 nobody is left to stop a worker, so it watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError as error:
        raise SettingError('a scheduler needs the dask extra: pip install ".[dask]"') from error
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError as error:
            raise WorkerError(f"the scheduler at {address} has no workers") from error
        yield partial(_on_cluster, dask, client)


def _on_cluster(dask: Any, client: Any, jobs: Iterable[Job]) -> Iterator[list[Result]]:
    """The scheduler reruns the jobs of a worker that dies. A short queue bounds memory."""
    submitted = (client.submit(_run_on_worker, job, __version__, pure=False) for job in jobs)
    running = dask.as_completed(loop=client.loop)
    while True:
        room = max(4, 4 * sum(client.nthreads().values())) - running.count()
        running.update(list(itertools.islice(submitted, max(room, 0))))
        if running.is_empty():
            return
        try:
            yield next(running).result()
        except Exception as error:
            raise WorkerError(f"the cluster failed: {type(error).__name__}: {error}") from error
