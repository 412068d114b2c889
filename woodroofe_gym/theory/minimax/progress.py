"""A progress bar for the search, on standard error."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.0


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. Only a slow search on a terminal shows."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    # Several workers would draw over each other.
    shown = console.is_terminal and multiprocessing.parent_process() is None
    columns = "Finding the least favourable prior", BarColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, began = bar.add_task("", total=1), time.monotonic()

    def report(share: float) -> None:
        bar.update(task, completed=max(share, bar.tasks[0].completed))
        if shown and time.monotonic() - began >= QUIET_SECONDS:
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
